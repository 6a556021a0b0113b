// The one write path: what a change to one row does to the store, under the state of each index.
import { isWritable } from "../schema/definitions.js";
import { encodeRow } from "../schema/row-codec.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import type { Key } from "../store/store.js";
import { entryValue, type IndexEntry, tombstone } from "./index-entry.js";
import type { Cells, IndexLayout, TableLayout } from "./layout.js";
import { maxRowBytes } from "./limits.js";

export interface RowImage {
  readonly handle: Key;
  readonly cells: Cells;
}

/** A value that the row takes in a unique index, and that no other row may hold. */
export interface Claim {
  readonly index: IndexLayout;
  readonly entry: IndexEntry;
}

export interface RowEffects {
  /** Null deletes the key. */
  readonly writes: (readonly [Key, Buffer | null])[];
  readonly claims: Claim[];
}

export function effectsOf(layout: TableLayout, before: RowImage | undefined, after: RowImage | undefined): RowEffects {
  const effects: RowEffects = { writes: [], claims: [] };
  if (before && before.handle !== after?.handle) effects.writes.push([layout.rowPrefix + before.handle, null]);
  const stored = after && storedRow(layout, after.cells);
  if (after) effects.writes.push([layout.rowPrefix + after.handle, stored!]);
  for (const index of layout.indexes) {
    if (!index.pages || isWritable(index.index.state)) addIndexEffects(effects, index, before, after);
    // The row may lack a new column, and then has the entry of that column's original default.
    else clearOverrides(effects, index, before, after && { ...after, cells: layout.decode(stored!) });
  }
  return effects;
}

/** A neighbour in WriteOnly may have left a tombstone on the new entry, which would hide what the build then packs. */
function clearOverrides(
  { writes }: RowEffects,
  index: IndexLayout,
  before: RowImage | undefined,
  after: RowImage | undefined,
): void {
  const keys = [before, after].map((row) => row && index.entryOf(row.cells, row.handle)?.key);
  if (keys[0] !== keys[1]) for (const key of keys) if (key) writes.push([key, null]);
}

function addIndexEffects(
  { writes, claims }: RowEffects,
  index: IndexLayout,
  before: RowImage | undefined,
  after: RowImage | undefined,
): void {
  const removed = before && index.entryOf(before.cells, before.handle);
  const added = after && isWritable(index.index.state) ? index.entryOf(after.cells, after.handle) : undefined;
  // If this entry is still missing, the backfill will write it: it retries a row that changed under it, or packs it.
  if (removed?.key === added?.key) return;

  if (index.index.fastBuild === "marking") {
    for (const entry of [removed, added]) if (entry) writes.push([index.markOf(entry), entryValue(entry)]);
    return;
  }
  if (removed) writes.push([removed.key, index.pages ? tombstone : null]);
  if (!added) return;
  writes.push([added.key, entryValue(added)]);
  if (index.index.unique && !added.hasNull) claims.push({ index, entry: added });
}

function storedRow({ table }: TableLayout, cells: Cells): Buffer {
  const stored = encodeRow(table.columns, cells);
  if (stored.length <= maxRowBytes) return stored;
  const message = `Row size too large: ${stored.length} bytes, and the limit is ${maxRowBytes}. Split the value over rows.`;
  throw new SqlError(1118, "42000", message);
}
