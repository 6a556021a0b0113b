import type { Key, Read, ReadReply, Store } from "../store/store.js";

interface Waiting {
  readonly keys: readonly Key[];
  readonly resolve: (reply: ReadReply) => void;
  readonly reject: (error: unknown) => void;
}

/** A second lane keeps one slow request from holding up all others. */
const lanes = 2;
const mostKeysOfOne = 4;
/** With `mostKeysOfOne`, this stays within a stock etcd's 128 operations. */
const mostShared = 32;

/**
 * A request costs far more than a key in it, so small reads of the newest data that find the store busy go together in
 * the next one. None joins a request that is already sent, so each still sees every commit that came before it.
 */
export function withSharedReads(store: Store): Store {
  const queue: Waiting[] = [];
  let busyLanes = 0;

  async function serve(): Promise<void> {
    busyLanes++;
    while (queue.length > 0) {
      const sharers = queue.splice(0, mostShared);
      const keys = [...new Set(sharers.flatMap((sharer) => sharer.keys))];
      try {
        const { revision, results } = await store.read(keys.map((key) => ({ key })));
        for (const sharer of sharers) {
          sharer.resolve({ revision, results: sharer.keys.map((key) => results[keys.indexOf(key)]!) });
        }
      } catch (error) {
        for (const sharer of sharers) sharer.reject(error);
      }
    }
    busyLanes--;
  }

  return {
    read: (reads) => {
      if (reads.length === 0 || reads.length > mostKeysOfOne || !reads.every(isNewestOfKey)) return store.read(reads);
      return new Promise((resolve, reject) => {
        queue.push({ keys: reads.map((read) => read.key), resolve, reject });
        if (busyLanes < lanes) void serve();
      });
    },
    commit: (commit) => store.commit(commit),
    watch: (range, options) => store.watch(range, options),
    limits: () => store.limits(),
    usage: () => store.usage(),
    close: () => store.close(),
  };
}

function isNewestOfKey(read: Read): read is Read & { readonly key: Key } {
  return "key" in read && read.revision === undefined && read.only === undefined;
}
