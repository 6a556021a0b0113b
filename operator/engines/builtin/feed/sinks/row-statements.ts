import type { Column, KeyPart } from "../../schema/definitions.js";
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
  readonly inserts?: { readonly table: FeedTable; readonly rows: readonly Row[] };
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
  for (const { table, changes, highest } of netChanges(transactions)) {
    const rows = [...changes.values()];
    const [gone, added] = [rows.map((row) => row.before), rows.map((row) => row.after)].map((images) =>
      images.filter((image) => image !== undefined),
    ) as [Row[], Row[]];
    const remove = table.shape.primaryKey.length > 0 ? deleteByKey : deleteByValues;
    yield* remove(table, gone);
    if (highest && !added.some((row) => idOf(table, row) === idOf(table, highest))) {
      // It came and went, but the copy's counter must pass it too.
      yield* insert(table, [highest]);
      yield* remove(table, [highest]);
    }
    yield* insert(table, added);
  }
}

interface NetChange {
  readonly table: FeedTable;
  readonly changes: Map<Key, RowChange>;
  /** Of all the rows that were written, that with the highest AUTO_INCREMENT value. */
  highest?: Row;
}

function netChanges(transactions: readonly Transaction[]): Iterable<NetChange> {
  // By ID: a schema version that changes nothing for the consumer still makes a new FeedTable.
  const tables = new Map<number, NetChange>();
  for (const change of transactions.flatMap(({ rows }) => rows)) {
    const { table, handle, after } = change;
    let net = tables.get(table.shape.id);
    if (!net) tables.set(table.shape.id, (net = { table, changes: new Map() }));
    const earlier = net.changes.get(handle);
    net.changes.set(handle, earlier ? { ...change, before: earlier.before } : change);
    if (after && idOf(table, after) > idOf(table, net.highest)) net.highest = after;
  }
  return tables.values();
}

function idOf({ shape }: FeedTable, row: Row | undefined): bigint {
  const id = row?.[shape.columns.findIndex(({ autoIncrement }) => autoIncrement)];
  return typeof id === "bigint" ? id : 0n;
}

/** A member is given by number, as an empty label could also mean no member at all. */
function literal(type: ColumnType, value: Value = null): string {
  return value !== null && hasMembers(type) ? value.toString() : sqlLiteral(type, value, "+00:00");
}

function* inGroups(texts: readonly string[], separator: string): Iterable<string> {
  for (const [start, end] of groupsOf(texts)) yield texts.slice(start, end).join(separator);
}

function* groupsOf(texts: readonly string[]): Iterable<[start: number, end: number]> {
  let [start, length] = [0, 0];
  for (const [at, text] of texts.entries()) {
    if (at > start && (at - start === maxRowsPerStatement || length + text.length > maxStatementLength)) {
      yield [start, at];
      [start, length] = [at, 0];
    }
    length += text.length;
  }
  if (start < texts.length) yield [start, texts.length];
}

function* insert(table: FeedTable, rows: readonly Row[]): Iterable<RowStatement> {
  const { columns } = table.shape;
  const head = `INSERT INTO ${fullName(table)} (${columns.map(({ name }) => quoteName(name)).join(",")}) VALUES `;
  const lenient = columns.some(({ type }, at) => type.kind === "enum" && rows.some((row) => row[at] === 0n));
  const tuples = rows.map((row) => `(${columns.map(({ type }, at) => literal(type, row[at])).join(",")})`);
  for (const [start, end] of groupsOf(tuples)) {
    yield { sql: head + tuples.slice(start, end).join(), lenient, inserts: { table, rows: rows.slice(start, end) } };
  }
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

/** Queries that find a row with the very same key as one of these, whatever the collation. */
export function* searchesForKeys(table: FeedTable, parts: readonly KeyPart[], rows: readonly Row[]): Iterable<string> {
  const { columns } = table.shape;
  const positions = parts.map(({ columnId }) => columns.findIndex(({ id }) => id === columnId));
  const keys = rows
    .filter((row) => positions.every((at) => row[at] !== null))
    .map((row) => positions.map((at) => isExactly(columns[at]!, row[at] ?? null)).join(" AND "));
  for (const group of inGroups(keys, " OR ")) yield `SELECT 1 FROM ${fullName(table)} WHERE ${group} LIMIT 1`;
}

function isExactly({ name, type }: Column, value: Value): string {
  const [column, text] = [quoteName(name), literal(type, value)];
  if (value === null) return `${column} IS NULL`;
  const sameBytes = `CAST(CONVERT(${column} USING utf8mb4) AS BINARY)=CAST(${text} AS BINARY)`;
  if (type.kind === "json") return sameBytes;
  // The plain comparison can use an index, but takes 'A' for 'a'.
  return isText(type) ? `${column}=${text} AND ${sameBytes}` : `${column}=${text}`;
}
