import { foldName, type State } from "../schema/definitions.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { isDdl, type DdlStatement } from "../sql/ast.js";
import { parse, statementFingerprint, type ParsedStatement } from "../sql/parse.js";
import type { ChangeError, ChangeRequest } from "../../../change/change.js";
import { maxChangeBytes, maxStatementsPerChange } from "./limits.js";
import type { Scope } from "./plan.js";
import { jobTypeOf, scopesOf, startingState } from "./scopes.js";

export interface ChangeStatement {
  readonly statement: DdlStatement;
  readonly sql: string;
  readonly line: number;
  readonly database: string | undefined;
  readonly scopes: readonly Scope[];
  readonly type: string;
  readonly startingState: State;
  /** Equal for two statements that say the same of the same tables. */
  readonly fingerprint: string;
}

/** The statements of a change. Throws SqlError if any of them could never run, so that none does. */
export function statementsOf(request: Pick<ChangeRequest, "sql" | "database">): ChangeStatement[] {
  const bytes = Buffer.byteLength(request.sql);
  if (bytes > maxChangeBytes) throw pastLimit(`${bytes} bytes of SQL`, maxChangeBytes);

  const parsed = parse(request.sql);
  const statements: ChangeStatement[] = [];
  let { database } = request;
  for (const one of parsed) {
    if (one.statement.kind === "use") database = one.statement.database;
    else statements.push(describe(one, database, parsed.length > 1));
  }
  if (statements.length === 0) throw new SqlError(1065, "42000", "The change holds no statement. Give it DDL to run.");
  if (statements.length > maxStatementsPerChange)
    throw pastLimit(`${statements.length} statements`, maxStatementsPerChange);
  return statements;
}

function describe(parsed: ParsedStatement, database: string | undefined, oneOfMany: boolean): ChangeStatement {
  const { statement, text: sql, line } = parsed;
  try {
    if (!isDdl(statement)) {
      const verb = /\p{L}+/u.exec(sql)?.[0].toUpperCase();
      throw new SqlError(1235, "42000", `A schema change holds DDL alone. Send ${verb} to a node with a MySQL client.`);
    }
    const scopes = scopesOf(statement, database);
    const databases = scopes.map((scope) => foldName(scope.database));
    const fingerprint = `${statementFingerprint(sql)}:${[...new Set(databases)].sort().join()}`;
    const type = jobTypeOf(statement);
    return { statement, sql, line, database, scopes, type, fingerprint, startingState: startingState(statement) };
  } catch (error) {
    if (!(error instanceof SqlError) || !oneOfMany) throw error;
    throw new SqlError(error.code, error.sqlState, `Line ${line}: ${error.message}`);
  }
}

function pastLimit(amount: string, limit: number): SqlError {
  const message = `The change holds ${amount}, and the limit is ${limit}. Split it, and order the parts with "after".`;
  return new SqlError(1153, "08S01", message);
}

export function toChangeError({ code, sqlState, message }: SqlError): ChangeError {
  return { code, sqlState, message };
}

/** Why the statement at `position` may not take the place of one that succeeded. */
export function alreadyRan(position: number, sql: string): ChangeError {
  const shown = sql.length > 200 ? `${sql.slice(0, 200)}...` : sql;
  const message =
    `Statement ${position + 1} differs from the one that already succeeded under this name (${shown}). ` +
    "Put that one back, and add new statements after it or in a change of another name.";
  return { code: 1105, sqlState: "HY000", message };
}
