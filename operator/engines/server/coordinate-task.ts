// The owner's side of work that one connection does from start to end, such as a concurrent index build.
import type { BackfillProgress } from "../../change/change.js";
import type { Moved } from "../../change/engine.js";
import type { Job, Run } from "../../change/job.js";
import { measureSpeed, totalsOf } from "../../change/measure.js";
import { fullPace } from "../../change/pacer.js";
import { reaching } from "./history.js";
import type { Range } from "./journal.js";
import { taskConnections } from "./pace.js";
import { rungsOf, type Work } from "./plan.js";
import type { Sighting } from "./server.js";
import { currentRanges, finishWork, giveOrders, openRanges, pollMs, throwFailureOf } from "./work-ranges.js";
import type { JobMemory, StepContext } from "./workspace.js";

type Task = Extract<Work, { kind: "task" }>;

const whole = { parts: [{ rowsTotal: 0 }] };

export async function coordinateTask(context: StepContext, job: Job, run: Run, work: Task): Moved {
  const { workspace } = context;
  const { ledger, server } = workspace;
  if (!run.scan) {
    // Whatever is still at an earlier task of the job would hold this one up.
    await server.endTask(job.id);
    return openRanges(context, job, run, whole, work.inOwner === true);
  }

  const range = (await currentRanges(context, job, run)).at(-1)!;
  // It must be tried until it succeeds, which is no reason to start a pod each time.
  if (range.error && job.pastPointOfNoReturn) return openRanges(context, job, run, whole, true);
  throwFailureOf([range]);
  const address = { jobId: job.id, range: range.range };
  const plan = await workspace.planOf(job.id);
  const memory = workspace.memoryOf(job.id);
  const sighting = await server.watch(plan, work.task, address);
  if (sighting.rows) memory.backfill = measure(memory, range, sighting.rows, ledger.clock.now());

  // One state at a time, so that each is seen.
  const { passes = [] } = work;
  const recorded = job.history.length - rungsOf(plan.steps.slice(0, run.stepsTaken - 1)).length - 1;
  const next = recorded < (range.done ? passes.length : sighting.passed) ? passes[recorded] : undefined;
  if (next) await ledger.commit((draft) => draft.saveJob(reaching(draft, job, next, ledger.clock.now())));
  if (range.done) return next ? { kind: "advanced" } : finishWork(context, job, run, memory.backfill);

  if (job.phase !== "RollingBack") await server.tend(plan, "working", job.id);
  const { reorg } = context.request;
  // It keeps the pace at which the ranges before it ended, as the pacer would take its long statements for clients'.
  const followsRanges = plan.steps[run.stepsTaken - 1]!.work![run.workDone - 1]?.kind === "ranges";
  const pace = (memory.taskPace ??= followsRanges ? await server.pacer.paceFor(reorg) : fullPace);
  const orders = { active: [range.range], connections: taskConnections(reorg, pace) };
  const blocked = await giveOrders(context, ledger.queue.get(job.id)!, run, () => orders);
  if (blocked) return blocked;
  const { isAlive } = sighting;
  const yielding = pace.share < 1 ? " It keeps to one connection, as the server is busy." : "";
  const activity = { ...sighting.activity, message: sighting.activity.message + yielding };
  if (!range.inline)
    return { kind: "backfill", jobId: job.id, ranges: [range.range], retryMs: pollMs, isAlive, activity };

  const task = (memory.task ??= server.runRange(address, { clock: ledger.clock }));
  if (!(await endsWithin(task, context))) return { kind: "waitingForServer", ...activity, retryMs: pollMs };
  memory.task = undefined;
  await task;
  return { kind: "advanced" };
}

function measure(memory: JobMemory, range: Range, rows: NonNullable<Sighting["rows"]>, now: number): BackfillProgress {
  const totals = totalsOf([{ ...range, rowsDone: range.done ? rows.total : rows.done, rowsTotal: rows.total }]);
  // A build that starts again falls back, which is no rate.
  if (totals.rowsDone < (memory.backfill?.rowsDone ?? 0)) memory.readings = undefined;
  return { ...totals, ...measureSpeed(memory, now, totals, fullPace) };
}

async function endsWithin(task: Promise<unknown>, { workspace }: StepContext): Promise<boolean> {
  const ended = new AbortController();
  const end = (): void => ended.abort();
  task.then(end, end);
  await workspace.ledger.clock.sleep(pollMs, ended.signal);
  return ended.signal.aborted;
}
