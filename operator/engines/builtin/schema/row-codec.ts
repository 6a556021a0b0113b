// A stored row: one header byte, then for each column its ID, its length + 1 (0 for NULL) and its bytes.
// Header 1 marks a row that a backfill rewrote, and is followed by the revision of the last write by a user.
import type { Entry, Revision } from "../store/store.js";
import type { Column, TableShape } from "./definitions.js";
import { decodeValue, encodeValue, fromStored } from "./types/codec.js";
import type { Value } from "./types/value.js";

const writtenByUser = 0;
const writtenByBackfill = 1;
const revisionBytes = 6;

export function isBackfillWrite(stored: Buffer): boolean {
  return stored[0] === writtenByBackfill;
}

/** When a user last wrote the row. A backfill moves the key's revision, but not this one. */
export function userRevision(entry: Entry): Revision {
  return isBackfillWrite(entry.value) ? entry.value.readUIntBE(1, revisionBytes) : entry.revision;
}

/** Leaves out each column whose value is undefined. A backfill passes the row's `userRevision`. */
export function encodeRow(
  columns: readonly Column[],
  values: readonly (Value | undefined)[],
  backfillOf?: Revision,
): Buffer {
  const cells: { id: number; bytes: Buffer | null }[] = [];
  let size = backfillOf === undefined ? 1 : 1 + revisionBytes;
  columns.forEach((column, position) => {
    const value = values[position];
    if (value === undefined) return;
    const bytes = value === null ? null : encodeValue(column.type, value);
    cells.push({ id: column.id, bytes });
    size += varintSize(column.id) + (bytes ? varintSize(bytes.length + 1) + bytes.length : 1);
  });

  const row = Buffer.allocUnsafe(size);
  let at = row.writeUInt8(backfillOf === undefined ? writtenByUser : writtenByBackfill);
  if (backfillOf !== undefined) at = row.writeUIntBE(backfillOf, at, revisionBytes);
  for (const { id, bytes } of cells) {
    at = writeVarint(row, writeVarint(row, at, id), bytes ? bytes.length + 1 : 0);
    if (bytes) at += bytes.copy(row, at);
  }
  return row;
}

export type RowDecoder = (stored: Buffer) => Value[];

/**
 * Gives one value for each of `table.columns`. A column that the row lacks reads its original default; a hidden twin
 * that it lacks reads NULL. With `positions`, only those are decoded and the others mean nothing.
 */
export function rowDecoder(table: TableShape, positions?: Iterable<number>): RowDecoder {
  const wanted = positions && new Set(positions);
  const byId = new Map<number, { position: number; column: Column }>();
  table.columns.forEach((column, position) => {
    if (!wanted || wanted.has(position)) byId.set(column.id, { position, column });
  });
  const defaults = table.columns.map((column) =>
    column.convertedFrom ? null : fromStored(column.type, column.originalDefault),
  );

  return (stored) => {
    const values = defaults.slice();
    const cursor = { at: isBackfillWrite(stored) ? 1 + revisionBytes : 1 };
    while (cursor.at < stored.length) {
      const target = byId.get(readVarint(stored, cursor));
      const length = readVarint(stored, cursor) - 1;
      const start = cursor.at;
      if (length > 0) cursor.at += length;
      if (target)
        values[target.position] = length < 0 ? null : decodeValue(target.column.type, stored, start, cursor.at);
    }
    return values;
  };
}

function varintSize(value: number): number {
  return value < 0x80 ? 1 : 1 + varintSize(value >>> 7);
}

export function writeVarint(buffer: Buffer, offset: number, value: number): number {
  let at = offset;
  let rest = value;
  for (; rest >= 0x80; rest >>>= 7) buffer[at++] = (rest & 0x7f) | 0x80;
  buffer[at] = rest;
  return at + 1;
}

function readVarint(buffer: Buffer, cursor: { at: number }): number {
  let value = 0;
  for (let shift = 0; ; shift += 7) {
    const byte = buffer[cursor.at++];
    if (byte === undefined) throw new RangeError("A stored row ends in the middle of a column.");
    value |= (byte & 0x7f) << shift;
    if (byte < 0x80) return value;
  }
}
