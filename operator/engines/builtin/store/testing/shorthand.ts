import type { Key, KeyRange, Store, WatchBatch, WatchOptions, Write } from "../store.js";

export const everything: KeyRange = { start: "", end: "\xff\xff\xff" };

export const put = (key: Key, value: string | Buffer = "v"): Write => ({ kind: "put", key, value: Buffer.from(value) });
export const remove = (key: Key): Write => ({ kind: "delete", key });
export const numbered = (count: number, prefix = "k"): Key[] =>
  Array.from({ length: count }, (_, i) => prefix + String(i).padStart(6, "0"));

export async function write(store: Store, ...writes: Write[]): Promise<number> {
  return (await store.commit({ guards: [], writes })).revision;
}

export async function fill(store: Store, keys: readonly Key[], value: string | Buffer = "v"): Promise<void> {
  const perCommit = Math.ceil(500_000 / (value.length + 400));
  for (let i = 0; i < keys.length; i += perCommit) {
    await write(store, ...keys.slice(i, i + perCommit).map((key) => put(key, value)));
  }
}

export async function valueOf(store: Store, key: Key, revision?: number): Promise<string | undefined> {
  return (await store.read([{ key, revision }])).results[0].entries[0]?.value.toString();
}

export async function countOf(store: Store, range: KeyRange = everything): Promise<number> {
  return (await store.read([{ range, only: "count" }])).results[0].count;
}

/** The transactions that a watch delivers until it has passed `last`. */
export async function watchUntil(
  store: Store,
  last: number,
  options: Omit<WatchOptions, "signal">,
  range = everything,
): Promise<WatchBatch[]> {
  const seen: WatchBatch[] = [];
  for await (const batches of store.watch(range, { ...options, signal: new AbortController().signal })) {
    seen.push(...batches);
    if (seen[seen.length - 1].revision >= last) break;
  }
  return seen.filter((batch) => batch.events.length > 0);
}

/** The same store, but for the methods given. */
export function overriding(store: Store, methods: Partial<Store>): Store {
  return {
    read: (reads) => store.read(reads),
    commit: (commit) => store.commit(commit),
    watch: (range, options) => store.watch(range, options),
    limits: () => store.limits(),
    usage: () => store.usage(),
    close: () => store.close(),
    ...methods,
  };
}
