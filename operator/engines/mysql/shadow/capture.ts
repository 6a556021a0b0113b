// Triggers put the key of each changed row in the log, in the writer's own transaction. They convert nothing.
import type { Shadow, Trigger } from "../plan.js";
import type { BriefLock } from "../steps/brief-lock.js";
import { addTriggers, removeTriggers } from "../steps/edit-triggers.js";
import { block } from "../tables/triggers.js";
import { isSame, qualified, type TableName } from "../text/quote.js";
import { keyIn, logOf, sameKey } from "./names.js";

/** UUID_SHORT() takes no lock, as AUTO_INCREMENT may. */
export function captureTriggers(shadow: Shadow): Trigger[] {
  const note = (row: string): string =>
    `INSERT INTO ${qualified(logOf(shadow))} VALUES (UUID_SHORT(), ${keyIn(shadow, row).join(", ")})`;
  // In the client's zone, two moments may read the same.
  const exactKey = (row: string): string[] =>
    keyIn(shadow, row).map((value, at) =>
      shadow.key[at]!.type.startsWith("timestamp") ? `UNIX_TIMESTAMP(${value})` : value,
    );
  const keeps = sameKey(shadow, exactKey("OLD"), exactKey("NEW"));
  const bodies = {
    INSERT: note("NEW"),
    UPDATE: `${note("OLD")}; IF NOT (${keeps}) THEN ${note("NEW")}; END IF`,
    DELETE: note("OLD"),
  };
  return triggersOf(`${shadow.prefix}log_`, bodies);
}

export function triggersOf(start: string, bodies: Readonly<Record<string, string>>): Trigger[] {
  return Object.entries(bodies).map(([event, body]) => ({
    name: start + event.toLowerCase(),
    when: `AFTER ${event}`,
    body: block(body),
  }));
}

export function watchedTables({ watchers }: Shadow): TableName[] {
  return watchers
    .map(({ table }) => table)
    .filter((table, at, all) => all.findIndex((one) => isSame(one, table)) === at);
}

export async function capture(lock: BriefLock, shadow: Shadow): Promise<void> {
  for (const table of watchedTables(shadow))
    await addTriggers(
      lock,
      table,
      shadow.watchers.filter((watcher) => isSame(watcher.table, table)),
    );
  await addTriggers(lock, shadow.table, captureTriggers(shadow));
}

export async function endCapture(lock: BriefLock, shadow: Shadow): Promise<void> {
  await removeTriggers(lock, shadow.table, `${shadow.prefix}log_`);
  for (const table of watchedTables(shadow)) await removeTriggers(lock, table, `${shadow.prefix}watch_`);
}
