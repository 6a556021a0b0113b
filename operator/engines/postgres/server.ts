import type { Clock } from "../../change/clock.js";
import type { ChangeRecord } from "../../change/job.js";
import type { RangeAddress, RangeEnd, WorkerOptions } from "../../change/range-loop.js";
import {
  type Attempt,
  type Bounds,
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
import type { Plan, Step, Task } from "./plan.js";
import { planJob } from "./planning/plan-job.js";
import { cutRange, splitTable } from "./shadow/copy.js";
import { checkLog, drain } from "./shadow/log.js";
import { waitOf, watchBuild } from "./steps/index-build.js";
import { takeStep } from "./steps/take-step.js";
import { quoteName } from "./text/quote.js";
import { runRange } from "./worker.js";

const activities = {
  dropIndex: { reason: "Running", message: "Dropping the index concurrently." },
  completeShadow: { reason: "Verifying", message: "Building the copy's indexes, and comparing it with the table." },
  retireShadow: { reason: "Running", message: "Removing the log, and validating any foreign keys." },
} as const;

export class PostgresServer implements Server {
  readonly pacer: StatisticsPacer;

  constructor(
    private readonly pool: Pool,
    private readonly clock: Clock,
  ) {
    this.pacer = new StatisticsPacer(pool, clock);
  }

  plan(record: ChangeRecord, position: number, attempt: Attempt): Promise<Planned> {
    return this.use((session) => planJob(session, record, position, attempt), { resets: true });
  }

  wayBack(plan: Plan, stepsTaken: number): Plan {
    const undone = plan.steps.slice(0, stepsTaken).reverse();
    const steps = undone.flatMap(({ undo = [] }) => undo);
    return { ...plan, steps };
  }

  takeStep(plan: Plan, step: Step, attempt: Attempt, commit: Commit): Promise<void> {
    return this.orWait(() => takeStep(this.pool, this.clock, plan, step, attempt, commit));
  }

  async tend(plan: Plan, why: "paused" | "held" | "working"): Promise<string | undefined> {
    const { shadow } = plan;
    if (!shadow || plan.validations) return undefined;
    return this.use(async (session) => {
      if (why === "held") await drain(session, plan);
      const size = await checkLog(session, shadow);
      return why === "held" ? "The copy is kept up to date meanwhile." : size;
    });
  }

  split(plan: Plan, partsFor: (rows: number) => number): Promise<Bounds[]> {
    return this.withSettings(plan, (session) => splitTable(session, plan.shadow!, partsFor));
  }

  cut(plan: Plan, address: RangeAddress, parts: number): Promise<boolean> {
    return this.withSettings(plan, (session) => cutRange(session, plan.shadow!, address, parts));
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
      return { activity: (await waitOf(session, pid, "The work")) ?? activities[task.kind], isAlive, passed: 0 };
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

  private withSettings<Result>(plan: Plan, task: (session: Session) => Promise<Result>): Promise<Result> {
    return this.use((session) => apply(session, plan.settings).then(() => task(session)), { resets: true });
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
