import type { Session } from "../connection/session.js";
import type { Trigger } from "../plan.js";
import { creationOf, dropTrigger, refreshOf, triggerNames } from "../tables/triggers.js";
import type { TableName } from "../text/quote.js";
import type { BriefLock } from "./brief-lock.js";

/** The statements that make those which the table lacks. */
export async function creationsOf(session: Session, table: TableName, triggers: readonly Trigger[]): Promise<string[]> {
  const present = triggers.length > 0 ? await triggerNames(session, table) : [];
  return triggers.filter(({ name }) => !present.includes(name)).flatMap((trigger) => creationOf(table, trigger));
}

/** With the table locked. */
export async function editTriggers(lock: BriefLock, table: TableName, edits: readonly string[]): Promise<void> {
  const refresh = await refreshOf(lock.session, table);
  await lock.runTogether([...edits, ...refresh]).catch(async (error: unknown) => {
    if (!lock.session.isBroken) await lock.runAll(refresh);
    throw error;
  });
}

/** The lock is also the barrier: once it is had, every earlier writer has ended. */
export async function addTriggers(lock: BriefLock, table: TableName, triggers: readonly Trigger[]): Promise<void> {
  const edits = await creationsOf(lock.session, table, triggers);
  await lock.holding([table], () => editTriggers(lock, table, edits));
}

/** Those whose names start so. It takes no lock if there are none. */
export async function removeTriggers(lock: BriefLock, table: TableName, start: string): Promise<void> {
  const names = (await triggerNames(lock.session, table)).filter((name) => name.startsWith(start));
  const edits = names.map((name) => dropTrigger(table.database, name));
  if (edits.length > 0) await lock.holding([table], () => editTriggers(lock, table, edits));
}
