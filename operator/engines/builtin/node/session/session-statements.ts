import { SqlError } from "../../../../mysql-text/sql-error.js";
import { formatValue } from "../../schema/types/format.js";
import type { SessionStatement, Statement } from "../../sql/ast.js";
import { evaluateExpression } from "../execute/execute.js";
import { isInformationSchema } from "../execute/introspection/information-schema.js";
import { Attempt, type StatementInput } from "./attempt.js";
import type { SessionState } from "./session-state.js";
import { unknownDatabase } from "./session-transaction.js";
import { runSet, runSetTransaction } from "./set-statement.js";

type Handlers = {
  readonly [Kind in SessionStatement["kind"]]: (
    statement: SessionStatement & { kind: Kind },
    state: SessionState,
    input: StatementInput,
  ) => void | Promise<void>;
};

const handlers: Handlers = {
  set: (statement, state, input) => runSet(statement, state, new Attempt(state, input)),
  setTransaction: runSetTransaction,
  use: ({ database }, state) => useDatabase(database, state),
  begin: ({ readOnly, consistentSnapshot }, state) => {
    state.tablesLocked = false;
    return state.control.begin(readOnly ?? state.control.nextReadOnly ?? state.settings.readOnly, consistentSnapshot);
  },
  commit: ({ chain }, state) => finish(state, chain, () => state.control.commit()),
  rollback: ({ chain }, state) => finish(state, chain, () => state.control.rollback()),
  savepoint: ({ name }, state) => state.control.savepoint(name, state.settings),
  rollbackToSavepoint: ({ name }, state) => state.control.rollbackTo(name),
  releaseSavepoint: ({ name }, state) => state.control.release(name),
  lockTables,
  unlockTables: async (_statement, state) => {
    if (!state.tablesLocked) return;
    state.tablesLocked = false;
    await state.control.commit();
  },
  toggleKeys: async ({ table }, state, input) => {
    await state.control.commit();
    await state.runtime.cache.refresh();
    await new Attempt(state, input).useTable(table, "read");
    state.warn(1031, `Indexes of '${table.name}' are always kept up to date.`, "Note");
  },
  flush: (_statement, state) => state.control.commit(),
  kill,
};

export function isSessionStatement(statement: Statement): statement is SessionStatement {
  return Object.hasOwn(handlers, statement.kind);
}

export function runSessionStatement<Kind extends SessionStatement["kind"]>(
  statement: SessionStatement & { kind: Kind },
  state: SessionState,
  input: StatementInput,
): void | Promise<void> {
  const handler: Handlers[Kind] = handlers[statement.kind];
  return handler(statement, state, input);
}

export async function useDatabase(name: string, state: SessionState): Promise<void> {
  const { cache } = state.runtime;
  if (isInformationSchema(name)) {
    state.database = "information_schema";
    return;
  }
  if (!cache.confirmed) await cache.confirm();
  if (!cache.catalog.database(name)) await cache.refresh();
  const database = cache.catalog.database(name);
  if (!database) throw unknownDatabase(name);
  state.database = database.name;
}

async function finish(state: SessionState, chain: boolean, end: () => void | Promise<void>): Promise<void> {
  const readOnly = state.control.readOnly ?? state.settings.readOnly;
  await end();
  if (chain) await state.control.begin(readOnly, false);
}

/** Locks nobody out. What a dump wants of READ locks is that the tables stand still, and a snapshot gives it that. */
async function lockTables(
  { tables }: Extract<SessionStatement, { kind: "lockTables" }>,
  state: SessionState,
  input: StatementInput,
): Promise<void> {
  await state.control.commit();
  await state.runtime.cache.refresh();
  for (const { table } of tables) await new Attempt(state, input).useTable(table, "read");
  const readsOnly = tables.every(({ write }) => !write);
  if (readsOnly) await state.control.begin(true, true);
  state.tablesLocked = true;
  const effect = readsOnly ? "This session reads one snapshot until UNLOCK TABLES." : "Use a transaction.";
  state.warn(1235, `LOCK TABLES does not keep other sessions from reading or writing. ${effect}`);
}

function kill(
  statement: Extract<SessionStatement, { kind: "kill" }>,
  state: SessionState,
  input: StatementInput,
): void {
  const { type, value } = evaluateExpression(statement.connection, new Attempt(state, input));
  const id = String(formatValue(type, value, state.settings.timeZone));
  const peer = state.runtime.sessions.get(Number(id));
  if (!peer) {
    const remedy = `KILL reaches only the connections of the node that runs it, which is ${state.runtime.name}.`;
    throw new SqlError(1094, "HY000", `Unknown thread id: ${id}. ${remedy}`);
  }
  if (statement.queryOnly) peer.interrupt();
  else peer.end();
}
