import { createTrigger, dropTrigger, refreshOf, triggerNames } from "../tables/triggers.js";
import type { Trigger } from "../plan.js";
import type { TableName } from "../text/quote.js";
import type { BriefLock } from "./brief-lock.js";

/** With the table locked. */
export async function putTriggers(
  lock: BriefLock,
  table: TableName,
  triggers: readonly Trigger[],
  order = "",
): Promise<void> {
  const present = await triggerNames(lock.session, table);
  await lock.session.run(`SET ${lock.settings}`);
  for (const trigger of triggers.filter(({ name }) => !present.includes(name)))
    await createTrigger(lock.session, table, trigger, (sql) => lock.send(sql, "waits"), order);
}

/** Locks the table for an edit of its triggers. That lock is also the barrier: every earlier writer has ended. */
export function editTriggers(lock: BriefLock, table: TableName, edit: () => Promise<void>): Promise<void> {
  return lock.holding([table], async () => {
    try {
      await edit();
    } finally {
      if (!lock.session.isBroken) await lock.runAll(await refreshOf(lock.session, table));
    }
  });
}

export function addTriggers(lock: BriefLock, table: TableName, triggers: readonly Trigger[]): Promise<void> {
  return editTriggers(lock, table, () => putTriggers(lock, table, triggers));
}

/** Those whose names start so. It takes no lock if there are none. */
export async function removeTriggers(lock: BriefLock, table: TableName, start: string): Promise<void> {
  const names = (await triggerNames(lock.session, table)).filter((name) => name.startsWith(start));
  if (names.length > 0)
    await editTriggers(lock, table, () => lock.runAll(names.map((name) => dropTrigger(table.database, name))));
}
