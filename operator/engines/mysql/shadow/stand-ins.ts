// The user's triggers leave with the old table, and no statement moves them at once. So the copy has a stand-in for each,
// which acts exactly when the real one does not. A crash anywhere leaves one of the two at work.
import type { Dialect, Session } from "../connection/session.js";
import type { Shadow, Trigger } from "../plan.js";
import { creationOf, dropTrigger, triggerNames } from "../tables/triggers.js";
import { hexText, quoteName, type TableName } from "../text/quote.js";

/** Set in our own sessions, for which no stand-in acts. */
export const copying = "@schemastep_copying";

/** Drawn anew at each start of a server. */
const serverRun = "REPLACE(SUBSTRING(UUID(), 20), '-', '')";

function acting(trigger: Trigger, name: string, conditions: readonly string[]): Trigger {
  return {
    ...trigger,
    name,
    body: conditions.reduceRight((body, condition) => `IF ${condition} THEN ${body}\n ; END IF`, trigger.body),
  };
}

function lacks({ database, name }: TableName, triggers: readonly string[]): string {
  return `NOT EXISTS (SELECT 1 FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = ${hexText(database)}
    AND EVENT_OBJECT_TABLE = ${hexText(name)} AND TRIGGER_NAME IN (${triggers.map(hexText).join(", ")}))`;
}

function standInName({ prefix }: Shadow, at: number): string {
  return `${prefix}for_${at + 1}_`;
}

/** On MariaDB the mirror writes the copy while the real one is still on the table, so each must ask the catalog. */
export function standInsOf(shadow: Shadow, { isMariadb }: Dialect): Trigger[] {
  return shadow.userTriggers.map((real, at) =>
    acting(real, standInName(shadow, at), [
      `${copying} IS NULL`,
      ...(isMariadb ? [lacks(shadow.table, [real.name])] : []),
    ]),
  );
}

/**
 * After the rename: packets that put each real one in its stand-in's place.
 *
 * MySQL's catalog is as old as the client's snapshot, so no stand-in may depend on it while that server runs. But a packet
 * survives our death. So the stand-in goes in the packet that makes the real one, and a spare acts only after a crash of
 * the server, which leaves no old snapshot. The real one ends its packet, or MySQL would keep a semicolon in its body.
 */
export async function restorationOf(session: Session, shadow: Shadow): Promise<string[][]> {
  const { table, userTriggers } = shadow;
  if (userTriggers.length === 0) return [];
  const present = await triggerNames(session, table);
  const run = (await session.value<string>(`SELECT ${serverRun}`))!;
  const drop = (names: readonly string[]): string[] => names.map((name) => dropTrigger(table.database, name));
  return userTriggers.flatMap((real, at) => {
    const standIns = present.filter((name) => name.startsWith(standInName(shadow, at)));
    if (standIns.length === 0) return [];
    if (present.includes(real.name)) return [drop(standIns)];
    const before = (name: string): string => `PRECEDES ${quoteName(name)}`;
    const moving = (to: string): string[] => [...drop([real.name]), ...creationOf(table, real, before(to))];
    if (session.dialect.isMariadb) return [[...moving(standIns[0]!), ...drop(standIns)]];
    const spare = acting(real, `${standInName(shadow, at)}${run}_${session.id}`, [
      `${serverRun} <> '${run}'`,
      lacks(table, [real.name, ...standIns]),
    ]);
    const packet = [...creationOf(table, spare, before(standIns[0]!)), ...drop(standIns), ...moving(spare.name)];
    return [packet.slice(0, -1), [...packet.slice(-1), ...drop([spare.name])]];
  });
}
