// How hard workers may drive a server. Each has a connection that takes a core, so the pace is each one's part of its time.
import type { ReorgSettings } from "../../change/change.js";
import { batchWithin, type Pace, type Speed } from "../../change/pacer.js";

/** With the usual two workers, half of one connection. */
export const leastShare = 0.25;

/** Workers size their batches by time, up to this. */
const largestBatch = 100_000;

export function workerSpeed(reorg: ReorgSettings, { share }: Pace, workers: number, backfills: number): Speed {
  const rowsPerSecond = reorg.maxRowsPerSecond ? reorg.maxRowsPerSecond / workers : undefined;
  const batchSize = Math.min(reorg.batchSize ?? largestBatch, batchWithin(rowsPerSecond));
  return { batchSize, rowsPerSecond, share: share === 1 ? 1 : share / backfills };
}

/** A task cannot rest, so it yields by working on one connection. */
export function taskConnections(reorg: ReorgSettings, { share }: Pace): number {
  return share === 1 ? reorg.workers : 1;
}
