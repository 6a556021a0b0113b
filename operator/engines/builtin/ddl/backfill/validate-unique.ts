import type { Index, Table, TableShape } from "../../schema/definitions.js";
import type { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Value } from "../../schema/types/value.js";
import { prefixRange } from "../../store/key-range.js";
import { atOneRevision } from "../../store/one-revision.js";
import type { Key, Store } from "../../store/store.js";
import { describeRow, duplicateEntry } from "../../table/errors.js";
import { answerAll, askForValue } from "../../table/holders.js";
import { decodeEntry, entryHandle, valuePrefix } from "../../table/index-entry.js";
import { layoutOf } from "../../table/layout.js";
import { entriesIn, readPages } from "../../table/range-reads.js";
import { inPieces, type PieceLimits, type Pieces } from "../owner/pieces.js";

/**
 * Throws 1062 if two rows share a value. The index is complete by now and nodes refuse new duplicates. It is not
 * folded before it is Public, so reads need not share a revision.
 */
export async function* validateUnique(store: Store, table: Table, indexId: number, limits: PieceLimits): Pieces {
  const index = layoutOf(table).index(indexId);
  let previous: Key | undefined;
  for await (const piece of inPieces(readPages(store, entriesIn(store, index, prefixRange(index.prefix))), limits)) {
    for (const entry of piece.map(decodeEntry)) {
      if (entry.hasNull) continue;
      const value = valuePrefix(entry);
      if (value === previous) await confirmDuplicate(store, table, indexId, value);
      previous = value;
    }
    yield piece.length;
  }
}

/** Between two pages a value may have passed from one row to another, so both must be seen at one revision. */
async function confirmDuplicate(store: Store, table: Table, indexId: number, value: Key): Promise<void> {
  const layout = layoutOf(table);
  const source = atOneRevision(store);
  const [holders] = await answerAll(source, [askForValue(source, layout.index(indexId), value)]);
  const handles = holders!.entries.slice(0, 2).map((entry) => entryHandle(decodeEntry(entry)));
  if (handles.length < 2) return;
  const rows = await source.read(handles.map((handle) => ({ key: layout.rowPrefix + handle })));
  const [first, second] = rows.results.map(({ entries }) => entries[0] && layout.decode(entries[0].value));
  if (first && second) throw duplicateRows(table, layout.index(indexId).index, first, second);
}

export function duplicateRows(
  table: TableShape,
  index: Index,
  first: readonly Value[],
  second: readonly Value[],
): SqlError {
  const rows = `${describeRow(table, first)} and ${describeRow(table, second)}`;
  return duplicateEntry(table, index, first, `: rows ${rows} share it. Change or delete one of them, then retry.`);
}
