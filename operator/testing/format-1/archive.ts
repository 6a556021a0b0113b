// A store as a file: gzipped JSON, a list of [revision, key, value], both in latin1. A null value is a delete.
import { gunzipSync, gzipSync } from "node:zlib";
import { MemoryStore } from "../../engines/builtin/store/memory-store.js";
import type { Revision, Write } from "../../engines/builtin/store/store.js";

type Line = [revision: Revision, key: string, value: string | null];

export const archivePath = "operator/testing/format-1/store.json.gz";

const everything = { start: "\0", end: "\xff" };
/** Written to take up the revisions that have left no trace. */
const filler = "\xff";

/** Keeps the history after `compactedAt`, which a feed needs. */
export async function pack(store: MemoryStore, compactedAt: Revision) {
  const { entries } = (await store.read([{ range: everything, revision: compactedAt }])).results[0];
  const lines = entries.map(({ revision, key, value }): Line => [revision, key, value.toString("latin1")]);
  const { signal } = new AbortController();
  for await (const batches of store.watch(everything, { afterRevision: compactedAt, signal })) {
    for (const { revision, events } of batches) {
      for (const { key, value } of events) lines.push([revision, key, value?.toString("latin1") ?? null]);
    }
    if (batches.at(-1)!.revision === store.revision) break;
  }
  return gzipSync(JSON.stringify({ compactedAt, lines }), { level: 9 });
}

/** Every key gets the revision that it had, as rows and checkpoints refer to those. */
export async function unpack(archive: Buffer) {
  const { compactedAt, lines } = JSON.parse(gunzipSync(archive).toString());
  const transactions = new Map<Revision, Write[]>();
  for (const [revision, key, value] of lines as Line[]) {
    const write = value === null ? { kind: "delete", key } : { kind: "put", key, value: Buffer.from(value, "latin1") };
    transactions.set(revision, [...(transactions.get(revision) ?? []), write as Write]);
  }
  const store = new MemoryStore();
  const last = Math.max(...transactions.keys());
  while (store.revision < last) {
    const writes = transactions.get(store.revision + 1) ?? [{ kind: "put", key: filler, value: Buffer.of() }];
    await store.commit({ guards: [], writes });
  }
  store.compact(compactedAt);
  return store;
}
