import type { Clock } from "../../change/clock.js";
import type { ChangeRecord, Job } from "../../change/job.js";
import type { RangeAddress, RangeEnd, WorkerOptions } from "../../change/range-loop.js";
import {
  type Attempt,
  type Division,
  type Commit,
  type Planned,
  type Server,
  ServerWait,
  type Sighting,
} from "../server/server.js";
import { failedWith, isPassing, sqlStates } from "./connection/failures.js";
import { apply, type Pool } from "./connection/pool.js";
import { lacking, waitForGrant } from "./connection/privileges.js";
import type { Session } from "./connection/session.js";
import { endProcess, holderOf } from "./journal/named-locks.js";
import { StatisticsPacer } from "./pacer.js";
import type { Keyed, Plan, Step, Subject, Task } from "./plan.js";
import { planJob } from "./planning/plan-job.js";
import { endFills } from "./removals/expansion.js";
import { goingOn, halfDone, stoppedIn } from "./rows/half-done.js";
import { cutRange, splitTable } from "./rows/key-ranges.js";
import { checkLog, drain } from "./shadow/log.js";
import { shadowIn } from "./shadow/names.js";
import { requireUnaltered } from "./shadow/swap.js";
import { waitOf, watchBuild } from "./steps/index-build.js";
import { takeStep } from "./steps/take-step.js";
import { quoteName } from "./text/quote.js";
import { runRange } from "./worker.js";

const doings = {
  dropIndexes: "Dropping the index concurrently.",
  reindex: "Rebuilding indexes concurrently.",
  detach: "Detaching the partition concurrently.",
  look: "Looking for rows that would break a new constraint.",
  completeShadow: "Building the copy's indexes, and comparing it with the table.",
  validate: "Validating constraints, which hold for new rows already.",
} as const;

export class PostgresServer implements Server {
  readonly pacer: StatisticsPacer;
  readonly endFills = endFills;

  constructor(
    private readonly pool: Pool,
    private readonly clock: Clock,
  ) {
    this.pacer = new StatisticsPacer(pool, clock);
  }

  plan(record: ChangeRecord, position: number, attempt: Attempt, jobs: readonly Job[]): Promise<Planned> {
    const plan = async (session: Session): Promise<Planned> => {
      const planned = await planJob(session, record, position, attempt, jobs);
      return { ...planned, plan: await goingOn(session, attempt.jobId, planned.plan as Plan) };
    };
    return this.use(plan);
  }

  wayBack(plan: Plan, stepsTaken: number): Plan {
    const undone = plan.steps.slice(0, stepsTaken).reverse();
    const steps = undone.flatMap(({ undo = [] }) => undo);
    return { ...plan, steps, stopped: stoppedIn(plan) };
  }

  takeStep(plan: Plan, step: Step, attempt: Attempt, commit: Commit): Promise<void> {
    return this.orWait(() => takeStep(this.pool, this.clock, plan, step, attempt, commit));
  }

  async requireUnaltered({ shadows }: Plan): Promise<void> {
    for (const shadow of shadows)
      await this.use((session) => session.tentatively(() => requireUnaltered(session, shadow)));
  }

  async tend(plan: Plan, why: "paused" | "held" | "working"): Promise<string | undefined> {
    const { shadows } = plan;
    if (shadows.length === 0) return undefined;
    return this.use(async (session) => {
      if (why === "held") await drain(session, shadows);
      const sizes = [];
      for (const shadow of shadows) sizes.push(await checkLog(session, shadow));
      return why === "held" ? "The copy is kept up to date meanwhile." : sizes[0];
    });
  }

  split(
    plan: Plan,
    step: Step,
    subject: Subject,
    jobId: number,
    partsFor: (rows: number) => number,
  ): Promise<Division> {
    return this.withSettings(step, async (session) => {
      const earlier = plan.batched === undefined ? undefined : (await halfDone(session, jobId)).get(plan.batched);
      return earlier ?? { parts: await splitTable(session, keyedOf(plan, subject), partsFor) };
    });
  }

  cut(plan: Plan, step: Step, subject: Subject, address: RangeAddress, parts: number): Promise<boolean> {
    return this.withSettings(step, (session) => cutRange(session, keyedOf(plan, subject), address, parts));
  }

  async replicaLagMs(): Promise<number> {
    const { lagMs, isHidden } = await this.use((session) =>
      session.one<{ lagMs: number; isHidden: boolean | null }>(
        `SELECT coalesce(1000 * extract(epoch FROM max(replay_lag)), 0)::float8 AS "lagMs", bool_or(state IS NULL) AS "isHidden"
         FROM pg_stat_replication`,
      ),
    );
    if (!isHidden) return lagMs;
    const grant = `GRANT pg_read_all_stats TO ${quoteName(this.pool.address.user)};`;
    throw lacking("maxReplicaLag is set, but the replicas' lag is hidden from this role", grant);
  }

  watch(_plan: Plan, task: Task, { jobId }: RangeAddress): Promise<Sighting> {
    return this.use(async (session) => {
      const pid = await holderOf(session, jobId);
      const active = await session.query("SELECT FROM pg_stat_activity WHERE pid = $1 AND state = 'active'", [pid]);
      const isAlive = active.length > 0;
      if (task.kind === "buildIndex") return { ...(await watchBuild(session, task.index, pid)), isAlive };
      const reason = /^(look|completeShadow|validate)$/.test(task.kind) ? "Verifying" : "Running";
      const message = task.kind === "statement" ? task.doing : doings[task.kind];
      return { activity: (await waitOf(session, pid, "The work")) ?? { reason, message }, isAlive, passed: 0 };
    });
  }

  endTask(jobId: number): Promise<void> {
    return this.use(async (session) => {
      const pid = await holderOf(session, jobId);
      if (pid !== undefined) await endProcess(session, pid);
    });
  }

  runRange(address: RangeAddress, options: WorkerOptions): Promise<RangeEnd> {
    return runRange(this.pool, address, options);
  }

  private withSettings<Result>({ settings }: Step, task: (session: Session) => Promise<Result>): Promise<Result> {
    return this.use((session) => apply(session, settings).then(() => task(session)), { resets: true });
  }

  private use<Result>(task: (session: Session) => Promise<Result>, options?: { resets: boolean }): Promise<Result> {
    return this.orWait(() => this.pool.use(task, options));
  }

  private async orWait<Result>(task: () => Promise<Result>): Promise<Result> {
    try {
      return await task();
    } catch (error) {
      if (isPassing(error)) throw new ServerWait("WaitingForLock", `Trying again after: ${error.message}.`, 500);
      if (!failedWith(error, sqlStates.noPrivilege)) throw error;
      throw await this.pool.use((session) => waitForGrant(session, error));
    }
  }
}

function keyedOf(plan: Plan, subject: Subject): Keyed {
  return subject.kind === "copy" ? shadowIn(plan, subject.schema) : subject.batches;
}
