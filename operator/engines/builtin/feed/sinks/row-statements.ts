import type { Column } from "../../schema/definitions.js";
import { quoteName } from "../../schema/quote.js";
import { type ColumnType, hasMembers, isText } from "../../schema/types/column-type.js";
import { sqlLiteral } from "../../schema/types/format.js";
import type { Value } from "../../schema/types/value.js";
import type { Key } from "../../store/store.js";
import type { FeedTable, RowChange, Transaction } from "../events.js";
import { fullName } from "../statements.js";

export interface RowStatement {
  readonly sql: string;
  /** It holds a value that only INSERT IGNORE could have stored, and that strict mode would refuse. */
  readonly lenient?: boolean;
}

type Row = readonly Value[];

const maxStatementLength = 512 * 1024;
/** From a thousand values on, MariaDB turns IN into a subquery and reads the whole table. */
const maxRowsPerStatement = 500;

/**
 * The net effect of some transactions: every old row goes, then every new one comes. Row-by-row updates would trip
 * over unique keys where rows trade values.
 */
export function* rowStatements(transactions: readonly Transaction[]): Iterable<RowStatement> {
  for (const [table, changes] of netChanges(transactions)) {
    const rows = [...changes.values()];
    const [gone, added] = [rows.map((row) => row.before), rows.map((row) => row.after)].map((images) =>
      images.filter((image) => image !== undefined),
    ) as [Row[], Row[]];
    yield* table.shape.primaryKey.length > 0 ? deleteByKey(table, gone) : deleteByValues(table, gone);
    yield* insert(table, added);
  }
}

function netChanges(transactions: readonly Transaction[]): Iterable<[FeedTable, Map<Key, RowChange>]> {
  // By ID: a schema version that changes nothing for the consumer still makes a new FeedTable.
  const tables = new Map<number, [FeedTable, Map<Key, RowChange>]>();
  for (const change of transactions.flatMap(({ rows }) => rows)) {
    const { table, handle } = change;
    let changes = tables.get(table.shape.id)?.[1];
    if (!changes) tables.set(table.shape.id, [table, (changes = new Map<Key, RowChange>())]);
    const earlier = changes.get(handle);
    changes.set(handle, earlier ? { ...change, before: earlier.before } : change);
  }
  return tables.values();
}

/** A member is given by number, as an empty label could also mean no member at all. */
function literal(type: ColumnType, value: Value = null): string {
  return value !== null && hasMembers(type) ? value.toString() : sqlLiteral(type, value, "+00:00");
}

function* inGroups(texts: readonly string[], separator: string): Iterable<string> {
  let [start, length] = [0, 0];
  for (const [at, text] of texts.entries()) {
    if (at > start && (at - start === maxRowsPerStatement || length + text.length > maxStatementLength)) {
      yield texts.slice(start, at).join(separator);
      [start, length] = [at, 0];
    }
    length += text.length;
  }
  if (start < texts.length) yield texts.slice(start).join(separator);
}

function* insert(table: FeedTable, rows: readonly Row[]): Iterable<RowStatement> {
  const { columns } = table.shape;
  const head = `INSERT INTO ${fullName(table)} (${columns.map(({ name }) => quoteName(name)).join(",")}) VALUES `;
  const lenient = columns.some(({ type }, at) => type.kind === "enum" && rows.some((row) => row[at] === 0n));
  const tuples = rows.map((row) => `(${columns.map(({ type }, at) => literal(type, row[at])).join(",")})`);
  for (const group of inGroups(tuples, ",")) yield { sql: head + group, lenient };
}

function* deleteByKey(table: FeedTable, rows: readonly Row[]): Iterable<RowStatement> {
  const { columns, primaryKey } = table.shape;
  const keyIds = new Set(primaryKey.map(({ columnId }) => columnId));
  const parts = columns.flatMap(({ id, name, type }, at) =>
    keyIds.has(id) ? { name: quoteName(name), type, at } : [],
  );
  const head = `DELETE FROM ${fullName(table)} WHERE `;
  const [only] = parts;
  if (only && parts.length === 1) {
    const values = rows.map((row) => literal(only.type, row[only.at]));
    for (const group of inGroups(values, ",")) yield { sql: `${head}${only.name} IN (${group})` };
    return;
  }
  const keys = rows.map((row) => parts.map(({ name, type, at }) => `${name}=${literal(type, row[at])}`).join(" AND "));
  for (const group of inGroups(keys, " OR ")) yield { sql: head + group };
}

/** Rows that are alike are interchangeable, so it does not matter which of them go. */
function* deleteByValues(table: FeedTable, rows: readonly Row[]): Iterable<RowStatement> {
  const copies = new Map<string, number>();
  for (const row of rows) {
    const condition = table.shape.columns.map((column, at) => isExactly(column, row[at] ?? null)).join(" AND ");
    copies.set(condition, (copies.get(condition) ?? 0) + 1);
  }
  for (const [condition, count] of copies)
    yield { sql: `DELETE FROM ${fullName(table)} WHERE ${condition} LIMIT ${count}` };
}

function isExactly({ name, type }: Column, value: Value): string {
  const [column, text] = [quoteName(name), literal(type, value)];
  if (value === null) return `${column} IS NULL`;
  const sameBytes = `CAST(CONVERT(${column} USING utf8mb4) AS BINARY)=CAST(${text} AS BINARY)`;
  if (type.kind === "json") return sameBytes;
  // The plain comparison can use an index, but takes 'A' for 'a'.
  return isText(type) ? `${column}=${text} AND ${sameBytes}` : `${column}=${text}`;
}
