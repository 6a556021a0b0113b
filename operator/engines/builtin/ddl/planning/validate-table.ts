// The rules that hold for a whole table, whichever clauses made it. The limits are those of MySQL 8 with InnoDB.
import { type Column, foldName, type KeyPart, type TableShape } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { maxKeyBytes } from "../../schema/types/key-codec.js";
import { byId } from "./shape.js";

const maxColumns = 1017;
const maxIndexes = 64;
const maxKeyParts = 16;
const maxKeyLength = 3072;
const maxRowLength = 65535;
const maxComment = 1024;
const maxTableComment = 2048;
/** Room to drop and add every column, and few enough that planning stays quick. */
const maxClauses = 4096;

export function checkClauseCount(count: number): void {
  if (count <= maxClauses) return;
  throw new SqlError(1117, "HY000", `Too many columns, keys and other clauses in one statement (max = ${maxClauses})`);
}

export function checkKeyCount(count: number): void {
  if (count <= maxIndexes) return;
  throw new SqlError(1069, "42000", `Too many keys specified; max ${maxIndexes} keys allowed`);
}

export function checkKeyPartCount(count: number): void {
  if (count <= maxKeyParts) return;
  throw new SqlError(1070, "42000", `Too many key parts specified; max ${maxKeyParts} parts allowed`);
}

export function duplicateColumn(name: string): SqlError {
  return new SqlError(1060, "42S21", `Duplicate column name '${name}'`);
}

export function duplicateIndex(name: string): SqlError {
  return new SqlError(1061, "42000", `Duplicate key name '${name}'`);
}

/** Comes before indexes and checks look columns up by name. */
export function validateColumnList(columns: readonly Column[], isNewTable: boolean): void {
  checkColumnCount(columns.length, isNewTable);
  checkDistinct(columns, duplicateColumn);
}

export function validateTable(table: TableShape): void {
  checkKeys(table);
  checkDistinct(table.indexes, duplicateIndex);
  checkAutoIncrement(table);
  checkRowLength(table);
  checkComment(1628, "table", table, maxTableComment);
  for (const column of table.columns) checkComment(1629, "field", column, maxComment);
  for (const index of table.indexes) checkComment(1688, "index", index, maxComment);
}

function checkColumnCount(count: number, isNew: boolean): void {
  if (count > maxColumns) throw new SqlError(1117, "HY000", `Too many columns (max = ${maxColumns})`);
  if (count > 0) return;
  if (isNew) throw new SqlError(1113, "42000", "A table must have at least 1 column");
  throw new SqlError(1090, "42000", "You can't delete all columns with ALTER TABLE; use DROP TABLE instead");
}

function checkDistinct(elements: readonly { readonly name: string }[], duplicate: (name: string) => SqlError): void {
  const seen = new Set<string>();
  for (const { name } of elements) {
    if (seen.has(foldName(name))) throw duplicate(name);
    seen.add(foldName(name));
  }
}

function keysOf(table: TableShape): (readonly KeyPart[])[] {
  return [table.primaryKey, ...table.indexes.map((index) => index.parts)].filter((parts) => parts.length > 0);
}

function checkKeys(table: TableShape): void {
  const columns = byId(table.columns);
  const keys = keysOf(table);
  checkKeyCount(keys.length);
  for (const parts of keys) {
    const length = parts.reduce((sum, part) => sum + keyPartLength(columns.get(part.columnId)!, part), 0);
    if (length > maxKeyLength) {
      const remedy = "Index a prefix, such as name(255).";
      throw new SqlError(
        1071,
        "42000",
        `Specified key was too long; max key length is ${maxKeyLength} bytes. ${remedy}`,
      );
    }
  }
}

function keyPartLength({ name, type }: Column, { prefixLength }: KeyPart): number {
  if (type.kind === "json") throw new SqlError(3152, "42000", `JSON column '${name}' cannot be indexed`);
  if ((type.kind === "text" || type.kind === "blob") && prefixLength === undefined) {
    throw new SqlError(1170, "42000", `BLOB/TEXT column '${name}' used in key specification without a key length`);
  }
  const length = maxKeyBytes(type, prefixLength);
  if (length === 0) throw new SqlError(1167, "42000", `Column '${name}' has length 0 and cannot be indexed`);
  return length;
}

function checkAutoIncrement(table: TableShape): void {
  const [column, another] = table.columns.filter(({ autoIncrement }) => autoIncrement);
  if (!column) return;
  if (another || !keysOf(table).some(([first]) => first?.columnId === column.id)) {
    const rule = "there can be only one auto column and it must be defined as a key";
    throw new SqlError(1075, "42000", `Incorrect table definition; ${rule}`);
  }
  const check = table.checks.find(({ columns }) => columns.some(({ columnId }) => columnId === column.id));
  if (check) {
    throw new SqlError(3818, "HY000", `Check constraint '${check.name}' cannot refer to an auto-increment column.`);
  }
}

/** Nothing here needs this limit, but a table past it could not be dumped or fed into MySQL. */
function checkRowLength({ columns }: TableShape): void {
  const nullBits = columns.filter(({ nullable }) => nullable).length;
  const length = columns.reduce((sum, column) => sum + lengthInRow(column), Math.ceil(nullBits / 8));
  if (length <= maxRowLength) return;
  const rule = `The maximum row size, not counting BLOBs, is ${maxRowLength}. Change some columns to TEXT or BLOB.`;
  throw new SqlError(1118, "42000", `Row size too large. ${rule}`);
}

function lengthInRow({ type }: Column): number {
  const pointerLength = 8;
  if (type.kind === "json") return pointerLength + 4;
  if (type.kind === "text" || type.kind === "blob") return pointerLength + Math.ceil(Math.log2(type.length) / 8);
  const length = maxKeyBytes(type);
  if (type.kind !== "varchar" && type.kind !== "varbinary") return length;
  return length + (length > 255 ? 2 : 1);
}

function checkComment(code: number, kind: string, owner: { name: string; comment?: string }, max: number): void {
  if ([...(owner.comment ?? "")].length <= max) return;
  throw new SqlError(code, "HY000", `Comment for ${kind} '${owner.name}' is too long (max = ${max})`);
}
