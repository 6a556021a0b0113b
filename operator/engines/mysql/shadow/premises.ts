// What a copy takes for granted of its table. No trigger fires for an ALTER, so the swap looks again.
import type { Session } from "../connection/session.js";
import type { ForeignKey, Trigger } from "../plan.js";
import { definitionOf } from "../tables/describe.js";
import { childrenOf } from "../tables/innodb.js";
import { digestOf } from "../tables/trace.js";
import { readTrigger, triggerNames } from "../tables/triggers.js";
import type { TableName } from "../text/quote.js";
import { type Cascade, cascadesInto } from "./watchers.js";

export interface Premises {
  readonly userTriggers: readonly Trigger[];
  readonly children: readonly ForeignKey[];
  readonly cascades: readonly Cascade[] | undefined;
  /** Rows that arrive by replication fire no trigger. */
  readonly isReplica: boolean;
  readonly digest: string;
}

/** `ours` start the names of triggers that the copy need not keep. */
export async function premisesOf(session: Session, table: TableName, ours: readonly string[]): Promise<Premises> {
  const definition = await definitionOf(session, table);
  const userTriggers = [];
  for (const name of await triggerNames(session, table))
    if (!ours.some((prefix) => name.startsWith(prefix)))
      userTriggers.push(await readTrigger(session, table.database, name));
  const children = await childrenOf(session, table);
  const cascades = await cascadesInto(session, definition?.foreignKeys ?? []);
  const appliers = await session.query(
    "SELECT 1 FROM information_schema.PROCESSLIST WHERE USER = 'system user' AND (COMMAND LIKE 'Slave%' OR STATE REGEXP 'relay log|source|master')",
  );
  const premises = { userTriggers, children, cascades, isReplica: appliers.length > 0 };
  return { ...premises, digest: digestOf([premises, definition?.text]) };
}
