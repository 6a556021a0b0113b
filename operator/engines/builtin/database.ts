import { systemClock } from "../../change/clock.js";
import type { Database } from "../../change/database.js";
import { runBackfill } from "./ddl/backfill/worker.js";
import type { EtcdOptions } from "./store/etcd-options.js";
import { connectEtcd } from "./store/etcd-store.js";
import { outOfSpace } from "./store/refusals.js";

/** The owner and the feed are imported late, so that a worker loads neither. */
export function openBuiltin(options: EtcdOptions): Database {
  const store = connectEtcd(options);
  const checkpoints = (): Promise<typeof import("./feed/checkpoint.js")> => import("./feed/checkpoint.js");
  return {
    claim: async (claim) => (await import("./ddl/owner.js")).claimOwner(store, claim),
    runRange: (address, workerOptions) => runBackfill(store, address, workerOptions),
    usage: async () => {
      const usage = await store.usage();
      return { ...usage, shortage: usage.outOfSpace ? outOfSpace().message : undefined };
    },
    feeds: {
      statusOf: async (name) => (await checkpoints()).readFeedStatus(store, name, systemClock.now()),
      forget: async (name) => (await checkpoints()).deleteCheckpoint(store, name),
    },
    close: () => store.close(),
  };
}
