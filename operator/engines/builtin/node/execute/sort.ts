import type { Compiled, Context } from "../../schema/expression/scope.js";
import { encodeKeyPart } from "../../schema/types/key-codec.js";
import type { Key } from "../../store/store.js";
import type { Row } from "../result.js";
import { inBatches, type Batches } from "./batches.js";
import { bytesOf, type MemoryBudget } from "./memory-budget.js";

export interface SortTerm {
  readonly value: Compiled;
  readonly descending: boolean;
}

export interface Sort<Item, Kept> {
  readonly terms: readonly SortTerm[];
  /** How many of the first rows are wanted. */
  readonly keep: number;
  /** The row that the terms are evaluated on. */
  readonly rowOf: (item: Item) => Row;
  readonly keptOf: (item: Item) => Kept;
  readonly sizeOf: (kept: Kept) => number;
}

interface Ranked<Kept> {
  readonly key: Key;
  readonly kept: Kept;
  readonly bytes: number;
}

/** Sorts with `<` as the row does, and is equal for rows that tie. */
export function sortKeyOf(terms: readonly SortTerm[], row: Row, context: Context): Key {
  let key = "";
  for (const term of terms) key += encodeKeyPart(term.value.type, term.value.evaluate(row, context), term);
  return key;
}

export function byKey(a: { readonly key: Key }, b: { readonly key: Key }): number {
  return a.key < b.key ? -1 : Number(a.key > b.key);
}

/**
 * A stable sort that holds at most twice `keep` rows. Whenever it has that many it drops the worse half, and from then
 * on a row that cannot be among the first costs one comparison.
 */
export async function* sortBatches<Item, Kept>(
  batches: Batches<Item>,
  { terms, keep, rowOf, keptOf, sizeOf }: Sort<Item, Kept>,
  context: Context,
  budget: MemoryBudget,
): AsyncIterable<readonly Kept[]> {
  const held: Ranked<Kept>[] = [];
  let worst: Key | undefined;
  const trim = (): void => {
    held.sort(byKey);
    for (const dropped of held.splice(keep)) budget.release(dropped.bytes);
    worst = held.at(-1)?.key;
  };

  for await (const batch of batches) {
    for (const item of batch) {
      const key = sortKeyOf(terms, rowOf(item), context);
      if (worst !== undefined && key >= worst) continue;
      const kept = keptOf(item);
      const bytes = bytesOf([key]) + sizeOf(kept);
      budget.take(bytes, "ORDER BY");
      if (held.push({ key, kept, bytes }) >= 2 * keep) trim();
    }
  }
  trim();
  for (const batch of inBatches(held)) yield batch.map(({ kept }) => kept);
}
