import type { ShowStatement, Statement } from "../../sql/ast.js";
import { Evaluation } from "../execute/evaluation.js";
import { integer, showRows, text } from "../execute/introspection/virtual-table.js";
import type { Result } from "../result.js";
import { Attempt, type StatementInput } from "./attempt.js";
import type { SessionState } from "./session-state.js";
import { shownAs, sourceOf, systemVariables } from "./system-variables.js";

const subjects = ["variables", "status", "warnings", "errors", "processlist"] as const;
type SessionShow = ShowStatement & { readonly what: (typeof subjects)[number] };

const namesAndValues = { Variable_name: text, Value: text };
const briefSqlLength = 100;

export function isAboutSession(statement: Statement): statement is SessionShow {
  return statement.kind === "show" && subjects.some((subject) => subject === statement.what);
}

/** Such a statement leaves the warnings of the one before in place. */
export function showsDiagnostics(statement: Statement): boolean {
  return statement.kind === "show" && (statement.what === "warnings" || statement.what === "errors");
}

export async function showSession(show: SessionShow, state: SessionState, input: StatementInput): Promise<Result> {
  const attempt = new Attempt(state, input);
  switch (show.what) {
    case "variables":
      return showRows(namesAndValues, await variableRows(show, state), show, attempt);
    case "status":
      return showRows(namesAndValues, statusRows(state), show, attempt);
    case "warnings":
    case "errors":
      return showDiagnostics(show, state, attempt);
    case "processlist":
      return showProcesses(show, state, attempt);
  }
}

async function variableRows(
  show: SessionShow & { scope: "session" | "global" },
  state: SessionState,
): Promise<string[][]> {
  // Drivers list variables as they connect, which must not depend on Kubernetes.
  const wantsReorg = show.like === undefined ? show.where === undefined : /^[%t]/i.test(show.like);
  const reorg = wantsReorg ? await state.runtime.ddl.reorgDefaults().catch(() => undefined) : undefined;
  const source = sourceOf(show.scope, state, reorg);
  return [...systemVariables.keys()].sort().map((name) => [name, shownAs(systemVariables.get(name)!.read(source))]);
}

function statusRows({ runtime, options }: SessionState): string[][] {
  const { counters, sessions, cache, clock } = runtime;
  const status = {
    Connections: counters.sessions,
    Fence_refusals: counters.fenceRefusals,
    Questions: counters.statements,
    Schema_confirmed: cache.confirmed,
    Schema_version: cache.catalog.version,
    Ssl_cipher: options.cipher ?? "",
    Statement_retries: counters.retries,
    Threads_connected: sessions.size,
    Threads_running: [...sessions.values()].filter((peer) => peer.activity.sql !== undefined).length,
    Uptime: Math.floor((clock.now() - counters.startedAt) / 1000),
  };
  return Object.entries(status).map(([name, value]) => [name, shownAs(value)]);
}

function showDiagnostics(
  show: SessionShow & { what: "warnings" | "errors" },
  { diagnostics }: SessionState,
  attempt: Attempt,
): Result | Promise<Result> {
  const onlyErrors = show.what === "errors";
  if (show.countOnly) {
    const name = onlyErrors ? "@@session.error_count" : "@@session.warning_count";
    return showRows({ [name]: integer }, [[onlyErrors ? diagnostics.errorCount : diagnostics.count]], show, attempt);
  }
  const { offset, count } = new Evaluation(attempt).sliceOf(show.limit);
  const rows = diagnostics.entries
    .filter(({ level }) => !onlyErrors || level === "Error")
    .slice(offset, offset + count)
    .map(({ level, code, message }) => [level, code, message]);
  return showRows({ Level: text, Code: integer, Message: text }, rows, show, attempt);
}

function showProcesses(
  show: SessionShow & { what: "processlist" },
  { runtime }: SessionState,
  attempt: Attempt,
): Result | Promise<Result> {
  const rows = [...runtime.sessions.values()].map(({ id, host, database, activity, inTransaction }) => {
    const { sql, since } = activity;
    const seconds = Math.floor((runtime.clock.now() - since) / 1000);
    const [command, doing] =
      sql === undefined ? ["Sleep", inTransaction ? "in transaction" : ""] : ["Query", "executing"];
    const info = show.full ? sql : sql?.slice(0, briefSqlLength);
    return [id, "root", host, database ?? null, command, seconds, doing, info ?? null];
  });
  const columns = {
    Id: integer,
    User: text,
    Host: text,
    db: text,
    Command: text,
    Time: integer,
    State: text,
    Info: text,
  };
  return showRows(columns, rows, show, attempt);
}
