import type { Store } from "../../store/store.js";
import type { Put } from "./row-work.js";

/** Well inside a stock etcd's request limit, with guards and framing. */
export const batchBytes = 1024 * 1024;
/** Of rows that a worker has read and not yet worked on. */
export const heldRowBytes = 16 * 1024 * 1024;
const framingBytes = 64;
/** Left for the batch's other guards, and for nesting writes past the operation limit. */
const reservedGuards = 16;

export function bytesOf({ key, value }: Put): number {
  return key.length + value.length + framingBytes;
}

/** In order. The item that reaches the limit is the last of its part. */
export function* inPartsOf<Item>(
  limit: number,
  items: readonly Item[],
  sizeOf: (item: Item) => number,
): Generator<Item[]> {
  for (let from = 0, to = 0; from < items.length; from = to) {
    for (let bytes = 0; to < items.length && bytes < limit;) bytes += sizeOf(items[to++]!);
    yield items.slice(from, to);
  }
}

/** How many rows one commit can compare against. */
export async function maxGuardedRows(store: Store): Promise<number> {
  return Math.max(1, (await store.limits()).maxGuards - reservedGuards);
}
