import type { Catalog, Table } from "../schema/definitions.js";
import type { Clock } from "../../../change/clock.js";
import type { Store } from "../store/store.js";
import type { IdAllocator } from "../table/id-allocator.js";
import type { Transaction } from "../table/transaction.js";
import type { DdlGateway } from "./ddl-gateway.js";
import type { TypedValue } from "./result.js";

export interface TableInUse {
  /** The database's name as the catalog spells it. */
  readonly database: string;
  /** The same object for as long as the definition is the same, so it can key a WeakMap of compiled plans. */
  readonly table: Table;
  readonly transaction: Transaction;
}

/**
 * What the executor gets, afresh for each attempt at a statement. The session commits, undoes a statement that throws,
 * and runs it again after a conflict or a fence, or after an error that a newer catalog may cure.
 */
export interface StatementContext {
  /** The node's newest, for statements that read no rows. */
  readonly catalog: Catalog;
  readonly database: string | undefined;
  /** The definition that this transaction is bound to. Throws 1046, 1049 or 1146, and 1792 for a write if READ ONLY. */
  useTable(
    name: { readonly database?: string | undefined; readonly name: string },
    access: "read" | "write",
  ): Promise<TableInUse>;
  /** False where the statement is a transaction by itself, so that FOR UPDATE has nothing to hold. */
  readonly inTransaction: boolean;

  readonly parameters: readonly TypedValue[];
  /** NULL if it was never set. */
  userVariable(name: string): TypedValue;
  setUserVariable(name: string, value: TypedValue): void;
  /** Throws 1193 for an unknown name. */
  systemVariable(name: string, scope?: "session" | "global"): TypedValue;
  /** collation_connection: that of string literals. */
  readonly collation: string;
  /** "+HH:MM" or an IANA name. */
  readonly timeZone: string;
  /** When the statement began, in milliseconds since 1970. */
  readonly now: number;
  /** What LAST_INSERT_ID() gives. The executor sets it when it generates a value; it counts if the statement succeeds. */
  lastInsertId: bigint;
  /** What ROW_COUNT() gives. */
  readonly rowCount: number;
  /** What FOUND_ROWS() gives. */
  readonly rowsReturned: number;
  readonly connectionId: number;
  /** As "root@host". */
  readonly user: string;
  /** CLIENT_FOUND_ROWS: an UPDATE counts the rows that it matched, not those it changed. */
  readonly foundRows: boolean;
  /** sql_mode has NO_AUTO_VALUE_ON_ZERO, as it does while a dump loads. */
  readonly noAutoValueOnZero: boolean;
  /** sql_select_limit: the LIMIT of a SELECT that has none. */
  readonly selectLimit: number | undefined;
  warn(code: number, message: string, level?: "Note" | "Warning"): void;
  readonly warningCount: number;

  readonly nodeName: string;
  readonly store: Store;
  readonly ids: IdAllocator;
  readonly clock: Clock;
  readonly ddl: DdlGateway;
  /** Aborted by KILL, a time limit or a lost client. Call `signal.throwIfAborted()` between batches. */
  readonly signal: AbortSignal;
}
