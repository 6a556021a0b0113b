import type { KeyPart, TableShape } from "../schema/definitions.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { formatValue } from "../schema/types/format.js";
import type { Value } from "../schema/types/value.js";

/** Another transaction got there first. Nothing was written. */
export class ConflictError extends SqlError {
  constructor(table: string) {
    super(1213, "40001", `Another transaction changed the same rows of '${table}'; try restarting transaction`);
  }
}

/** The table's definition is too old to use. Nothing was written. */
export class FencedError extends SqlError {
  constructor(table: string) {
    super(1213, "40001", `The schema of '${table}' changed during this transaction; try restarting transaction`);
  }
}

export function duplicateEntry(
  table: TableShape,
  key: { readonly name: string; readonly parts: readonly KeyPart[] },
  values: readonly Value[],
  detail = "",
): SqlError {
  const entry = key.parts.map((part) => showCell(table, part.columnId, values)).join("-");
  return new SqlError(1062, "23000", `Duplicate entry '${entry}' for key '${table.name}.${key.name}'${detail}`);
}

/** Names a row for a person who has to find it: by its primary key, or else by its first columns. */
export function describeRow(table: TableShape, values: readonly Value[]): string {
  const ids =
    table.primaryKey.length > 0
      ? table.primaryKey.map((part) => part.columnId)
      : table.columns.flatMap((column) => (column.state === "Public" ? column.id : [])).slice(0, 6);
  const nameOf = (id: number): string => table.columns.find((column) => column.id === id)!.name;
  return `(${ids.map((id) => `${nameOf(id)}=${showCell(table, id, values)}`).join(", ")})`;
}

const longestShown = 64;

function showCell(table: TableShape, columnId: number, values: readonly Value[]): string {
  const position = table.columns.findIndex((column) => column.id === columnId);
  const formatted = formatValue(table.columns[position]!.type, values[position] ?? null, "+00:00") ?? "NULL";
  const text = typeof formatted === "string" ? formatted : formatted.toString("latin1").replace(/[^ -~]/g, escapeByte);
  const shown = text.length > longestShown ? `${text.slice(0, longestShown)}...` : text;
  return shown.replace(/\p{Cc}/gu, escapeByte);
}

function escapeByte(character: string): string {
  return `\\x${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
}

export function invalidNull(column: string): SqlError {
  return new SqlError(1138, "22004", `Invalid use of NULL value in column '${column}'`);
}
