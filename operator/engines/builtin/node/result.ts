import type { ColumnType } from "../schema/types/column-type.js";
import type { Value } from "../schema/types/value.js";

export type Row = readonly Value[];

/** A parameter, or the value of a variable. */
export interface TypedValue {
  readonly type: ColumnType;
  readonly value: Value;
}

export interface ResultColumn {
  readonly name: string;
  readonly type: ColumnType;
  /** Left out, the column may hold NULL. */
  readonly notNull?: boolean;
  /** Set where the column is a table's column as it stands. */
  readonly origin?: {
    readonly database: string;
    readonly table: string;
    readonly tableAlias: string;
    readonly column: string;
    readonly primaryKey: boolean;
    readonly autoIncrement: boolean;
  };
}

export interface OkResult {
  readonly kind: "ok";
  readonly affectedRows: number;
  /** The first value that AUTO_INCREMENT generated, else the last one given to that column, else 0. */
  readonly lastInsertId: bigint;
  /** Such as "Rows matched: 1  Changed: 1  Warnings: 0". */
  readonly info: string;
}

export interface RowsResult {
  readonly kind: "rows";
  readonly columns: readonly ResultColumn[];
  /** All rows at once, which is cheapest for a few, or batches that are pulled as fast as the client reads. */
  readonly rows: readonly Row[] | AsyncIterable<readonly Row[]>;
}

export type Result = OkResult | RowsResult;

export const ok: OkResult = { kind: "ok", affectedRows: 0, lastInsertId: 0n, info: "" };

export function isStreamed(rows: RowsResult["rows"]): rows is AsyncIterable<readonly Row[]> {
  return !Array.isArray(rows);
}

export async function collectRows(rows: RowsResult["rows"]): Promise<readonly Row[]> {
  if (!isStreamed(rows)) return rows;
  const collected: Row[] = [];
  for await (const batch of rows) {
    for (const row of batch) collected.push(row);
  }
  return collected;
}
