// Works on one range: its batches, or a task. It loads no parser, as all that it runs is in the stored plan.
import type { Clock } from "../../change/clock.js";
import type { StatementError } from "../../change/errors.js";
import type { RangeAddress, RangeEnd, WorkerOptions } from "../../change/range-loop.js";
import { BatchSize } from "../server/batch-size.js";
import type { Orders, Range } from "../server/journal.js";
import { errorAt, type Place } from "../server/place.js";
import { RangeWorker, type Tried, workOnRange } from "../server/range-worker.js";
import { isPassing, ServerError, unavailable } from "./connection/failures.js";
import { apply, type Pool } from "./connection/pool.js";
import type { Session } from "./connection/session.js";
import { tryLock } from "./journal/named-locks.js";
import { inJournal, saveRange } from "./journal/rows.js";
import { readOwner } from "./journal/tables.js";
import type { Plan, Work } from "./plan.js";
import { BatchRunner } from "./rows/batches.js";
import { lockRange, rowsOf, takeBatch, within } from "./rows/key-ranges.js";
import { insertion } from "./shadow/log.js";
import { shadowIn } from "./shadow/names.js";
import { inUsersWords } from "./steps/actions.js";
import { perform } from "./steps/tasks.js";

const taskSettings = {
  // A long step that waits holds up no client, and giving up would only throw its work away.
  lock_timeout: "0",
  // So that a worker which freezes does not keep the job's lock from its successor.
  idle_session_timeout: "10s",
};

export function runRange(pool: Pool, address: RangeAddress, options: WorkerOptions): Promise<RangeEnd> {
  return workOnRange(
    () => pool.open(),
    (session, clock) => inJournal(session, () => PostgresWorker.open(session, address, clock)),
    options,
  );
}

class PostgresWorker extends RangeWorker {
  private readonly copySize = BatchSize.ofCopy();
  private runner: BatchRunner | undefined;

  private constructor(
    private readonly session: Session,
    private readonly address: RangeAddress,
    clock: Clock,
    private readonly plan: Plan,
    private readonly work: Work,
    isInOwner: boolean,
  ) {
    super(clock, isInOwner);
  }

  static async open(session: Session, address: RangeAddress, clock: Clock): Promise<PostgresWorker | undefined> {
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
    return new PostgresWorker(session, address, clock, plan, work, range.inline === true);
  }

  async runBatch(): Promise<Tried> {
    const { session } = this;
    try {
      return await this.runWork();
    } catch (error) {
      if (isPassing(error) && this.runner)
        return inJournal(session, async () => this.giveWay(await this.runner!.gaveWay()));
      if (isPassing(error)) throw unavailable(session.address, error.message);
      return inJournal(session, () => this.fail(error, (one) => (one instanceof ServerError ? this.placed(one) : one)));
    }
  }

  protected withRange(act: (range?: Range, orders?: Orders | null) => Promise<Tried>): Promise<Tried> {
    return this.session.transaction(async () => {
      const found = await lockRange(this.session, this.address);
      return act(found?.range, found?.orders);
    });
  }

  protected async save(range: Range, busyMs?: number): Promise<void> {
    await saveRange(this.session, this.address.jobId, range, busyMs);
    // The pacer takes this time out of the server's totals, so they must have it by then.
    if (busyMs !== undefined) await this.session.query("SELECT pg_stat_force_next_flush()");
  }

  private async runWork(): Promise<Tried> {
    const { work, session, address } = this;
    if (work.kind === "task")
      return this.runTask(await tryLock(session, address.jobId), (connections) =>
        perform(session, this.plan, work.task, connections),
      );
    const { subject } = work;
    if (subject.kind === "copy")
      return this.runRows(this.copySize, (range, size) => this.copy(subject.schema, range, size));
    const runner = (this.runner ??= new BatchRunner(session, subject.batches, address.jobId));
    return this.runRows(runner.size, (range, size) => runner.run(range, size));
  }

  private copy(schema: string, range: Range, size: number): Promise<Range> {
    const shadow = shadowIn(this.plan, schema);
    const { into, values } = insertion(shadow);
    return takeBatch(this.session, shadow, range, size, (batch) =>
      this.session.run(`${into} SELECT ${values} FROM ${rowsOf(shadow)} WHERE ${within(shadow, batch)}`),
    );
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
