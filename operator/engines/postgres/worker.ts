// Works on one range: its batches, or a task. It loads no parser, as all that it runs is in the stored plan.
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
import { isPassing, ServerError, unavailable } from "./connection/failures.js";
import { apply, type Pool } from "./connection/pool.js";
import type { Session } from "./connection/session.js";
import { tryLock } from "./journal/named-locks.js";
import { inJournal, saveRange } from "./journal/rows.js";
import { readOwner } from "./journal/tables.js";
import type { Plan, Subject, Task, Work } from "./plan.js";
import { BatchRunner } from "./rows/batches.js";
import { lockRange, rowsOf, takeBatch, within } from "./rows/key-ranges.js";
import { insertion } from "./shadow/log.js";
import { shadowIn } from "./shadow/names.js";
import { inUsersWords } from "./steps/actions.js";
import { perform } from "./steps/tasks.js";
import { errorAt, type Place } from "./text/place.js";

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
  private runner: BatchRunner | undefined;

  private constructor(
    private readonly session: Session,
    private readonly address: RangeAddress,
    private readonly clock: Clock,
    private readonly plan: Plan,
    private readonly work: Work,
    private readonly isInOwner: boolean,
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
    const step = plan.steps[range.step]!;
    const work = step.work![range.work]!;
    await apply(session, { ...step.settings, ...(work.kind === "task" && taskSettings) });
    // Servers on Windows refuse it, and finish a dead worker's statement instead.
    await apply(session, { client_connection_check_interval: "500" }).catch((error: unknown) => {
      if (!(error instanceof ServerError)) throw error;
    });
    session.deadlineMs = Infinity;
    return new RangeWorker(session, address, clock, plan, work, range.inline === true);
  }

  async runBatch(): Promise<Tried> {
    const { work, session } = this;
    try {
      return await (work.kind === "task" ? this.runTask(work.task) : this.runRows(work.subject));
    } catch (error) {
      if (isPassing(error) && this.runner) return inJournal(session, () => this.giveWay(this.runner!));
      if (isPassing(error)) throw unavailable(session.address, error.message);
      if (!(error instanceof StatementError) || this.isInOwner) throw error;
      const failure = toChangeError(error instanceof ServerError ? this.placed(error) : error);
      return inJournal(session, () => this.ifActive(async (range) => this.end({ ...range, error: failure })));
    }
  }

  /** A batch and its checkpoint are one transaction, which the server ends if the worker freezes. */
  private runRows(subject: Subject): Promise<Tried> {
    const { session, clock } = this;
    return this.ifActive(async (range, { speed }) => {
      if (!speed) return { restMs: pollMs };
      const began = clock.now();
      const next = await (subject.kind === "copy"
        ? this.copy(subject.schema, range, speed.batchSize)
        : (this.runner ??= new BatchRunner(session, subject.batches, this.address.jobId)).run(range, speed.batchSize));
      const busyMs = clock.now() - began;
      this.runner?.took(busyMs);
      await saveRange(session, this.address.jobId, next, busyMs);
      // The pacer takes this time out of the server's totals, so they must have it by then.
      await session.query("SELECT pg_stat_force_next_flush()");
      const rows = next.rowsDone - range.rowsDone;
      return next.done ? "done" : { restMs: restAfter(busyMs, rows, speed.share, speed.rowsPerSecond) };
    });
  }

  private copy(schema: string, range: Range, size: number): Promise<Range> {
    const shadow = shadowIn(this.plan, schema);
    const { into, values } = insertion(shadow);
    return takeBatch(this.session, shadow, range, size, (batch) =>
      this.session.run(`${into} SELECT ${values} FROM ${rowsOf(shadow)} WHERE ${within(shadow, batch)}`),
    );
  }

  private giveWay(runner: BatchRunner): Promise<Tried> {
    return this.ifActive(async (range) => {
      await saveRange(this.session, this.address.jobId, await runner.gaveWay(range));
      return { restMs: pollMs * this.clock.random() };
    });
  }

  /** Whoever ends the work also ends the connection with the lock, so nothing starts after the check that follows it. */
  private async runTask(task: Task): Promise<Tried> {
    const hasLock = await tryLock(this.session, this.address.jobId);
    const standing = await this.ifActive(() => Promise.resolve({ restMs: pollMs }));
    if (!hasLock || typeof standing === "string") return standing;
    await perform(this.session, this.plan, task);
    return this.ifActive((range) => this.end({ ...range, done: true }));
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
    const { work, plan } = this;
    const isCopy = work.kind === "ranges" && work.subject.kind === "copy";
    const hint = isCopy && /^2[23]/.test(sqlState) ? ". `schemastep plan` names the rows" : "";
    return errorAt(placeOf(plan, work), sqlState, inUsersWords(plan, message) + hint);
  }
}

function placeOf(plan: Plan, work: Work): Place {
  if (work.kind === "task") return work.task.place;
  return (work.subject.kind === "copy" ? shadowIn(plan, work.subject.schema) : work.subject.batches).place;
}
