// Where everything is stored, under the store's prefix. This layout is part of the stored format.
//
//   a  ID counters          f  fences             k  finished deletions   o  the owner's term and counters
//   b  backfill ranges      g  delete queue       l  foreground load      q  queued and running jobs
//   c  catalog              h  finished jobs      m  marks, of format 1   r  runs of a build
//   d  rows                 i  index entries      n  changes by name      s  feed checkpoints
//   p  pages of indexes     x  commit receipts    v  data statements that `schemastep dev` has run
//
// Catalog and rows are neighbours, so that one watch sees both in order, and nothing else.
import { prefixRange } from "../store/key-range.js";
import type { Key, KeyRange } from "../store/store.js";

export const idBytes = 4;

export function idKey(id: number): Key {
  return String.fromCharCode((id >>> 24) & 0xff, (id >>> 16) & 0xff, (id >>> 8) & 0xff, id & 0xff);
}

export function readId(key: Key, offset: number): number {
  let id = 0;
  for (let at = offset; at < offset + idBytes; at++) id = id * 256 + key.charCodeAt(at);
  return id;
}

/** For schema versions and job IDs, which may outgrow 32 bits. */
export function sequenceKey(sequence: number): Key {
  return idKey(Math.floor(sequence / 2 ** 32)) + idKey(sequence % 2 ** 32);
}

export function textKey(text: string): Key {
  return Buffer.from(text).toString("latin1");
}

interface TableAddress {
  readonly databaseId: number;
  readonly id: number;
}

export const catalogKeys = {
  /** Written by every step, so a watch on it alone tells of every new version. */
  head: "cv",
  databases: "cd",
  tables: "ct",
  log: "cl",
  database: (id: number): Key => `cd${idKey(id)}`,
  tablesOf: (databaseId: number): Key => `ct${idKey(databaseId)}`,
  table: (table: TableAddress): Key => `ct${idKey(table.databaseId)}${idKey(table.id)}`,
  logEntry: (version: number): Key => `cl${sequenceKey(version)}`,
} as const;

export const fenceKeys = {
  ofDatabase: (databaseId: number): Key => `f${idKey(databaseId)}`,
  ofTable: (table: TableAddress): Key => `f${idKey(table.databaseId)}${idKey(table.id)}`,
  /** Exists, holding the version's stamp, for as long as that version of the table may be used. */
  ofVersion: (table: TableAddress, version: number): Key => fenceKeys.ofTable(table) + sequenceKey(version),
} as const;

export const dataKeys = {
  allRows: "d",
  /** Followed by the row's handle. */
  rows: (tableId: number): Key => `d${idKey(tableId)}`,
  /** Followed by the indexed values, then the row's handle. */
  index: (tableId: number, indexId: number): Key => `i${idKey(tableId)}${idKey(indexId)}`,
  /** Followed by what follows in the entry that the mark is about. */
  marks: (tableId: number, indexId: number): Key => `m${idKey(tableId)}${idKey(indexId)}`,
  pages: (tableId: number, indexId: number): Key => `p${idKey(tableId)}${idKey(indexId)}`,
  runs: (tableId: number, indexId: number): Key => `r${idKey(tableId)}${idKey(indexId)}`,
  autoIncrement: (tableId: number): Key => `a${idKey(tableId)}i`,
  /** The table's `autoIncrementResets` that the counter has been through. */
  autoIncrementResets: (tableId: number): Key => `a${idKey(tableId)}r`,
  rowIdCounter: (tableId: number): Key => `a${idKey(tableId)}h`,
} as const;

export const catalogAndRows: KeyRange = { start: "c", end: "e" };

export function rangesOfIndex(tableId: number, indexId: number): KeyRange[] {
  return [dataKeys.index, dataKeys.marks, dataKeys.pages, dataKeys.runs].map((of) => prefixRange(of(tableId, indexId)));
}

export function rangesOfTable(tableId: number): KeyRange[] {
  return ["d", "i", "m", "p", "a"].map((area) => prefixRange(area + idKey(tableId)));
}

export function splitRowKey(key: Key): { tableId: number; handle: Key } {
  return { tableId: readId(key, 1), handle: key.slice(1 + idBytes) };
}
