// The one loop that runs every plan: step, barrier, fence, data work, and again.
import { SqlError } from "../mysql-text/sql-error.js";
import { stopScan } from "../engines/builtin/ddl/backfill/coordinator.js";
import type { Outcome, StepRecord } from "./change.js";
import { cancelledError, type Barrier, type Job, type Run } from "../engines/builtin/ddl/job.js";
import type { Step } from "../engines/builtin/ddl/plan.js";
import { blockerOf } from "./scheduler.js";
import { toChangeError } from "../engines/builtin/ddl/statements.js";
import { laggardsOf, markStale, timeLeft, waitFor } from "../engines/builtin/ddl/owner/barrier.js";
import { letGo, prepareCutOver } from "../engines/builtin/ddl/owner/cut-over.js";
import { doDataWork } from "../engines/builtin/ddl/owner/data-work.js";
import type { Draft } from "../engines/builtin/ddl/owner/draft.js";
import { beginRollback, endJob, startJob } from "../engines/builtin/ddl/owner/job-lifecycle.js";
import { publish, queueGarbage, raiseFence } from "../engines/builtin/ddl/owner/publish.js";
import type { StepContext } from "../engines/builtin/ddl/owner/workspace.js";

/** Makes one move. Undefined means that it was bookkeeping, and the next can follow at once. */
export async function advanceJob(context: StepContext, job: Job): Promise<Outcome | undefined> {
  const { run } = job;
  if (!run) return advanceQueued(context, job);

  const { ledger, request } = context;
  const turningBack = job.phase === "RollingBack";
  const cancel = request.cancel === true && !turningBack && !job.pastPointOfNoReturn;
  // Any cancel overrides a pause, even one that comes too late: deleting a paused change must come to an end.
  const pause = request.paused === true && !turningBack && !request.cancel;
  if (run.hold?.holding && (cancel || pause || request.holdBeforePublic)) {
    await letGo(ledger, job, run, run.hold.holding);
  } else if (cancel) {
    await beginRollback(context, job, run, cancelledError);
    return { kind: "advanced" };
  } else if (pause) {
    if (job.phase !== "Paused")
      await ledger.commit((draft) => stopScan(context, draft, { ...job, phase: "Paused" }, run));
    return { kind: "paused" };
  } else if (job.phase === "Paused") {
    await ledger.saveJob({ ...job, phase: "Running" });
  } else {
    return followPlan(context, job, run);
  }
  return undefined;
}

async function advanceQueued(context: StepContext, job: Job): Promise<Outcome | undefined> {
  const { ledger, request } = context;
  if (request.cancel) {
    await endJob(context, { ...job, error: cancelledError });
    return undefined;
  }
  const phase = request.paused ? "Paused" : "Queued";
  if (job.phase !== phase) await ledger.saveJob({ ...job, phase });
  if (request.paused) return { kind: "paused" };

  const blocker = blockerOf(job, ledger.queue.values());
  if (blocker) return { kind: "blocked", by: blocker.change, jobId: blocker.id, why: "order" };
  await startJob(context, { ...job, phase });
  return undefined;
}

async function followPlan(context: StepContext, job: Job, run: Run): Promise<Outcome | undefined> {
  const { ledger, request, workspace, fleet } = context;
  const { steps } = await workspace.planOf(job.id);
  const work = steps[run.stepsTaken - 1]?.work?.[run.workDone];
  const step = steps[run.stepsTaken];

  if (run.barrier) return endBarrier(context, job, run, run.barrier, !work && !step);
  if (work) {
    try {
      return await doDataWork(context, job, run, work);
    } catch (error) {
      if (!(error instanceof SqlError) || job.pastPointOfNoReturn || job.error) throw error;
      await beginRollback(context, ledger.queue.get(job.id) ?? job, run, toChangeError(error));
      return { kind: "advanced" };
    }
  }
  if (!step) {
    await endJob(context, job);
    return undefined;
  }
  if (step.pointOfNoReturn && request.holdBeforePublic) return { kind: "heldBeforePublic" };
  const preparing = step.cutOver && (await prepareCutOver(ledger, job, run, step, fleet));
  if (preparing) return preparing;
  await ledger.commit((draft) => takeStep(context, draft, job, run, step));
  return { kind: "advanced" };
}

async function endBarrier(
  context: StepContext,
  job: Job,
  run: Run,
  barrier: Barrier,
  endsJob: boolean,
): Promise<Outcome | undefined> {
  const { ledger, fleet } = context;
  const laggards = laggardsOf(barrier, ledger, fleet);
  const waiting = waitFor(laggards, timeLeft(ledger, barrier.since, 2 * fleet.leaseMs));
  if (waiting) return waiting;

  const close = (draft: Draft): void => {
    raiseFence(draft, barrier);
    markStale(draft.state, fleet, laggards.behind);
    draft.saveJob({ ...job, run: { ...run, barrier: undefined } });
  };
  await (endsJob ? endJob(context, job, close) : ledger.commit(close));
  return undefined;
}

function takeStep({ ledger }: StepContext, draft: Draft, job: Job, run: Run, step: Step): void {
  const { id: jobId, type, sql, database, timeZone } = job;
  const ddl = step.pointOfNoReturn && { jobId, type, sql, database, timeZone };
  const barrier = publish(ledger, draft, { ...step, ddl });
  queueGarbage(ledger.catalog, draft, step, job.id, barrier);
  const taken: StepRecord = {
    state: step.state,
    summary: step.summary,
    schemaVersion: barrier.version,
    at: barrier.since,
    ...(job.phase === "RollingBack" && { rollback: true }),
  };
  draft.saveJob({
    ...job,
    history: [...job.history, taken],
    pastPointOfNoReturn: job.pastPointOfNoReturn ?? step.pointOfNoReturn,
    run: { stepsTaken: run.stepsTaken + 1, workDone: 0, barrier },
  });
}
