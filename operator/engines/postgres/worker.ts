// Works on one range: a copy's batches, or a task. It loads no parser, as all that it runs is in the stored plan.
import { type Clock, systemClock } from "../../change/clock.js";
import { StatementError, toChangeError } from "../../change/errors.js";
import { restAfter } from "../../change/pacer.js";
import {
  type Batches,
  type RangeAddress,
  type RangeEnd,
  type WorkerOptions,
  workThrough,
} from "../../change/range-loop.js";
import type { Orders, Range } from "../server/journal.js";
import { failedWith, isPassing, ServerError, sqlStates, unavailable } from "./connection/failures.js";
import { apply, type Pool } from "./connection/pool.js";
import type { Session } from "./connection/session.js";
import { tryLock } from "./journal/named-locks.js";
import { inJournal, saveRange } from "./journal/rows.js";
import { readOwner } from "./journal/tables.js";
import type { Plan, Task } from "./plan.js";
import { completeShadow } from "./shadow/complete.js";
import { copyBatch, lockRange } from "./shadow/copy.js";
import { buildIndex, dropIndex } from "./steps/index-build.js";
import { errorAt } from "./text/place.js";
import { quoteName } from "./text/quote.js";

type Tried = Awaited<ReturnType<Batches["runBatch"]>>;

const pollMs = 200;

const taskSettings = {
  // A long step that waits holds up no client, and giving up would only throw its work away.
  lock_timeout: "0",
  // So that a worker which freezes does not keep the job's lock from its successor.
  idle_session_timeout: "10s",
};

export async function runRange(pool: Pool, address: RangeAddress, options: WorkerOptions): Promise<RangeEnd> {
  let session: Session | undefined;
  // A task has no batch to end with. The server notices that its client has gone.
  const close = (): void => session?.close();
  const open = async (): Promise<Batches | undefined> => {
    close();
    const opened = (session = await pool.open());
    return inJournal(opened, () => RangeWorker.open(opened, address, options.clock ?? systemClock));
  };
  options.signal?.addEventListener("abort", close);
  try {
    const onRetry = (error: Error): void => void (options.signal?.aborted || options.onRetry?.(error));
    return await workThrough(open, { ...options, onRetry });
  } finally {
    options.signal?.removeEventListener("abort", close);
    close();
  }
}

class RangeWorker implements Batches {
  private constructor(
    private readonly session: Session,
    private readonly address: RangeAddress,
    private readonly clock: Clock,
    private readonly plan: Plan,
    private readonly task: Task | undefined,
  ) {}

  static async open(session: Session, address: RangeAddress, clock: Clock): Promise<RangeWorker | undefined> {
    if (!(await readOwner(session))) return undefined;
    const [found] = await session.query<{ plan: Plan; range: Range }>(
      `SELECT plan, record AS range FROM schemastep.jobs JOIN schemastep.ranges r ON job_id = id
       WHERE id = $1 AND r.range = $2`,
      [address.jobId, address.range],
    );
    if (!found) return undefined;
    const { plan, range } = found;
    const work = plan.steps[range.step]!.work![range.work]!;
    await apply(session, { ...plan.settings, ...(work.kind === "task" && taskSettings) });
    // Servers on Windows refuse it, and finish a dead worker's statement instead.
    await apply(session, { client_connection_check_interval: "500" }).catch((error: unknown) => {
      if (!(error instanceof ServerError)) throw error;
    });
    session.deadlineMs = Infinity;
    return new RangeWorker(session, address, clock, plan, work.kind === "task" ? work.task : undefined);
  }

  async runBatch(): Promise<Tried> {
    try {
      return await (this.task ? this.runTask(this.task) : this.copy());
    } catch (error) {
      if (isPassing(error)) throw unavailable(this.session.address, error.message);
      // The owner runs those itself, as no failure of theirs can turn the change back.
      if (!(error instanceof StatementError) || this.task?.kind === "dropIndex" || this.task?.kind === "retireShadow")
        throw error;
      const failure = toChangeError(error instanceof ServerError ? this.placed(error) : error);
      return inJournal(this.session, () => this.ifActive(async (range) => this.end({ ...range, error: failure })));
    }
  }

  /** A batch and its checkpoint are one transaction, which the server ends if the worker freezes. */
  private copy(): Promise<Tried> {
    const { session, clock } = this;
    return this.ifActive(async (range, { speed }) => {
      if (!speed) return { restMs: pollMs };
      const began = clock.now();
      const next = await copyBatch(session, this.plan.shadow!, range, speed.batchSize);
      const busyMs = clock.now() - began;
      await saveRange(session, this.address.jobId, next, busyMs);
      // The pacer takes this time out of the server's totals, so they must have it by then.
      await session.query("SELECT pg_stat_force_next_flush()");
      const rows = next.rowsDone - range.rowsDone;
      return next.done ? "done" : { restMs: restAfter(busyMs, rows, speed.share, speed.rowsPerSecond) };
    });
  }

  /** Whoever ends the work also ends the connection with the lock, so nothing starts after the check that follows it. */
  private async runTask(task: Task): Promise<Tried> {
    const hasLock = await tryLock(this.session, this.address.jobId);
    const standing = await this.ifActive(() => Promise.resolve({ restMs: pollMs }));
    if (!hasLock || typeof standing === "string") return standing;
    await this.perform(task);
    return this.ifActive((range) => this.end({ ...range, done: true }));
  }

  private async perform(task: Task): Promise<void> {
    const { session, plan } = this;
    switch (task.kind) {
      case "buildIndex":
        return buildIndex(session, task.index);
      case "dropIndex":
        return dropIndex(session, task.index);
      case "completeShadow":
        return completeShadow(session, plan);
      case "retireShadow":
        await session.run(`DROP SCHEMA IF EXISTS ${quoteName(plan.rewrite!.schema)} CASCADE`);
        for (const sql of plan.validations ?? []) {
          await session.run(sql).catch((error: unknown) => {
            // Someone has dropped the key since.
            if (!failedWith(error, sqlStates.undefinedObject, sqlStates.undefinedTable)) throw error;
          });
        }
    }
  }

  private ifActive(act: (range: Range, orders: Orders) => Promise<Tried>): Promise<Tried> {
    return this.session.transaction(async () => {
      const { range, orders } = (await lockRange(this.session, this.address)) ?? {};
      if (range?.error) return "failed";
      if (range?.done) return "done";
      return range && orders?.active.includes(range.range) ? act(range, orders) : "stopped";
    });
  }

  private async end(range: Range): Promise<RangeEnd> {
    await saveRange(this.session, this.address.jobId, range);
    return range.error ? "failed" : "done";
  }

  private placed({ sqlState, message }: ServerError): StatementError {
    const index = this.task && "index" in this.task ? this.task.index : undefined;
    if (index)
      return errorAt(
        index.place,
        sqlState,
        message.replaceAll(index.workingName, () => index.name),
      );
    const hint = /^2[23]/.test(sqlState) ? ". `schemastep plan` names the rows" : "";
    return errorAt(this.plan.rewrite!.place, sqlState, message + hint);
  }
}
