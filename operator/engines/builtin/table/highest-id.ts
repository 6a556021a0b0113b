import { publicOnly, type TableShape } from "../schema/definitions.js";
import { integerRange } from "../schema/types/column-type.js";
import { encodeKeyPart } from "../schema/types/key-codec.js";
import { prefixEnd } from "../store/key-range.js";
import { atOneRevision } from "../store/one-revision.js";
import type { KeyRange, Revision, Store } from "../store/store.js";
import { layoutOf } from "./layout.js";
import { entriesIn, readPages } from "./range-reads.js";

/** The highest AUTO_INCREMENT value that a row holds, or 0. It bisects a key, as the store cannot read backwards. */
export async function highestId(store: Store, table: TableShape, revision?: Revision): Promise<bigint> {
  const column = publicOnly(table.columns).find(({ autoIncrement }) => autoIncrement);
  if (column?.type.kind !== "integer") return 0n;
  const layout = layoutOf(table);
  const index =
    table.primaryKey[0]?.columnId === column.id
      ? undefined
      : layout.indexes.find(({ index }) => index.state === "Public" && index.parts[0]?.columnId === column.id)!;
  const [prefix, parts] = index ? [index.prefix, index.index.parts] : [layout.rowPrefix, table.primaryKey];
  const hasAny = async (range: KeyRange): Promise<boolean> => {
    const source = atOneRevision(store, revision);
    if (!index?.pages) return (await source.read([{ range, only: "count" }])).results[0]!.count > 0;
    for await (const page of readPages(source, entriesIn(source, index, range, { expected: 1 })))
      return page.length > 0;
    return false;
  };

  let [low, high] = [0n, integerRange(column.type).max];
  while (low < high) {
    const middle = (low + high + 1n) / 2n;
    const [first, last] = [middle, high].map((id) => prefix + encodeKeyPart(column.type, id, parts[0])).sort();
    if (await hasAny({ start: first!, end: prefixEnd(last!) })) low = middle;
    else high = middle - 1n;
  }
  return low;
}
