import type { ChangeStatement as SharedStatement } from "../../../change/job.js";
import { maxChangeBytes, maxStatementsPerChange, pastLimit } from "../../../change/limits.js";
import { foldName } from "../schema/definitions.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { isDdl, type DdlStatement } from "../sql/ast.js";
import { parse, statementFingerprint, type ParsedStatement } from "../sql/parse.js";
import type { ChangeRequest } from "../../../change/change.js";
import { jobTypeOf, scopesOf, startingState } from "./scopes.js";

export interface ChangeStatement extends SharedStatement {
  readonly statement: DdlStatement;
}

/** The statements of a change. Throws SqlError if any of them could never run, so that none does. */
export function statementsOf(request: Pick<ChangeRequest, "sql" | "database">): ChangeStatement[] {
  const bytes = Buffer.byteLength(request.sql);
  if (bytes > maxChangeBytes) throw tooMuch(`${bytes} bytes of SQL`, maxChangeBytes);

  const parsed = parse(request.sql);
  const statements: ChangeStatement[] = [];
  let { database } = request;
  for (const one of parsed) {
    if (one.statement.kind === "use") database = one.statement.database;
    else statements.push(describe(one, database, parsed.length > 1));
  }
  if (statements.length === 0) throw new SqlError(1065, "42000", "The change holds no statement. Give it DDL to run.");
  if (statements.length > maxStatementsPerChange)
    throw tooMuch(`${statements.length} statements`, maxStatementsPerChange);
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

function tooMuch(amount: string, limit: number): SqlError {
  return new SqlError(1153, "08S01", pastLimit(amount, limit));
}
