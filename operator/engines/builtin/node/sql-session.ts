import type { SqlError } from "../../../mysql-text/sql-error.js";
import type { ParsedStatement } from "../sql/parse.js";
import type { Charset } from "./charsets.js";
import type { Result, ResultColumn, TypedValue } from "./result.js";

export interface SessionOptions {
  /** From `SqlNode.newSessionId`. */
  readonly id?: number;
  /** For unqualified names. Unlike `useDatabase`, this does not check that it exists. */
  readonly database?: string | undefined;
  /** The client's address, for SHOW PROCESSLIST. */
  readonly host?: string;
  /** An UPDATE counts the rows that it matched, not those it changed. */
  readonly foundRows?: boolean;
  readonly charset?: Charset;
  /** The connection's TLS cipher, if it has one. */
  readonly cipher?: string | undefined;
  /** Called when KILL or the node ends the session. The answer to its last statement may still be on its way. */
  readonly onEnd?: () => void;
}

/** One client's conversation. It runs one statement at a time, and every failure is a `SqlError`. */
export interface SqlSession {
  readonly id: number;
  readonly inTransaction: boolean;
  readonly autocommit: boolean;
  readonly timeZone: string;
  readonly clientCharset: Charset;
  readonly resultsCharset: Charset;
  readonly warningCount: number;
  /** Streamed rows must be read to their end, or their iterator returned, before the next call. */
  execute(statement: ParsedStatement, parameters?: readonly TypedValue[]): Promise<Result>;
  /** Parses and runs one statement. */
  query(sql: string, parameters?: readonly TypedValue[]): Promise<Result>;
  /** The columns that the statement would give now, without running it. */
  describe(statement: ParsedStatement): Promise<readonly ResultColumn[]>;
  useDatabase(name: string): Promise<void>;
  /** Keeps a failure for SHOW ERRORS, and gives what to tell the client. */
  noteFailure(error: unknown): SqlError;
  /** Rolls back and forgets all settings but the database. */
  reset(): void;
  /** Rolls back, and interrupts the statement that runs. */
  close(): void;
}
