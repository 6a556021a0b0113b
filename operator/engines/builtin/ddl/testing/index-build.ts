import type { MemoryStoreOptions } from "../../store/memory-store.js";
import { prefixRange } from "../../store/key-range.js";
import { RangeWorker } from "../backfill/range-worker.js";
import type { ChangeRequest, StepResult } from "../../../../change/change.js";
import { insertRows, World } from "./world.js";

export const addIndex = "CREATE INDEX by_k ON t (k)";

/** The order of `k` has nothing to do with that of `id`. */
export function withRows(count: number, options?: MemoryStoreOptions) {
  const rows = insertRows(count, (id) => `${id}, ${(id * 7919) % 100_003}`);
  return World.create("CREATE TABLE t (id BIGINT PRIMARY KEY, k INT)", [rows], options);
}

/** Steps the owner alone, with no workers. */
export async function untilBackfill(world: World, request: ChangeRequest) {
  for (;;) {
    const result = await world.owner.step(request, world.fleet);
    if (result.outcome.kind !== "advanced") return result;
  }
}

export function backfillOf({ progress }: StepResult) {
  return progress.statements[0].backfill;
}

export function openWorker(world: World, { progress }: StepResult, range = 0) {
  return RangeWorker.open(world.relay, world.clock, { jobId: progress.statements[0].jobId, range });
}

export async function keysUnder({ store }: World, prefix: string) {
  return (await store.read([{ range: prefixRange(prefix), only: "count" }])).results[0].count;
}
