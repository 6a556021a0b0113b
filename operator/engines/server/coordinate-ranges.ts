// The owner's side of a copy or of batches: splits the table, says which ranges may run and how fast, and sees when all are done.
import type { Activity } from "../../change/change.js";
import type { Moved } from "../../change/engine.js";
import type { Job, Run } from "../../change/job.js";
import { measureSpeed, totalsOf } from "../../change/measure.js";
import { activeRanges, chooseCut, firstRangeCount } from "../../change/ranges.js";
import type { Range } from "./journal.js";
import { workerSpeed } from "./pace.js";
import type { Plan } from "./plan.js";
import { ServerWait } from "./server.js";
import { currentRanges, finishWork, giveOrders, openRanges, pollMs, throwFailureOf } from "./work-ranges.js";
import type { JobMemory, StepContext } from "./workspace.js";

const leastTriesToTell = 3;
const triesWithinMs = 5000;

export async function coordinateRanges(context: StepContext, job: Job, run: Run, subject: unknown): Moved {
  const { workspace, request } = context;
  const { ledger, server } = workspace;
  const { reorg } = request;
  const plan = await workspace.planOf(job.id);
  const step = plan.steps[run.stepsTaken - 1]!;
  if (!run.scan) {
    const division = await server.split(plan, step, subject, job.id, (rows) => firstRangeCount(rows, reorg.workers));
    return openRanges(context, job, run, division, false);
  }

  const ranges = await currentRanges(context, job, run);
  const memory = workspace.memoryOf(job.id);
  const pace = await server.pacer.paceFor(reorg);
  const totals = totalsOf(ranges);
  const speed = measureSpeed(memory, ledger.clock.now(), totals, pace, reorg.maxRowsPerSecond);
  memory.backfill = { ...totals, ...speed };
  throwFailureOf(ranges);
  if (ranges.every(({ done }) => done)) return finishWork(context, job, run, memory.backfill);
  await server.tend(plan, "working", job.id);

  const cut = chooseCut(totals.ranges, reorg.workers, speed.rowsPerSecond);
  if (cut && (await server.cut(plan, step, subject, { jobId: job.id, range: cut.range }, cut.parts))) return undefined;

  const active = activeRanges(ranges, reorg.workers);
  const rest = await restForReplicas(context, plan);
  const blocked = await giveOrders(context, job, run, (backfills) => ({
    active,
    speed: rest ? undefined : workerSpeed(reorg, pace, active.length, backfills),
  }));
  const activity = rest ?? waitForRows(memory, ranges, ledger.clock.now());
  return blocked ?? { kind: "backfill", jobId: job.id, ranges: active, retryMs: pollMs, isAlive: !!activity, activity };
}

/** Only while the worker still tries, so that one which froze meanwhile is noticed. */
function waitForRows(memory: JobMemory, ranges: readonly Range[], now: number): Activity | undefined {
  const wait = ranges.find(({ wait }) => wait && wait.tries >= leastTriesToTell)?.wait;
  if (wait && wait.tries !== memory.rowWait?.tries) memory.rowWait = { tries: wait.tries, at: now };
  return wait && now - memory.rowWait!.at < triesWithinMs
    ? { reason: "WaitingForLock", message: wait.message }
    : undefined;
}

async function restForReplicas({ workspace, request }: StepContext, plan: Plan): Promise<Activity | undefined> {
  const { maxReplicaLagMs } = request.reorg;
  if (maxReplicaLagMs === undefined) return undefined;
  try {
    const lagMs = await workspace.server.replicaLagMs(plan);
    if (lagMs <= maxReplicaLagMs) return undefined;
    const message = `A replica is ${(lagMs / 1000).toFixed(1)} s behind, which is over maxReplicaLag. The work rests.`;
    return { reason: "WaitingForReplicas", message };
  } catch (error) {
    if (error instanceof ServerWait) return { reason: error.reason, message: error.message };
    throw error;
  }
}
