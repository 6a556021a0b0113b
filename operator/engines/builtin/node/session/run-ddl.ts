import { scopesOf } from "../../ddl/scopes.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { DdlStatement } from "../../sql/ast.js";
import type { SessionState } from "./session-state.js";

const strayByte = /\p{Surrogate}/u;

/** Returns once the change has ended and this node has its result. */
export async function runDdl(
  statement: DdlStatement,
  sql: string,
  state: SessionState,
  signal: AbortSignal,
): Promise<void> {
  const { runtime, control, database, settings } = state;
  if (control.readOnly ?? settings.readOnly) {
    throw new SqlError(1792, "25006", "Cannot execute statement in a READ ONLY transaction.");
  }
  // The statement travels as text, in a resource.
  if (strayByte.test(sql)) {
    throw new SqlError(1300, "HY000", "DDL must be valid UTF-8. Write binary values in hexadecimal, as x'FF'.");
  }
  await control.commit();
  // A name without a database fails here, and leaves no failed change behind.
  scopesOf(statement, database);

  const hadDatabase = database !== undefined && runtime.cache.catalog.database(database) !== undefined;
  const timeZone = settings.timeZone === "SYSTEM" ? "+00:00" : settings.timeZone;
  const submitted = { sql: withMode(statement, sql, settings.sqlMode), database, timeZone };
  const { error, notes } = await runtime.ddl.run(submitted, signal).catch((failure: unknown) => {
    if (!signal.aborted) throw failure;
    const remedy = "The schema change goes on: ADMIN SHOW DDL JOBS lists it, and ADMIN CANCEL DDL JOBS stops it.";
    throw new SqlError(1317, "70100", `Query execution was interrupted. ${remedy}`);
  });
  await runtime.cache.refresh();
  for (const note of notes) state.warn(note.code, note.message, "Note");
  if (error) throw new SqlError(error.code, error.sqlState, error.message);
  const droppedDatabase = statement.kind === "dropDatabase" && hadDatabase && !runtime.cache.catalog.database(database);
  if (droppedDatabase) state.database = undefined;
}

/** A change has no session, so where the session's mode matters to the statement, its text says so. */
function withMode(statement: DdlStatement, sql: string, sqlMode: string): string {
  if (statement.kind !== "alterTable" || statement.zeroDates !== undefined || sqlMode.includes("NO_ZERO_DATE"))
    return sql;
  const definesDate = statement.clauses.some((clause) => {
    if (clause.kind !== "addColumn" && clause.kind !== "modifyColumn") return false;
    return /^(DATE|DATETIME|TIMESTAMP)$/.test(clause.column.type.name);
  });
  return definesDate ? `SET STATEMENT sql_mode = 'STRICT_TRANS_TABLES' FOR ${sql}` : sql;
}
