import type { Resource } from "../support/api.js";
import { heapBytes } from "./etcd.js";
import { count, duration, perSecond, say } from "./report.js";
import { addIndex, checkIndex, large, loadedImage } from "./sbtest.js";
import { type Stage, withStage } from "./stage.js";
import type { Sbtest } from "./sysbench.js";
import { withPeakMemory } from "./worker-memory.js";

export interface Build {
  readonly ms: number;
  /** Of a worker. */
  readonly peakBytes: number;
  /** Of etcd, with nothing compacted. */
  readonly grownBytes: number;
  readonly grownHeapBytes: number;
}

export const classic = { mode: "Transactional", workers: 4, batchSize: 256 };

let fastBuild: Promise<Build> | undefined;

export function describeBuild(ms: number): string {
  return `${duration(ms)}, ${count(perSecond(large.rows, ms))} rows/s`;
}

export function applyIndex(stage: Stage, table: Sbtest, reorg = {}, onUpdate?: (change: Resource) => void) {
  return stage.apply({ database: table.database, sql: `ALTER TABLE sbtest1 ${addIndex}`, reorg }, onUpdate);
}

export async function measureBuild(stage: Stage, table: Sbtest, reorg = {}): Promise<Build> {
  const sizes = async () => [(await stage.etcd.store.usage()).inUseBytes, await heapBytes(stage.etcd)];
  const before = await sizes();
  const [peakBytes, ms] = await withPeakMemory(() => applyIndex(stage, table, reorg));
  const [grownBytes, grownHeapBytes] = (await sizes()).map((size, at) => size - before[at]);
  await checkIndex(stage, table);
  return { ms, peakBytes, grownBytes, grownHeapBytes };
}

/** The idle default build of the large table, which several sections compare against. `given` spares making another. */
export function idleFastBuild(given?: Build): Promise<Build> {
  const build = async () => {
    say("Fast build");
    return withStage(await loadedImage(), (stage) => measureBuild(stage, large));
  };
  return (fastBuild ??= given ? Promise.resolve(given) : build());
}
