// The user's triggers leave with the old table, and no statement moves them at once. So the copy has a stand-in for each,
// which acts exactly when the real one does not. A crash anywhere leaves one of the two at work.
import type { Dialect, Session } from "../connection/session.js";
import type { Shadow, Trigger } from "../plan.js";
import { creationOf, dropTrigger, triggerNames } from "../tables/triggers.js";
import { hexText, quoteName } from "../text/quote.js";

/** Set in our own sessions, for which no stand-in acts. */
export const copying = "@schemastep_copying";

/**
 * On MariaDB the mirror writes the copy while the real one is still on the table, and the catalog is always current.
 * MySQL's catalog is as old as the client's snapshot. But there no mirror writes the copy, and the two share a table only
 * after a crash of the server, which leaves no old snapshot.
 */
export function standInsOf({ table, prefix, userTriggers }: Shadow, { isMariadb }: Dialect): Trigger[] {
  return userTriggers.map((trigger, at) => {
    const name = `${prefix}for_${at + 1}`;
    const names = isMariadb ? [trigger.name] : [trigger.name, name];
    const found = `SELECT count(*) FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = ${hexText(table.database)}
      AND EVENT_OBJECT_TABLE = ${hexText(table.name)} AND TRIGGER_NAME IN (${names.map(hexText).join(", ")})`;
    return {
      ...trigger,
      name,
      body: `IF ${copying} IS NULL THEN IF (${found}) < ${names.length} THEN ${trigger.body}\n; END IF; END IF`,
    };
  });
}

/** After the rename: the statements that put each real one in its stand-in's place. They must run together. */
export async function restorationOf(session: Session, shadow: Shadow): Promise<string[]> {
  const { table, userTriggers } = shadow;
  const present = userTriggers.length > 0 ? await triggerNames(session, table) : [];
  return standInsOf(shadow, session.dialect).flatMap(({ name: standIn }, at) => {
    const real = userTriggers[at]!;
    const moving = [
      dropTrigger(table.database, real.name),
      ...creationOf(table, real, `PRECEDES ${quoteName(standIn)}`),
    ];
    return present.includes(standIn)
      ? [...(present.includes(real.name) ? [] : moving), dropTrigger(table.database, standIn)]
      : [];
  });
}
