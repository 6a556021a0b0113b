// What an expression needs from whoever runs it: a `Scope` to be compiled, a `Context` to be evaluated.
import type { SqlError } from "../../../../mysql-text/sql-error.js";
import type { ColumnType } from "../types/column-type.js";
import type { Value } from "../types/value.js";
import type { Aggregate, ColumnReference, SystemVariable } from "./expression.js";

export type Row = readonly Value[];

export interface TypedValue {
  readonly type: ColumnType;
  readonly value: Value;
}

export interface Context {
  /** The session's, as `normalizeTimeZone` gives it. */
  readonly timeZone: string;
  /** When the statement began, in milliseconds since 1970. */
  readonly now: number;
  /** Set in INSERT, UPDATE and DELETE without IGNORE: what would be a warning, such as 1 / 0, is thrown. */
  readonly strict: boolean;
  warn(warning: SqlError): void;
  /** In [0, 1). */
  random(): number;
  /** Called by LAST_INSERT_ID(expression). */
  setLastInsertId?(id: bigint): void;
}

export interface Compiled {
  readonly type: ColumnType;
  readonly evaluate: (row: Row, context: Context) => Value;
  /** Has one value for all rows of a statement, so it can be evaluated with an empty row. */
  readonly constant?: boolean;
  /** MySQL's rank of a collation: the lower wins. Left out, it is that of a column. */
  readonly coercibility?: number;
  /** How a string reads as a number, where that differs: x'41' is 65. */
  readonly asNumber?: Compiled;
  /** TRUE, FALSE or a predicate, which JSON functions take as a boolean. */
  readonly boolean?: boolean;
}

/**
 * Compile once for each execution: parameters and variables are constants by then. What a scope leaves out is refused
 * with MySQL's error. Build the answers with `columnAt` and `constant`.
 */
export interface Scope {
  /** Throws 1054 for a column that it does not know. */
  column(reference: ColumnReference): Compiled;
  parameter?(index: number): TypedValue;
  systemVariable?(variable: SystemVariable): TypedValue;
  userVariable?(name: string): TypedValue;
  /** Where the finished aggregate will be found; see `compileAggregate`. */
  aggregate?(aggregate: Aggregate): Compiled;
  insertedValue?(column: ColumnReference): Compiled;
  /** `column` is undefined for the bare keyword. */
  defaultValue?(column: ColumnReference | undefined): Compiled;
  readonly session?: SessionFacts;
}

export interface SessionFacts {
  readonly database: string | undefined;
  /** Such as "root@%". */
  readonly user: string;
  readonly version: string;
  readonly connectionId: number;
  readonly lastInsertId: bigint;
  readonly rowCount: number;
  readonly foundRows: number;
  /** That of string literals: collation_connection. `defaultCollation` if left out. */
  readonly collation?: string;
}

/** `generated` is text made of a number, a date or a digest, which is in the connection's collation. */
export const coercibilities = { explicit: 0, column: 2, system: 3, literal: 4, generated: 5, null: 6 } as const;

export function columnAt(position: number, type: ColumnType): Compiled {
  return { type, evaluate: (row) => row[position] ?? null };
}

export function constant({ type, value }: TypedValue): Compiled {
  return { type, evaluate: () => value, constant: true, coercibility: coercibilities.literal };
}

/** Throws in a strict statement, and warns in any other. */
export function complain(context: Context, problem: SqlError): void {
  if (context.strict) throw problem;
  context.warn(problem);
}
