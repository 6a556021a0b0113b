import { systemClock } from "../../change/clock.js";
import type { Store } from "../../engines/builtin/store/store.js";

/** The same store, but its watches tell of each write late, as they would a busy or distant node. */
export function lagging(store: Store, lagMs: () => number): Store {
  return {
    read: (reads) => store.read(reads),
    commit: (commit) => store.commit(commit),
    limits: () => store.limits(),
    usage: () => store.usage(),
    close: () => store.close(),
    async *watch(range, options) {
      for await (const batches of store.watch(range, options)) {
        if (batches.some(({ events }) => events.length > 0)) await systemClock.sleep(lagMs(), options.signal);
        yield batches;
      }
    },
  };
}
