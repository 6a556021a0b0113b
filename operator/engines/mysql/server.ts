import type { ServerSettings } from "../../change/change.js";
import type { Clock } from "../../change/clock.js";
import type { ChangeRecord, Job } from "../../change/job.js";
import type { RangeAddress, RangeEnd, WorkerOptions } from "../../change/range-loop.js";
import { LockPatience } from "../server/lock-patience.js";
import {
  type Attempt,
  type Commit,
  type Division,
  type Intend,
  type Planned,
  type Server,
  ServerWait,
  type Sighting,
} from "../server/server.js";
import { isPassing, ServerError, unavailable } from "./connection/failures.js";
import type { Pool } from "./connection/pool.js";
import { lacksPrivilege, waitForGrant } from "./connection/requirements.js";
import type { Session } from "./connection/session.js";
import { endHolder, holderOf, locksOf, stateOf } from "./journal/named-locks.js";
import { inJournal, readJson, readRanges } from "./journal/rows.js";
import { tablesOf } from "./journal/tables.js";
import { ActivityPacer } from "./pacer.js";
import type { Keyed, Plan, Step, Subject, Task } from "./plan.js";
import { planJob } from "./planning/plan-job.js";
import type { Setback } from "./planning/way.js";
import type { Replicas } from "./replicas.js";
import { rangesLeftBy, stoppedJob } from "./rows/batches.js";
import { cutRange, splitTable } from "./rows/key-ranges.js";
import { checkLog, Copier, drainRows } from "./shadow/copier.js";
import { copyOf, logOf } from "./shadow/names.js";
import { requireUnaltered } from "./shadow/swap.js";
import { BriefLock } from "./steps/brief-lock.js";
import { endedFills, releaseFill } from "./steps/fills.js";
import { resolveStep, seize, type Stepping, takeStep } from "./steps/take-step.js";
import { hasRun } from "./tables/trace.js";
import { runRange } from "./worker.js";

const doings = {
  alter: { reason: "BuildingIndex", message: "The server runs the ALTER in place, while clients write." },
  look: { reason: "Verifying", message: "Looking for rows that would break a new foreign key." },
  completeShadow: { reason: "Verifying", message: "Building the copy's indexes, and comparing it with the table." },
} as const;

const mostHeldDrains = 20;

export class MysqlServer implements Server {
  readonly pacer: ActivityPacer;
  /** Of the jobs that have had one. After a restart the cheap way is tried once more. */
  private readonly setbacks = new Map<number, Set<Setback>>();
  private readonly sweeping: LockPatience;

  constructor(
    private readonly pool: Pool,
    private readonly replicas: Replicas,
    private readonly clock: Clock,
    private readonly token: string,
  ) {
    this.pacer = new ActivityPacer(pool, clock);
    this.sweeping = new LockPatience(clock);
  }

  plan(record: ChangeRecord, position: number, attempt: Attempt, jobs: readonly Job[]): Promise<Planned> {
    return this.orWait(record.database, () =>
      planJob(this.pool, { record, jobs }, position, attempt, this.setbacks.get(attempt.jobId) ?? new Set()),
    );
  }

  /** A step may have been half taken, so the copy is looked for even before the first. */
  wayBack(plan: Plan, stepsTaken: number): Plan {
    const release: Step = { state: "DeleteOnly", summary: "our triggers are removed", actions: [{ kind: "release" }] };
    const drop: Step = {
      state: "Absent",
      summary: "the copy and the log are removed",
      actions: [{ kind: "dropShadow" }],
    };
    return { ...plan, steps: !plan.shadow ? [] : stepsTaken === 0 ? [drop] : [release, drop] };
  }

  /** The triggers themselves are swept away once the change has ended. */
  endFills(back: Plan | undefined, jobs: readonly Job[]): Plan {
    const steps = jobs.map(({ fill }): Step => {
      const table = { database: fill!.database, name: fill!.target };
      const summary = "the fill is no longer kept true, and its columns may be NULL";
      return { state: "Public", summary, actions: [{ kind: "relax", table, columns: fill!.sets }] };
    });
    const { database } = this.pool.address;
    const session = { database, variables: {}, settings: {}, prepared: {} };
    return {
      home: database,
      session,
      variables: [],
      maxLockWaitMs: 0,
      ...back,
      steps: [...(back?.steps ?? []), ...steps],
    };
  }

  takeStep(plan: Plan, step: Step, attempt: Attempt, commit: Commit, intend: Intend): Promise<void> {
    return this.stepping(plan, step, attempt, commit, (stepping) => takeStep(stepping, step, intend));
  }

  resolveStep(plan: Plan, step: Step, intent: string, attempt: Attempt, commit: Commit): Promise<void> {
    return this.stepping(plan, step, attempt, commit, (stepping) =>
      resolveStep(stepping, step, intent).catch((error: unknown) => {
        // No refusal may turn back a job whose step may have been taken.
        throw error instanceof ServerError && !lacksPrivilege(error)
          ? unavailable(this.pool.address, error.message)
          : error;
      }),
    );
  }

  hasLanded(_plan: Plan, { work: [work] = [] }: Step, jobId: number): Promise<boolean> {
    if (work?.kind !== "task" || work.task.kind !== "alter") return Promise.resolve(false);
    const { run, before } = work.task;
    return this.pool.use(async (session) => {
      await endHolder(session, locksOf(jobId)[0]).catch((error: unknown) => {
        throw error instanceof ServerWait ? unavailable(session.address, error.message) : error;
      });
      return inJournal(session, async () => (await hasRun(session, run.once, before)) === true);
    });
  }

  async sweep({ maxLockWaitMs }: ServerSettings): Promise<void> {
    const { pool, sweeping: patience } = this;
    for (const fill of await pool.use((session) => inJournal(session, () => endedFills(session)))) {
      const release = async (session: Session): Promise<void> =>
        releaseFill(await BriefLock.open({ pool, patience, maxLockWaitMs }, session), fill);
      await this.orWait(fill.table.database, () => pool.useForLists(release));
      patience.reset();
    }
  }

  async requireUnaltered({ shadow }: Plan): Promise<void> {
    if (shadow?.storage) await this.use((session) => requireUnaltered(session, shadow));
  }

  async tend({ shadow }: Plan, why: "paused" | "held" | "working", jobId: number): Promise<string | undefined> {
    if (!shadow) return undefined;
    if (why !== "held") return this.use((session) => checkLog(session, shadow));
    const keepUp = async (session: Session): Promise<string> => {
      await seize(session, jobId, this.token);
      const copier = await Copier.open(session, shadow);
      for (let round = 1; (await copier.drain()) >= drainRows && round < mostHeldDrains; round++);
      await checkLog(session, shadow);
      return "The copy is kept up to date meanwhile.";
    };
    return this.use(keepUp, { resets: true });
  }

  split(
    plan: Plan,
    _step: Step,
    subject: Subject,
    jobId: number,
    partsFor: (rows: number) => number,
  ): Promise<Division> {
    return this.use(async (session) => {
      const { fingerprint } = plan.batches ?? {};
      const [job] = fingerprint
        ? await readJson<Job>(session, `SELECT job FROM ${tablesOf(session).jobs} WHERE id = ${jobId}`)
        : [];
      const stopped = job && (await stoppedJob(session, job.change, fingerprint!));
      return stopped
        ? rangesLeftBy(session, stopped.id)
        : { parts: await splitTable(session, keyedOf(plan, subject), partsFor) };
    });
  }

  cut(plan: Plan, _step: Step, subject: Subject, address: RangeAddress, parts: number): Promise<boolean> {
    return this.use((session) => cutRange(session, keyedOf(plan, subject), address, parts));
  }

  replicaLagMs({ shadow }: Plan): Promise<number> {
    return this.use((session) =>
      this.replicas.lagMs(session, this.clock, shadow ? [copyOf(shadow), logOf(shadow)] : []),
    );
  }

  watch(_plan: Plan, task: Task, { jobId, range }: RangeAddress): Promise<Sighting> {
    return this.use(async (session) => {
      const holder = await holderOf(session, locksOf(jobId)[0]);
      const isBusy = (await stateOf(session, holder)) !== undefined;
      const wait = isBusy ? undefined : (await readRanges(session, jobId)).find((one) => one.range === range)?.wait;
      // The server ends the connection of a worker that has frozen, so one that holds the lock lives.
      return {
        activity: wait ? { reason: "WaitingForLock", message: wait.message } : doings[task.kind],
        isAlive: holder !== undefined,
        passed: 0,
      };
    });
  }

  /** It does not wait out a long rollback. Whatever needs the job's lock does. */
  async endTask(jobId: number): Promise<void> {
    await this.pool
      .use((session) => endHolder(session, locksOf(jobId)[0]))
      .catch((error: unknown) => {
        if (!(error instanceof ServerWait)) throw error;
      });
  }

  runRange(address: RangeAddress, options: WorkerOptions): Promise<RangeEnd> {
    return runRange(this.pool, address, options);
  }

  private stepping(
    plan: Plan,
    { actions }: Step,
    attempt: Attempt,
    commit: Commit,
    move: (stepping: Stepping) => Promise<void>,
  ): Promise<void> {
    const { pool, clock, token } = this;
    const setbacks = this.setbacks.get(attempt.jobId) ?? new Set();
    const step = (session: Session): Promise<void> =>
      move({ pool, clock, token, session, plan, attempt, commit, setbacks }).finally(() => {
        if (setbacks.size > 0) this.setbacks.set(attempt.jobId, setbacks);
      });
    const editsTriggers = actions.some(({ kind }) => !/^(run|makeShadow|dropShadow|checkFills)$/.test(kind));
    return this.orWait(plan.shadow?.table.database ?? plan.session.database, () =>
      editsTriggers ? pool.useForLists(step) : pool.use(step, { resets: true }),
    );
  }

  private use<Result>(task: (session: Session) => Promise<Result>, options?: { resets: boolean }): Promise<Result> {
    return this.orWait(undefined, () => this.pool.use(task, options));
  }

  private async orWait<Result>(database: string | undefined, task: () => Promise<Result>): Promise<Result> {
    try {
      return await task();
    } catch (error) {
      if (isPassing(error)) throw new ServerWait("WaitingForLock", `Trying again after: ${error.message}.`, 500);
      if (!lacksPrivilege(error)) throw error;
      throw await this.pool.use((session) => waitForGrant(session, error, database ?? session.address.database));
    }
  }
}

function keyedOf({ shadow, batches }: Plan, subject: Subject): Keyed {
  return (subject.kind === "copy" ? shadow : batches)!;
}
