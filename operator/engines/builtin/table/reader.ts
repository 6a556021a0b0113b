import type { Index, Table } from "../schema/definitions.js";
import { rowDecoder, type RowDecoder } from "../schema/row-codec.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import type { Value } from "../schema/types/value.js";
import { prefixEnd, prefixRange } from "../store/key-range.js";
import type { Entry, Key, KeyRange } from "../store/store.js";
import { decodeEntry, entryHandle, tombstone } from "./index-entry.js";
import { type IndexLayout, layoutOf } from "./layout.js";
import { overlay } from "./overlay.js";
import type { PageOptions } from "./range-reads.js";
import type { Snapshot } from "./snapshot.js";
import type { WriteBuffer } from "./write-buffer.js";

export interface Row {
  readonly handle: Key;
  /** One for each of the table's columns, so the public ones come first. */
  readonly values: readonly Value[];
  readonly stored: Entry;
  /** Only the columns that were asked for are decoded. */
  readonly partial: boolean;
}

/** Positions of the columns that the caller needs. Left out, all. */
export type Projection = readonly number[] | undefined;

export interface ScanOptions extends PageOptions {
  /** Half-open, in encoded key parts: handles for rows, indexed values for an index. Left out, no bound. */
  readonly start?: Key | undefined;
  readonly end?: Key | undefined;
  readonly columns?: Projection;
}

const rowsPerLookup = 256;

/** Rows as a transaction sees them: its snapshot, under its own writes. */
export class Reader {
  constructor(
    private readonly snapshot: Snapshot,
    private readonly buffer: WriteBuffer,
  ) {}

  async getRows(table: Table, handles: readonly Key[], columns?: Projection): Promise<(Row | undefined)[]> {
    const { rowPrefix } = layoutOf(table);
    const keys = handles.map((handle) => rowPrefix + handle);
    const results = await this.snapshot.read(
      table,
      keys.map((key) => ({ key })),
    );
    const toRow = rowMaker(table, columns);
    return keys.map((key, at) => {
      const entry = this.underOwnWrites(key, results[at]!.entries[0]);
      return entry && toRow(entry);
    });
  }

  /** In handle order. A statement that writes the rows it scans must finish the scan first. */
  async *scanRows(table: Table, options: ScanOptions = {}): AsyncIterable<Row[]> {
    const toRow = rowMaker(table, options.columns);
    for await (const page of this.pages(table, undefined, options)) yield page.map(toRow);
  }

  /** In the order of the indexed values, then of handles. */
  async *scanIndex(table: Table, index: Index, options: ScanOptions = {}): AsyncIterable<Row[]> {
    for await (const page of this.pages(table, layoutOf(table).index(index.id), options)) {
      for (let at = 0; at < page.length; at += rowsPerLookup) {
        const handles = page.slice(at, at + rowsPerLookup).map((entry) => entryHandle(decodeEntry(entry)));
        const rows = await this.getRows(table, handles, options.columns);
        yield rows.map((row) => row ?? orphanFound(table, index));
      }
    }
  }

  /** Counts rows, or the entries of an index, without fetching them where it can. */
  async count(table: Table, index?: Index, bounds: Pick<ScanOptions, "start" | "end"> = {}): Promise<number> {
    const layout = layoutOf(table);
    const counted = index && layout.index(index.id);
    const range = rangeUnder(counted?.prefix ?? layout.rowPrefix, bounds);
    if (range.start >= range.end) return 0;
    if (!counted?.pages && this.buffer.within(range).length === 0) {
      return (await this.snapshot.read(table, [{ range, only: "count" }]))[0]!.count;
    }
    let count = 0;
    for await (const page of this.pages(table, counted, bounds)) count += page.length;
    return count;
  }

  underOwnWrites(key: Key, inSnapshot: Entry | undefined): Entry | undefined {
    const own = this.buffer.get(key);
    if (own === undefined) return inSnapshot;
    return own ? { key, value: own, revision: 0 } : undefined;
  }

  private pages(table: Table, index: IndexLayout | undefined, options: ScanOptions): AsyncIterable<readonly Entry[]> {
    const range = rangeUnder(index?.prefix ?? layoutOf(table).rowPrefix, options);
    const stored = this.snapshot.pages(table, range, index, options);
    const own = this.buffer.within(range).map(([key, value]) => ({ key, value: value ?? tombstone, revision: 0 }));
    return own.length === 0 ? stored : overlay(stored, [options.backward ? own.reverse() : own], options.backward);
  }
}

export function rowMaker(table: Table, columns?: Projection): (stored: Entry) => Row {
  const { rowPrefix, decode } = layoutOf(table);
  const decoder = columns ? projectedDecoder(table, columns) : decode;
  const partial = columns !== undefined;
  return (stored) => ({ handle: stored.key.slice(rowPrefix.length), values: decoder(stored.value), stored, partial });
}

const projectedDecoders = new WeakMap<readonly number[], { table: Table; decode: RowDecoder }>();

function projectedDecoder(table: Table, columns: readonly number[]): RowDecoder {
  let known = projectedDecoders.get(columns);
  if (known?.table !== table) projectedDecoders.set(columns, (known = { table, decode: rowDecoder(table, columns) }));
  return known.decode;
}

function rangeUnder(prefix: Key, { start, end }: Pick<ScanOptions, "start" | "end">): KeyRange {
  if (start === undefined && end === undefined) return prefixRange(prefix);
  return { start: prefix + (start ?? ""), end: end === undefined ? prefixEnd(prefix) : prefix + end };
}

function orphanFound(table: Table, index: Index): never {
  const message = `Index '${index.name}' of '${table.name}' names a row that does not exist. Run ADMIN CHECK TABLE.`;
  throw new SqlError(1712, "HY000", message);
}
