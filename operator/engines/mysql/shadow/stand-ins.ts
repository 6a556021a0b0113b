// The user's triggers leave with the old table, and no statement moves them at once. So the copy has a stand-in for each,
// which acts exactly when the table that bears the name lacks the real one. A crash anywhere leaves one of the two at work.
import type { Shadow, Trigger } from "../plan.js";
import type { BriefLock } from "../steps/brief-lock.js";
import { putTriggers } from "../steps/edit-triggers.js";
import { dropTrigger, triggerNames } from "../tables/triggers.js";
import { hexText, quoteName } from "../text/quote.js";

/** Set in our own sessions, which saves a stand-in the look at the catalog. */
export const copying = "@schemastep_copying";

export function standInsOf({
  table,
  prefix,
  userTriggers,
}: Pick<Shadow, "table" | "prefix" | "userTriggers">): Trigger[] {
  return userTriggers.map((trigger, at) => {
    const real = `SELECT 1 FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = ${hexText(table.database)}
      AND EVENT_OBJECT_TABLE = ${hexText(table.name)} AND TRIGGER_NAME = ${hexText(trigger.name)}`;
    const body = `IF ${copying} IS NULL THEN IF NOT EXISTS (${real}) THEN ${trigger.body}\n; END IF; END IF`;
    return { ...trigger, name: `${prefix}for_${at + 1}`, body };
  });
}

/** After the rename, with the table locked, and the old one too if it is still there. */
export async function restoreTriggers(lock: BriefLock, shadow: Shadow): Promise<void> {
  const { table, userTriggers } = shadow;
  const present = await triggerNames(lock.session, table);
  for (const [at, { name: standIn }] of standInsOf(shadow).entries()) {
    const real = userTriggers[at]!;
    if (!present.includes(standIn)) continue;
    if (!present.includes(real.name)) {
      await lock.run(dropTrigger(table.database, real.name));
      await putTriggers(lock, table, [real], `PRECEDES ${quoteName(standIn)}`);
    }
    await lock.run(dropTrigger(table.database, standIn));
  }
}
