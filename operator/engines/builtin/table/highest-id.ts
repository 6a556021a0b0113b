import { publicOnly, type TableShape } from "../schema/definitions.js";
import { dataKeys } from "../schema/keys.js";
import { integerRange } from "../schema/types/column-type.js";
import { encodeKeyPart } from "../schema/types/key-codec.js";
import { prefixEnd } from "../store/key-range.js";
import type { Revision, Store } from "../store/store.js";

/** The highest AUTO_INCREMENT value that a row holds, or 0. It bisects a key, as the store cannot read backwards. */
export async function highestId(store: Store, table: TableShape, revision?: Revision): Promise<bigint> {
  const column = publicOnly(table.columns).find(({ autoIncrement }) => autoIncrement);
  if (column?.type.kind !== "integer") return 0n;
  const { prefix, parts } = [
    { prefix: dataKeys.rows(table.id), parts: table.primaryKey },
    ...publicOnly(table.indexes).map(({ id, parts }) => ({ prefix: dataKeys.index(table.id, id), parts })),
  ].find(({ parts }) => parts[0]?.columnId === column.id)!;

  let [low, high] = [0n, integerRange(column.type).max];
  while (low < high) {
    const middle = (low + high + 1n) / 2n;
    const [first, last] = [middle, high].map((id) => prefix + encodeKeyPart(column.type, id, parts[0])).sort();
    const range = { start: first!, end: prefixEnd(last!) };
    const { results } = await store.read([{ range, revision, only: "count" }]);
    if (results[0]!.count > 0) low = middle;
    else high = middle - 1n;
  }
  return low;
}
