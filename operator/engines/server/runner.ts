// A server engine's side of the owner loop: each step is one transaction of the server, with its journal entry.
import { fillsEndedBy } from "../../change/applications/contraction.js";
import { type BackfillProgress, defaultServerSettings, type Outcome } from "../../change/change.js";
import { writeEnd } from "../../change/end-job.js";
import type { JobRunner, Moved } from "../../change/engine.js";
import { StatementError } from "../../change/errors.js";
import { type Job, ladderOf, type Run } from "../../change/job.js";
import { atRest } from "../../change/measure.js";
import { coordinateRanges } from "./coordinate-ranges.js";
import { coordinateTask } from "./coordinate-task.js";
import { reaching } from "./history.js";
import type { JournalDraft } from "./ledger.js";
import { type Plan, rungsOf, type Step, type Work } from "./plan.js";
import { type Attempt, type Commit, DetourError, type Intend, ReplanError, ServerWait } from "./server.js";
import type { StepContext } from "./workspace.js";

const partlyDone = "The rows that were changed stay so. A retry of the same statement goes on where it stopped";
const refusedMs = 5000;
const standByMs = { held: 1000, paused: 5000 };

export class ServerRunner implements JobRunner {
  constructor(private readonly context: StepContext) {}

  start(job: Job): Moved {
    const { ledger, server } = this.context.workspace;
    return orWait(job, async () => {
      const { record, jobs } = (await ledger.change(job.change))!;
      const position = record.jobIds.indexOf(job.id);
      const { plan, companions, notes } = await server.plan(record, position, this.attempt(job), jobs);
      const states = rungsOf(plan.steps).map(({ state }) => state);
      const isStaged =
        position > 0 || companions + 1 < record.jobIds.length || plan.steps.some(({ canStop }) => canStop === "partly");
      const started = { startedAt: ledger.clock.now(), ladder: ladderOf(job, states), companions, isStaged, notes };
      const run = { stepsTaken: 0, workDone: 0 };
      const running: Job = { ...job, ...started, phase: "Running", run };
      this.context.workspace.memoryOf(job.id).plan = plan;
      // Most changes are one brief step, and then their start need not be written unless it has to wait.
      const mayWait = this.context.request.holdBeforePublic === true || jobs.some(({ gate }) => gate?.why);
      const isBrief = plan.steps.length === 1 && !mayWait;
      const outcome = isBrief ? await this.takeStep(running, run, plan.steps[0]!) : undefined;
      if (outcome?.kind === "advanced" || ledger.queue.get(job.id)?.run) return outcome;
      await ledger.commit((draft) => {
        draft.saveJob(running);
        draft.plans.set(job.id, plan);
      });
      return outcome;
    });
  }

  async stepsOf(job: Job): Promise<readonly Step[]> {
    return (await this.context.workspace.planOf(job.id)).steps;
  }

  async takeStep(job: Job, run: Run, step: Step): Moved {
    const { workspace, request } = this.context;
    const { ledger, server } = workspace;
    const memory = workspace.memoryOf(job.id);
    // No status can be written while the step runs, so what it does is said first.
    if (
      step.pointOfNoReturn &&
      step.actions.length > 0 &&
      request.allow?.includes("Blocking") &&
      memory.announced !== run.stepsTaken
    ) {
      memory.announced = run.stepsTaken;
      const message = "Running with no time limit, as Blocking is allowed. Clients may wait until it ends.";
      return { kind: "waitingForServer", reason: "Running", message, retryMs: 0 };
    }
    const plan = await workspace.planOf(job.id);
    const intend: Intend = (intent) =>
      ledger.commit((draft) => {
        if (!ledger.queue.get(job.id)?.run) draft.plans.set(job.id, plan);
        draft.saveJob({ ...job, run: { ...run, intent } });
      });
    return this.stepping(job, async () => {
      if (job.phase === "RollingBack") await server.endTask(job.id);
      await server.takeStep(plan, step, this.attempt(job), this.commitOf(job, run, step), intend);
      memory.patience.reset();
    });
  }

  resolve(job: Job, run: Run): Moved {
    const { workspace } = this.context;
    const { ledger, server } = workspace;
    return this.stepping(job, async () => {
      const plan = await workspace.planOf(job.id);
      const step = plan.steps[run.stepsTaken]!;
      await server.resolveStep!(plan, step, run.intent!, this.attempt(job), this.commitOf(job, run, step));
      if (ledger.queue.get(job.id)?.run?.intent === undefined) return;
      await ledger.commit((draft) => draft.saveJob({ ...job, run: { ...run, intent: undefined } }));
    });
  }

  doWork(job: Job, run: Run, work: Work): Moved {
    const { context } = this;
    const coordinate = (): Moved =>
      work.kind === "ranges"
        ? coordinateRanges(context, job, run, work.subject)
        : coordinateTask(context, job, run, work);
    return orWait(job, () =>
      coordinate().catch(async (error: unknown) => {
        // That would be the cause, and the worker's error only its effect.
        if (error instanceof StatementError) await this.requireUnaltered(job);
        throw error;
      }),
    );
  }

  async stop(job: Job, run: Run): Promise<void> {
    const { workspace } = this.context;
    const reached = this.liveBackfill(job.id) ?? job.backfill;
    const scan = run.scan && { ...run.scan, running: false };
    workspace.forget(job.id);
    await workspace.ledger.commit((draft) => {
      draft.orders.set(job.id, undefined);
      draft.saveJob({ ...job, backfill: reached && atRest(reached), run: { ...run, scan } });
    });
    await workspace.server.endTask(job.id);
  }

  async turnBack(job: Job, run: Run): Promise<void> {
    const { workspace } = this.context;
    const { ledger, server } = workspace;
    const plan = job.run && (await workspace.planOf(job.id));
    if (plan && (await this.isTooLate(job, run, plan))) return;
    const own = plan && server.wayBack(plan, run.stepsTaken);
    const filling = fillsEndedBy(job.error, (await ledger.change(job.change))!.jobs);
    const back = filling.length > 0 ? server.endFills(own, filling) : own!;
    await ledger.commit((draft) => {
      // Workers read their orders under their range's lock in every batch, so from here on they start none.
      this.tidy(draft, job);
      draft.plans.set(job.id, back);
      const error = job.isPartlyDone ? { ...job.error!, message: `${job.error!.message}. ${partlyDone}` } : job.error;
      draft.saveJob({ ...job, error, run: { stepsTaken: 0, workDone: 0 } });
    });
  }

  tidy(draft: JournalDraft, { id, isPartlyDone, error }: Job): void {
    // Its checkpoints are for a retry, which must not meet a row twice.
    const kept = isPartlyDone && error ? [] : [draft.plans, draft.ranges];
    for (const entries of [draft.orders, ...kept]) entries.set(id, undefined);
  }

  forget(jobId: number): void {
    this.context.workspace.forget(jobId);
  }

  liveBackfill(jobId: number): BackfillProgress | undefined {
    return this.context.workspace.peek(jobId)?.backfill;
  }

  async standBy(job: Job, why: "paused" | "held"): Promise<{ message?: string; retryMs?: number }> {
    const { workspace } = this.context;
    const plan = await workspace.planOf(job.id);
    workspace.memoryOf(job.id).patience.stoodBy();
    // Our triggers name the key's columns, so clients fail for as long as they outlive a rename of one.
    const tending = this.requireUnaltered(job).then(() => workspace.server.tend(plan, why, job.id));
    const message = await tending.catch((error: unknown) => {
      if (error instanceof ServerWait) return error.message;
      throw error;
    });
    return message === undefined ? {} : { message, retryMs: standByMs[why] };
  }

  private async requireUnaltered({ id, error, pastPointOfNoReturn }: Job): Promise<void> {
    const { workspace } = this.context;
    if (!error && !pastPointOfNoReturn) await workspace.server.requireUnaltered(await workspace.planOf(id));
  }

  private commitOf(job: Job, run: Run, step: Step): Commit {
    const { workspace } = this.context;
    const { ledger } = workspace;
    return async (transaction, plan, notes) => {
      const change = (await ledger.change(job.change))!;
      const endsJob = run.stepsTaken + 1 === plan.steps.length && !step.work;
      const record = (draft: JournalDraft): void => {
        const stepped: Job = {
          ...reaching(draft, job, step, ledger.clock.now()),
          notes: [...job.notes, ...notes],
          pastPointOfNoReturn: job.pastPointOfNoReturn ?? (step.canStop ? undefined : step.pointOfNoReturn),
          isPartlyDone: step.canStop === "partly" || job.isPartlyDone,
          run: { stepsTaken: run.stepsTaken + 1, workDone: 0 },
        };
        draft.plans.set(job.id, plan);
        draft.saveJob(stepped);
        if (!endsJob) return;
        writeEnd(draft, change, stepped, ledger.clock.now());
        this.tidy(draft, stepped);
      };
      await ledger.commit(record, transaction);
      workspace.memoryOf(job.id).plan = plan;
      if (endsJob) workspace.forget(job.id);
    };
  }

  private stepping(job: Job, move: () => Promise<void>): Moved {
    const { workspace } = this.context;
    return orWait(job, async () => {
      await move().catch(async (error: unknown) => {
        if (!(error instanceof ReplanError || error instanceof DetourError)) throw error;
        await workspace.ledger.commit((draft) => {
          if (error instanceof DetourError) {
            const steps = error.plan.steps.toSpliced(job.run!.stepsTaken, 0, error.first);
            return void draft.plans.set(job.id, { ...error.plan, steps });
          }
          this.tidy(draft, job);
          draft.saveJob({ ...job, phase: "Queued", history: [], backfill: undefined, run: undefined });
        });
        workspace.forget(job.id);
      });
      return { kind: "advanced" };
    });
  }

  /** Work that commits by itself may do so just as it is stopped. The job can then only go on. */
  private async isTooLate({ id }: Job, run: Run, plan: Plan): Promise<boolean> {
    const { ledger, server } = this.context.workspace;
    const step = plan.steps[run.stepsTaken - 1];
    if (step?.canStop !== "cleanly" || !server.hasLanded) return false;
    await ledger.commit((draft) => draft.orders.set(id, undefined));
    this.context.workspace.forget(id);
    if (!(await server.hasLanded(plan, step, id))) return false;
    await ledger.commit((draft) => draft.saveJob({ ...ledger.queue.get(id)!, pastPointOfNoReturn: true }));
    return true;
  }

  private attempt({ id }: Job): Attempt {
    const { workspace, request, fleet } = this.context;
    const settings = fleet.server ?? defaultServerSettings;
    return { jobId: id, request, settings, patience: workspace.memoryOf(id).patience };
  }
}

async function orWait(job: Job, move: () => Moved): Promise<Outcome | undefined> {
  try {
    return await move();
  } catch (error) {
    if (error instanceof StatementError && (job.error ?? job.pastPointOfNoReturn)) {
      const message = `The change can only go on, and tries again until this is mended: ${error.message}`;
      return { kind: "waitingForServer", reason: "StepRefused", message, retryMs: refusedMs };
    }
    if (!(error instanceof ServerWait)) throw error;
    return error.outcome;
  }
}
