// The built-in engine's side of the owner loop: each step is a schema version, followed by a barrier and a fence.
import type { BackfillProgress, ChangeProgress, StepRecord } from "../../../../change/change.js";
import { hasEnded } from "../../../../change/change.js";
import { endJob } from "../../../../change/end-job.js";
import type { JobRunner, Moved, Turn } from "../../../../change/engine.js";
import { stopScan } from "../backfill/coordinator.js";
import { defaultTimeZone, jobKeys, type Barrier, type Job, type Run } from "../job.js";
import type { DataWork, Step } from "../plan.js";
import { removalsIn } from "../removals.js";
import { laggardsOf, markStale, namesOf, timeLeft, waitFor } from "./barrier.js";
import { letGo, prepareCutOver } from "./cut-over.js";
import { doDataWork } from "./data-work.js";
import type { Draft } from "./draft.js";
import { planWayBack, startJob } from "./job-lifecycle.js";
import { publish, queueGarbage, raiseFence } from "./publish.js";
import type { StepContext } from "./workspace.js";

export function turnOf(context: StepContext): Turn {
  return {
    ...context,
    runner: new StoreRunner(context),
    removals: removalsIn(context.ledger.catalog),
    starting: new Set(),
  };
}

export class StoreRunner implements JobRunner {
  readonly defaultTimeZone = defaultTimeZone;

  constructor(private readonly context: StepContext) {}

  start(job: Job): Moved {
    return startJob(this.context, job);
  }

  async stepsOf(job: Job): Promise<readonly Step[]> {
    return (await this.context.workspace.planOf(job.id)).steps;
  }

  async takeStep(job: Job, run: Run, step: Step): Moved {
    const { ledger, fleet } = this.context;
    const preparing = step.cutOver && (await prepareCutOver(ledger, job, run, step, fleet));
    if (preparing) return preparing;
    await ledger.commit((draft) => this.publishStep(draft, job, run, step));
    return { kind: "advanced" };
  }

  doWork(job: Job, run: Run, work: DataWork): Moved {
    return doDataWork(this.context, job, run, work);
  }

  stop(job: Job, run: Run): Promise<void> {
    return this.context.ledger.commit((draft) => stopScan(this.context, draft, job, run));
  }

  turnBack(job: Job, run: Run): Promise<void> {
    return planWayBack(this.context, job, run);
  }

  tidy(draft: Draft, job: Job): void {
    draft.writes.push({ kind: "delete", key: jobKeys.plan(job.id) });
  }

  forget(jobId: number): void {
    this.context.workspace.forget(jobId);
  }

  liveBackfill(jobId: number): BackfillProgress | undefined {
    return this.context.workspace.liveBackfill(jobId);
  }

  settle(job: Job, run: Run, endsJob: boolean): Moved | undefined {
    return run.barrier && this.endBarrier(job, run, run.barrier, endsJob);
  }

  letClientsGo(job: Job, run: Run): Promise<void> | undefined {
    return run.hold?.holding && letGo(this.context.ledger, job, run, run.hold.holding);
  }

  nodesOf(job: Job): ChangeProgress["nodes"] {
    const { ledger, fleet } = this.context;
    const barrier = job.run?.barrier ?? job.run?.hold?.holding;
    const version = barrier?.version ?? job.history.at(-1)?.schemaVersion;
    if (version === undefined || hasEnded(job.phase)) return undefined;
    const waitingFor = barrier ? namesOf(laggardsOf(barrier, ledger, fleet)) : [];
    const synced = fleet.nodes.filter((node) => node.loadedVersion >= version && !waitingFor.includes(node.name));
    return { synced: synced.length, total: fleet.nodes.length, waitingFor };
  }

  private async endBarrier(job: Job, run: Run, barrier: Barrier, endsJob: boolean): Moved {
    const { ledger, fleet } = this.context;
    const laggards = laggardsOf(barrier, ledger, fleet);
    const waiting = waitFor(laggards, timeLeft(ledger, barrier.since, 2 * fleet.leaseMs));
    if (waiting) return waiting;

    const close = (draft: Draft): void => {
      raiseFence(draft, barrier);
      markStale(draft.state, fleet, laggards.behind);
      draft.saveJob({ ...job, run: { ...run, barrier: undefined } });
    };
    await (endsJob ? endJob({ ledger, runner: this }, job, close) : ledger.commit(close));
    return undefined;
  }

  private publishStep(draft: Draft, job: Job, run: Run, step: Step): void {
    const { ledger } = this.context;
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
}
