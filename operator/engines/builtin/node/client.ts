// The library's API over a node in the caller's own process.
import { notSupported, SqlError } from "../../../mysql-text/sql-error.js";
import { typedValueOf } from "../schema/expression/literal.js";
import type { ColumnType } from "../schema/types/column-type.js";
import { formatValue } from "../schema/types/format.js";
import type { Value } from "../schema/types/value.js";
import { isDdl } from "../sql/ast.js";
import type { ParsedStatement } from "../sql/parse.js";
import type { Clock } from "../../../change/clock.js";
import type { Client, Parameter, Queryable, QueryResult, SqlValue } from "./client-types.js";
import type { SqlNode } from "./node.js";
import { emptyQuery, parseOne } from "./parse-one.js";
import { collectRows } from "./result.js";
import { isSessionStatement } from "./session/session-statements.js";
import type { SqlSession } from "./sql-session.js";

export interface ClientParts {
  readonly node: SqlNode;
  readonly clock: Clock;
  readonly database: string | undefined;
  /** Closes whatever the node stands on. */
  readonly release: () => Promise<void>;
}

const transactionAttempts = 10;
const conflict = 1213;

export function createClient({ node, clock, database, release }: ClientParts): Client {
  let closing: Promise<void> | undefined;

  // Each call has a session of its own, which is what lets calls overlap.
  async function inSession<T>(work: (session: SqlSession) => Promise<T>): Promise<T> {
    if (closing) throw new SqlError(1053, "08S01", "This client is closed.");
    const session = node.openSession({ database });
    try {
      return await work(session);
    } finally {
      session.close();
    }
  }

  return {
    get ready() {
      return node.ready;
    },
    query: (sql, parameters) => inSession((session) => run(session, statementOf(sql, "alone"), parameters)),
    transaction: (work) => inSession((session) => transact(session, clock, work)),
    close: () => (closing ??= node.drain().then(() => node.close().finally(release))),
  };
}

async function transact<T>(
  session: SqlSession,
  clock: Clock,
  work: (transaction: Queryable) => Promise<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    await session.query("BEGIN");
    const transaction = new ClientTransaction(session);
    try {
      const result = await work({ query: (sql, parameters) => transaction.query(sql, parameters) });
      await transaction.commit();
      return result;
    } catch (error) {
      await transaction.abandon();
      if (!(error instanceof SqlError) || error.code !== conflict || attempt === transactionAttempts) throw error;
      await clock.sleep(clock.random() * 2 ** (attempt + 1));
    }
  }
}

/** Runs statements one at a time in the order of the calls, and none once the transaction is over. */
class ClientTransaction implements Queryable {
  private last: Promise<unknown> = Promise.resolve();
  private over: SqlError | undefined;

  constructor(private readonly session: SqlSession) {}

  query<Row>(sql: string, parameters?: readonly Parameter[]): Promise<QueryResult<Row>> {
    return this.inTurn(() => run<Row>(this.session, statementOf(sql, "inTransaction"), parameters));
  }

  async commit(): Promise<void> {
    await this.finish("COMMIT");
  }

  async abandon(): Promise<void> {
    await this.finish("ROLLBACK").catch(() => undefined);
  }

  private finish(sql: string): Promise<unknown> {
    return this.inTurn(() => {
      this.over = new SqlError(1105, "HY000", "This transaction is over. Await each query inside its callback.");
      return this.session.query(sql);
    });
  }

  private inTurn<T>(action: () => Promise<T>): Promise<T> {
    const result = this.last.then(() => (this.over ? Promise.reject(this.over) : action()));
    // A callback that swallows a conflict must not go on to commit its later statements one by one.
    this.last = result.catch((error: unknown) => {
      if (error instanceof SqlError && error.code === conflict) this.over ??= error;
    });
    return result;
  }
}

const allowedInTransaction = ["set", "use", "savepoint", "rollbackToSavepoint", "releaseSavepoint"];

function statementOf(sql: string, place: "alone" | "inTransaction"): ParsedStatement {
  const parsed = parseOne(sql);
  if (!parsed) throw emptyQuery();
  const { statement } = parsed;
  if (place === "inTransaction") {
    const touchesAutocommit =
      statement.kind === "set" &&
      statement.settings.some((setting) => setting.kind === "system" && setting.name === "autocommit");
    const endsIt = isSessionStatement(statement) ? !allowedInTransaction.includes(statement.kind) : isDdl(statement);
    if (endsIt || touchesAutocommit)
      throw notSupported("this statement inside transaction()", "It would end the transaction.");
  } else if (isSessionStatement(statement)) {
    const isGlobal =
      statement.kind === "set" &&
      statement.settings.every((setting) => setting.kind === "system" && setting.scope === "global");
    if (!isGlobal) throw notSupported("this statement in query()", "Each call has its own session: use transaction().");
  }
  return parsed;
}

async function run<Row>(
  session: SqlSession,
  statement: ParsedStatement,
  parameters: readonly Parameter[] = [],
): Promise<QueryResult<Row>> {
  const { timeZone } = session;
  const typed = parameters.map((parameter, position) => typedValueOf(checked(parameter, position), timeZone));
  const result = await session.execute(statement, typed);
  if (result.kind === "ok") return { rows: [], affectedRows: result.affectedRows, lastInsertId: result.lastInsertId };
  const rows = (await collectRows(result.rows)).map((row) =>
    Object.fromEntries(result.columns.map(({ name, type }, at) => [name, toSqlValue(type, row[at] ?? null, timeZone)])),
  );
  return { rows: rows as Row[], affectedRows: 0, lastInsertId: 0n };
}

function checked(parameter: Parameter, position: number): Exclude<Parameter, Uint8Array> | Buffer {
  if (parameter instanceof Uint8Array) return Buffer.from(parameter);
  const isNumber = typeof parameter === "number" || parameter instanceof Date;
  const isPlain = parameter === null || ["string", "bigint", "boolean"].includes(typeof parameter);
  if (isPlain || (isNumber && Number.isFinite(Number(parameter)))) return parameter;
  const remedy = "Give null, a boolean, a finite number, a bigint, a string, a Uint8Array or a valid Date.";
  throw new SqlError(1210, "HY000", `Parameter ${position + 1} has no value in SQL. ${remedy}`);
}

function toSqlValue(type: ColumnType, value: Value, timeZone: string): SqlValue {
  if (value === null) return null;
  if (type.kind === "integer" && type.bytes === 8) return value;
  if (type.kind === "integer" || type.kind === "year" || type.kind === "double") return Number(value);
  const shown = formatValue(type, value, timeZone);
  return type.kind === "float" ? Number(shown) : shown;
}
