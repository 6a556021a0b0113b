// The owner's side of a copy: splits the table, says which ranges may run and how fast, and sees when all are done.
import type { Activity } from "../../change/change.js";
import type { Moved } from "../../change/engine.js";
import type { Job, Run } from "../../change/job.js";
import { measureSpeed, totalsOf } from "../../change/measure.js";
import { speedOf } from "../../change/pacer.js";
import { activeRanges, chooseCut, firstRangeCount } from "../../change/ranges.js";
import { ServerWait } from "./server.js";
import { currentRanges, finishWork, giveOrders, openRanges, pollMs, throwFailureOf } from "./work-ranges.js";
import type { StepContext } from "./workspace.js";

const usualBatchSize = 10_000;

export async function coordinateCopy(context: StepContext, job: Job, run: Run): Moved {
  const { workspace, request } = context;
  const { ledger, server } = workspace;
  const { reorg } = request;
  const plan = await workspace.planOf(job.id);
  if (!run.scan) {
    return openRanges(
      context,
      job,
      run,
      await server.split(plan, (rows) => firstRangeCount(rows, reorg.workers)),
      false,
    );
  }

  const ranges = await currentRanges(context, job, run);
  const memory = workspace.memoryOf(job.id);
  const pace = await server.pacer.paceFor(reorg);
  const totals = totalsOf(ranges);
  const speed = measureSpeed(memory, ledger.clock.now(), totals, pace, reorg.maxRowsPerSecond);
  memory.backfill = { ...totals, ...speed };
  throwFailureOf(ranges);
  if (ranges.every(({ done }) => done)) return finishWork(context, job, run, memory.backfill);
  await server.tend(plan, "working");

  const cut = chooseCut(totals.ranges, reorg.workers, speed.rowsPerSecond);
  if (cut && (await server.cut(plan, { jobId: job.id, range: cut.range }, cut.parts))) return undefined;

  const active = activeRanges(ranges, reorg.workers);
  const rest = await restForReplicas(context);
  const blocked = await giveOrders(context, job, run, (backfills) => ({
    active,
    speed: rest ? undefined : speedOf(reorg, usualBatchSize, pace, active.length, backfills),
  }));
  const isAlive = rest !== undefined;
  return blocked ?? { kind: "backfill", jobId: job.id, ranges: active, retryMs: pollMs, isAlive, activity: rest };
}

async function restForReplicas({ workspace, request }: StepContext): Promise<Activity | undefined> {
  const { maxReplicaLagMs } = request.reorg;
  if (maxReplicaLagMs === undefined) return undefined;
  try {
    const lagMs = await workspace.server.replicaLagMs();
    if (lagMs <= maxReplicaLagMs) return undefined;
    const message = `A replica is ${(lagMs / 1000).toFixed(1)} s behind, which is over maxReplicaLag. The copy rests.`;
    return { reason: "WaitingForReplicas", message };
  } catch (error) {
    if (error instanceof ServerWait) return { reason: error.reason, message: error.message };
    throw error;
  }
}
