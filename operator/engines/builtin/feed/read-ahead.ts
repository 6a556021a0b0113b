import type { WatchBatch } from "../store/store.js";

const bufferBytes = 4 * 2 ** 20;
const overheadBytes = 200;

function bytesIn({ events }: WatchBatch): number {
  let bytes = overheadBytes;
  for (const { value, previous } of events) bytes += overheadBytes + (value?.length ?? 0) + (previous?.length ?? 0);
  return bytes;
}

/**
 * Reads on while its consumer is busy, up to a few megabytes, and hands over all that it has. So a sink that is slow
 * per write gets larger writes, and one that is slow outright leaves the backlog in the store.
 */
export async function* readAhead(watch: AsyncIterable<readonly WatchBatch[]>): AsyncIterable<readonly WatchBatch[]> {
  const source = watch[Symbol.asyncIterator]();
  let buffered: WatchBatch[] = [];
  let bytes = 0;
  let reading: Promise<void> | undefined;
  let end: { readonly error?: Error } | undefined;

  const accept = (next: IteratorResult<readonly WatchBatch[]>): void => {
    reading = undefined;
    if (next.done) end = {};
    for (const batch of next.done ? [] : next.value) {
      buffered.push(batch);
      bytes += bytesIn(batch);
    }
    readOn();
  };
  const readOn = (): void => {
    if (!end && bytes < bufferBytes) reading ??= source.next().then(accept, (error: Error) => void (end = { error }));
  };

  try {
    while (!end || buffered.length > 0) {
      readOn();
      if (buffered.length === 0) await reading;
      const batches = buffered;
      [buffered, bytes] = [[], 0];
      readOn();
      if (batches.length > 0) yield batches;
    }
    if (end.error) throw end.error;
  } finally {
    end ??= {};
    // Not awaited: it queues behind a read, which lasts until the caller aborts the watch.
    void source.return?.().catch(() => undefined);
  }
}
