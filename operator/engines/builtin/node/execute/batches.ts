// Rows travel in batches, so that the cost of waiting is paid per page and not per row.

export type Batches<Item> = AsyncIterable<readonly Item[]> | Iterable<readonly Item[]>;

const itemsPerBatch = 1000;

export function* inBatches<Item>(items: readonly Item[], size = itemsPerBatch): Iterable<readonly Item[]> {
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size);
}

export async function* mapBatches<From, To>(
  batches: Batches<From>,
  transform: (batch: readonly From[]) => readonly To[],
): AsyncIterable<readonly To[]> {
  for await (const batch of batches) {
    const transformed = transform(batch);
    if (transformed.length > 0) yield transformed;
  }
}

/** Stops reading as soon as it has enough. */
export function sliceBatches<Item>(batches: Batches<Item>, offset: number, count: number): Batches<Item> {
  if (count === 0) return [];
  return offset === 0 && count === Infinity ? batches : sliced(batches, offset, offset + count);
}

async function* sliced<Item>(batches: Batches<Item>, start: number, end: number): AsyncIterable<readonly Item[]> {
  let seen = 0;
  for await (const batch of batches) {
    const part = batch.slice(Math.max(0, start - seen), end - seen);
    seen += batch.length;
    if (part.length > 0) yield part;
    if (seen >= end) return;
  }
}

export async function collect<Item>(batches: Batches<Item>, onItem?: (item: Item) => void): Promise<Item[]> {
  const items: Item[] = [];
  for await (const batch of batches) {
    for (const item of batch) {
      onItem?.(item);
      items.push(item);
    }
  }
  return items;
}
