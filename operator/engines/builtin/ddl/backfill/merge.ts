import { OutdatedLedgerError } from "../../../../change/errors.js";
import type { Table } from "../../schema/definitions.js";
import { dataKeys } from "../../schema/keys.js";
import { fenceGuard } from "../../schema/stored-catalog.js";
import { prefixRange } from "../../store/key-range.js";
import { scan } from "../../store/scan.js";
import type { Entry, Guard, Store, Write } from "../../store/store.js";
import { decodeEntry, entryHandle } from "../../table/index-entry.js";
import { layoutOf } from "../../table/layout.js";
import { inPieces, type PieceLimits, type Pieces } from "../owner/pieces.js";
import type { TermGuard } from "../owner/term.js";
import { batchBytes, maxGuardedRows } from "./batch-limits.js";

const marksPerPiece = 256;
const conflictsPerPiece = 64;

/**
 * Settles each entry that a node marked during the bulk load. It replays nothing: the row as it is now says whether
 * the entry belongs, and the write holds only if the row is still so. By now no node adds marks.
 */
export async function* mergeMarks(
  store: Store,
  term: TermGuard,
  table: Table,
  indexId: number,
  limits: PieceLimits,
): Pieces {
  const marks = prefixRange(dataKeys.marks(table.id, indexId));
  const maxMarks = await maxGuardedRows(store);
  for await (const piece of inPieces(scan(store, marks, { pageSize: marksPerPiece }), limits)) {
    // Each mark sends three keys: its own, its entry's and its row's.
    const longestKey = Math.max(...piece.map(({ key }) => key.length));
    const size = Math.min(maxMarks, limits.batchSize, Math.ceil(batchBytes / (3 * longestKey)));
    const batches: (readonly Entry[])[] = [];
    for (let at = 0; at < piece.length; at += size) batches.push(piece.slice(at, at + size));
    for (let batch, conflicts = 0; (batch = batches.pop());) {
      if (await mergeBatch(store, term, table, indexId, batch)) continue;
      const half = Math.ceil(batch.length / 2);
      batches.push(...[batch.slice(0, half), batch.slice(half)].filter((part) => part.length > 0));
      // A row that never rests must not keep the owner from seeing a pause or a cancel.
      if (++conflicts % conflictsPerPiece === 0) yield 0;
    }
    yield piece.length;
  }
}

/** False if a row changed meanwhile. */
async function mergeBatch(
  store: Store,
  term: TermGuard,
  table: Table,
  indexId: number,
  marks: readonly Entry[],
): Promise<boolean> {
  const layout = layoutOf(table);
  const index = layout.index(indexId);
  const markPrefixLength = dataKeys.marks(table.id, indexId).length;
  const handles = marks.map((mark) => entryHandle(decodeEntry(mark)));
  const rowKeys = handles.map((handle) => layout.rowPrefix + handle);
  const { results } = await store.read(rowKeys.map((key) => ({ key })));

  const standing = [term, fenceGuard(table)];
  const guards: Guard[] = [...standing];
  const writes: Write[] = [];
  marks.forEach((mark, at) => {
    const row = results[at]!.entries[0];
    const key = index.prefix + mark.key.slice(markPrefixLength);
    const belongs = row !== undefined && index.entryOf(layout.decode(row.value), handles[at]!)?.key === key;
    guards.push({ kind: "revisionIs", key: rowKeys[at]!, revision: row?.revision ?? 0 });
    writes.push(belongs ? { kind: "put", key, value: mark.value } : { kind: "delete", key }, {
      kind: "delete",
      key: mark.key,
    });
  });

  const reply = await store.commit({ guards, writes, reads: standing.map(({ key }) => ({ key })) });
  if (standing.some(({ value }, at) => !reply.results[at]!.entries[0]?.value.equals(value)))
    throw new OutdatedLedgerError();
  return reply.committed;
}
