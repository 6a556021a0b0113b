import type { Index, Table } from "../schema/definitions.js";
import { rowDecoder, type RowDecoder } from "../schema/row-codec.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import type { Value } from "../schema/types/value.js";
import { prefixEnd, prefixRange } from "../store/key-range.js";
import type { Entry, Key, KeyRange } from "../store/store.js";
import { decodeEntry, entryHandle } from "./index-entry.js";
import { layoutOf } from "./layout.js";
import type { PageOptions, Snapshot } from "./snapshot.js";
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
    for await (const page of this.pages(table, layoutOf(table).rowPrefix, options)) yield page.map(toRow);
  }

  /** In the order of the indexed values, then of handles. */
  async *scanIndex(table: Table, index: Index, options: ScanOptions = {}): AsyncIterable<Row[]> {
    for await (const page of this.pages(table, layoutOf(table).index(index.id).prefix, options)) {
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
    const prefix = index ? layout.index(index.id).prefix : layout.rowPrefix;
    const range = rangeUnder(prefix, bounds);
    if (range.start >= range.end) return 0;
    if (this.buffer.within(range).length === 0) {
      return (await this.snapshot.read(table, [{ range, only: "count" }]))[0]!.count;
    }
    let count = 0;
    for await (const page of this.pages(table, prefix, bounds)) count += page.length;
    return count;
  }

  underOwnWrites(key: Key, inSnapshot: Entry | undefined): Entry | undefined {
    const own = this.buffer.get(key);
    if (own === undefined) return inSnapshot;
    return own ? { key, value: own, revision: 0 } : undefined;
  }

  private async *pages(table: Table, prefix: Key, options: ScanOptions): AsyncIterable<readonly Entry[]> {
    const range = rangeUnder(prefix, options);
    const order = options.backward ? -1 : 1;
    const compare = (a: Key, b: Key): number => (a === b ? 0 : a < b ? -order : order);
    const own = this.buffer.within(range);
    if (options.backward) own.reverse();

    const merge = (page: readonly Entry[], writes: typeof own): Entry[] => {
      const merged = new Map(page.map((entry) => [entry.key, entry]));
      for (const [key, value] of writes) {
        if (value) merged.set(key, { key, value, revision: 0 });
        else merged.delete(key);
      }
      return [...merged.values()].sort((a, b) => compare(a.key, b.key));
    };

    for await (const page of this.snapshot.pages(table, range, options)) {
      const last = page.at(-1)?.key;
      if (last === undefined) continue;
      const beyond = own.findIndex(([key]) => compare(key, last) > 0);
      const writes = own.splice(0, beyond < 0 ? own.length : beyond);
      yield writes.length === 0 ? page : merge(page, writes);
    }
    if (own.length > 0) yield merge([], own);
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
