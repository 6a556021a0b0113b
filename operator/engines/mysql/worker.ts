// Works on one range: its batches, or a task. All that it runs is in the stored plan.
import type { Clock } from "../../change/clock.js";
import type { StatementError } from "../../change/errors.js";
import type { RangeAddress, RangeEnd, WorkerOptions } from "../../change/range-loop.js";
import { BatchSize } from "../server/batch-size.js";
import type { Orders, Range } from "../server/journal.js";
import { LockPatience } from "../server/lock-patience.js";
import { errorAt, type Place } from "../server/place.js";
import { RangeWorker, type Tried, workOnRange } from "../server/range-worker.js";
import { ServerWait } from "../server/server.js";
import { isPassing, ServerError, unavailable } from "./connection/failures.js";
import type { Pool } from "./connection/pool.js";
import type { Session } from "./connection/session.js";
import { locksOf, tryLock } from "./journal/named-locks.js";
import { inJournal, lockRange, readPlan, readRanges, saveRanges } from "./journal/rows.js";
import { readOwner } from "./journal/tables.js";
import type { Plan, Task, Work } from "./plan.js";
import { runBatch } from "./rows/batches.js";
import { takeBatch } from "./rows/key-ranges.js";
import { completeShadow } from "./shadow/complete.js";
import { Copier, DoubtfulDuplicate } from "./shadow/copier.js";
import { BriefLock } from "./steps/brief-lock.js";
import { inDoubt, sendAll } from "./steps/run-written.js";
import { openTransactions } from "./steps/transactions.js";
import { orphanOf } from "./tables/foreign-keys.js";
import { hasRun } from "./tables/trace.js";

export function runRange(pool: Pool, address: RangeAddress, options: WorkerOptions): Promise<RangeEnd> {
  const open = (session: Session, clock: Clock): Promise<MysqlWorker | undefined> =>
    inJournal(session, async () => {
      const plan = (await readOwner(session)) && (await readPlan(session, address.jobId));
      const range = plan && (await readRanges(session, address.jobId)).find((one) => one.range === address.range);
      session.deadlineMs = Infinity;
      return plan && range && new MysqlWorker(pool, session, address, clock, plan, range);
    });
  return workOnRange(() => pool.open(), open, options);
}

class MysqlWorker extends RangeWorker {
  private readonly work: Work;
  private readonly size: BatchSize;
  private readonly patience: LockPatience;
  private copier: Copier | undefined;
  /** The next batch of a copy runs alone, to tell whether a duplicate is real. */
  private isCareful = false;
  private hasJobLock = false;

  constructor(
    private readonly pool: Pool,
    private readonly session: Session,
    private readonly address: RangeAddress,
    clock: Clock,
    private readonly plan: Plan,
    range: Range,
  ) {
    super(clock, range.inline === true);
    this.work = plan.steps[range.step]!.work![range.work]!;
    this.size = plan.batches ? BatchSize.ofRowChanges(plan.maxLockWaitMs) : BatchSize.ofCopy();
    this.patience = new LockPatience(clock);
  }

  async runBatch(): Promise<Tried> {
    const { session, plan } = this;
    try {
      return await this.runWork();
    } catch (error) {
      if (error instanceof DoubtfulDuplicate) return ((this.isCareful = true), { restMs: 0 });
      if (error instanceof ServerWait) return inJournal(session, () => this.giveWay(error.message));
      if (isPassing(error) && plan.batches)
        return inJournal(session, async () =>
          this.giveWay(this.size.gaveWay(plan.batches!.table.name, await openTransactions(session))),
        );
      if (isPassing(error)) throw unavailable(session.address, error.message);
      return inJournal(session, () => this.fail(error, (one) => this.placed(one)));
    }
  }

  protected withRange(act: (range?: Range, orders?: Orders) => Promise<Tried>): Promise<Tried> {
    const { session, address } = this;
    return session.transaction(async () => {
      if (this.isCareful) await readRanges(session, address.jobId, { locks: true });
      const { range, orders } = await lockRange(session, address);
      return act(range, orders);
    });
  }

  protected save(range: Range): Promise<void> {
    return saveRanges(this.session, this.address.jobId, [range]);
  }

  private async runWork(): Promise<Tried> {
    const { work, session, plan } = this;
    if (work.kind === "task") {
      this.hasJobLock ||= await tryLock(session, locksOf(this.address.jobId)[0]);
      return this.runTask(this.hasJobLock, (connections) => this.perform(work.task, connections));
    }
    if (work.subject.kind === "batches")
      return this.runRows(this.size, (range, size) => runBatch(session, plan, range, size));
    const copier = (this.copier ??= await Copier.open(session, plan.shadow!));
    const tried = await this.runRows(this.size, (range, size) =>
      takeBatch(session, copier.shadow, range, size, (chunk) => copier.copyChunk(chunk, this.isCareful)),
    );
    this.isCareful = false;
    return tried;
  }

  private async perform(task: Task, connections: number): Promise<void> {
    const { session, plan, pool, patience } = this;
    switch (task.kind) {
      case "completeShadow":
        return completeShadow(session, plan.shadow!, task.newKeys, { pool, connections });
      case "alter": {
        // The server finishes a dead worker's statement.
        const isDone = await hasRun(session, task.run.once, task.before);
        if (isDone === undefined) throw inDoubt(task.run);
        if (isDone) return;
        return void (await sendAll(
          await BriefLock.open({ pool, patience, maxLockWaitMs: plan.maxLockWaitMs }, session),
          plan,
          task.run,
        ));
      }
      case "look":
        for (const key of task.keys) {
          const orphan = await orphanOf(session, key);
          if (orphan) throw errorAt(task.place, orphan.sqlState, orphan.message, undefined, orphan.code);
        }
    }
  }

  private placed(error: StatementError): StatementError {
    return error instanceof ServerError ? error.at(placeOf(this.plan, this.work)) : error;
  }
}

function placeOf({ shadow, batches }: Plan, work: Work): Place {
  if (work.kind === "task" && work.task.kind === "alter") return work.task.run.statements[0]!.place;
  return work.kind === "task" && work.task.kind === "look" ? work.task.place : (shadow ?? batches)!.place;
}
