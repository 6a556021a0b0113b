// The one loop that runs every plan: a step, the wait for it to hold, its data work, and again.
import { fillsEndedBy, isContraction } from "./applications/contraction.js";
import { waitAtGate } from "./applications/gate.js";
import { prepareForPods } from "./applications/prepare.js";
import type { ChangeError } from "./change.js";
import { endJob } from "./end-job.js";
import type { Moved, PlannedStep, Turn } from "./engine.js";
import { StatementError, toChangeError } from "./errors.js";
import { type Job, type Run, cancelledError } from "./job.js";
import { atRest } from "./measure.js";
import { blockedBy, blockerOf } from "./scheduler.js";

/** Makes one move. */
export async function advanceJob(turn: Turn, job: Job): Moved {
  try {
    return await (job.run ? advanceStarted(turn, job, job.run) : advanceQueued(turn, job));
  } catch (error) {
    const latest = turn.ledger.queue.get(job.id) ?? job;
    if (!(error instanceof StatementError) || latest.pastPointOfNoReturn || latest.error) throw error;
    if (latest.run) return beginRollback(turn, latest, latest.run, toChangeError(error));
    return endUnstarted(turn, latest, toChangeError(error));
  }
}

/** It has nothing of its own to undo, but the fills that its change has kept true end with it. */
async function endUnstarted(turn: Turn, job: Job, error: ChangeError): Moved {
  const { jobs } = (await turn.ledger.change(job.change))!;
  if (fillsEndedBy(error, jobs).length > 0) return beginRollback(turn, job, { stepsTaken: 0, workDone: 0 }, error);
  await endJob(turn, { ...job, error });
  return undefined;
}

async function advanceQueued(turn: Turn, job: Job): Moved {
  const { ledger, request, runner, starting } = turn;
  if (request.cancel) return endUnstarted(turn, job, cancelledError);
  const phase = request.paused ? "Paused" : "Queued";
  if (job.phase !== phase) await ledger.commit((draft) => draft.saveJob({ ...job, phase }));
  if (request.paused) return { kind: "paused" };

  const waiting = await (isContraction(job) ? waitAtGate(turn, job) : prepareForPods(turn, job));
  if (waiting) return waiting === "prepared" ? undefined : waiting;
  const blocker = blockerOf(job, ledger.queue.values(), starting);
  if (blocker) return blockedBy(blocker);
  starting.add(job.id);
  return runner.start({ ...job, phase }).finally(() => starting.delete(job.id));
}

async function advanceStarted(turn: Turn, job: Job, run: Run): Moved {
  const { ledger, request, runner } = turn;
  // Nothing can be paused or taken back before it is known what has happened.
  if (run.intent !== undefined) return runner.resolve!(job, run);
  const turningBack = job.phase === "RollingBack";
  const cancel = request.cancel === true && !turningBack && !job.pastPointOfNoReturn;
  // Any cancel overrides a pause, even one that comes too late: deleting a paused change must come to an end.
  const pause = request.paused === true && !turningBack && !request.cancel;
  const lettingGo = cancel || pause || request.holdBeforePublic ? runner.letClientsGo?.(job, run) : undefined;
  if (lettingGo) {
    await lettingGo;
  } else if (cancel) {
    return beginRollback(turn, job, run, cancelledError);
  } else if (pause) {
    if (job.phase !== "Paused") await runner.stop({ ...job, phase: "Paused" }, run);
    return { kind: "paused", ...(await runner.standBy?.(job, "paused")) };
  } else if (job.phase === "Paused") {
    await ledger.commit((draft) => draft.saveJob({ ...job, phase: "Running" }));
  } else {
    return followPlan(turn, job, run);
  }
  return undefined;
}

async function followPlan(turn: Turn, job: Job, run: Run): Moved {
  const { request, runner } = turn;
  const steps = await runner.stepsOf(job);
  const work = steps[run.stepsTaken - 1]?.work?.[run.workDone];
  const step = steps[run.stepsTaken];

  const settling = runner.settle?.(job, run, !work && !step);
  if (settling) return settling;
  if (work) return runner.doWork(job, run, work);
  if (!step) {
    await endJob(turn, job);
    return undefined;
  }
  if (step.pointOfNoReturn && request.holdBeforePublic) {
    return { kind: "heldBeforePublic", ...(await runner.standBy?.(job, "held")) };
  }
  return step.pointOfNoReturn || step.waitsForPods ? passGate(turn, job, run, step) : runner.takeStep(job, run, step);
}

/** The pods are counted again here, as long work may have gone before. */
async function passGate(turn: Turn, job: Job, run: Run, step: PlannedStep): Moved {
  const { runner } = turn;
  if (await prepareForPods(turn, job)) return undefined;
  const waiting = await waitAtGate(turn, job);
  if (!waiting) return runner.takeStep(job, run, step);
  // Before its point of no return, a job may have made nothing yet that could be looked after.
  if (!step.pointOfNoReturn) return waiting;
  const lettingGo = runner.letClientsGo?.(job, run);
  if (lettingGo) return lettingGo.then(() => undefined);
  const { retryMs = waiting.retryMs } = (await runner.standBy?.(job, "held")) ?? {};
  return { ...waiting, retryMs };
}

async function beginRollback({ runner }: Turn, job: Job, run: Run, error: ChangeError): Moved {
  const reached = runner.liveBackfill(job.id) ?? job.backfill;
  const backfill = reached && { ...atRest(reached), ranges: [] };
  await runner.turnBack({ ...job, phase: "RollingBack", error, backfill }, run);
  runner.forget(job.id);
  return { kind: "advanced" };
}
