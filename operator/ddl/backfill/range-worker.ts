import { catalogKeys } from "../../schema/keys.js";
import { decodeRecord, firstRecord, putRecord } from "../../schema/record.js";
import { SqlError } from "../../schema/sql-error.js";
import { checkedHead, readTableAt, type CatalogHead } from "../../schema/stored-catalog.js";
import type { Clock } from "../../store/clock.js";
import { failedWith, StoreError, type Entry, type Guard, type Revision, type Store } from "../../store/store.js";
import type { ChangeError } from "../change.js";
import { toChangeError } from "../statements.js";
import { maxGuardedRows } from "./batch-limits.js";
import { restAfter } from "./pacer.js";
import { backfillKeys, isDone, type Orders, type RangeRecord } from "./records.js";
import { RowBatches, type Batch } from "./row-batches.js";
import { RowWork, type Put } from "./row-work.js";
import { SortedRuns } from "./sorted-runs.js";
import { spacePollMs, SpaceWatch } from "./space.js";

export interface RangeAddress {
  readonly jobId: number;
  readonly range: number;
}

/** `stopped`: the owner no longer wants it worked on, or another worker has taken over. */
export type RangeEnd = "done" | "stopped" | "failed";

type Reply = "committed" | "rowChanged" | "cut" | "superseded";

/** What a worker has read ahead of its checkpoint. It holds for one batch size, and at full speed or not. */
interface Reading {
  readonly size: number;
  readonly rows: RowBatches;
  readonly runs: SortedRuns | undefined;
}

/** Works through one range, a batch at a time. After any StoreError, open another: it resumes at the checkpoint. */
export class RangeWorker {
  private readonly space: SpaceWatch;
  private reading: Reading | undefined;
  /** Then it goes on without runs, as only a batch of whole rows can be halved until one row is to blame. */
  private wasTooLarge = false;
  /** Halves on a conflict and doubles on a success, so that a batch gets past rows that clients keep changing. */
  private window = Infinity;

  private constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly address: RangeAddress,
    private readonly work: RowWork,
    private readonly maxRows: number,
    private orders: Orders | undefined,
    private checkpoint: { readonly record: RangeRecord; readonly revision: Revision },
  ) {
    this.space = new SpaceWatch(store);
  }

  /** Undefined if the backfill is over. */
  static async open(store: Store, clock: Clock, address: RangeAddress): Promise<RangeWorker | undefined> {
    const keys = [
      catalogKeys.head,
      backfillKeys.orders(address.jobId),
      backfillKeys.range(address.jobId, address.range),
    ];
    const { results, revision } = await store.read(keys.map((key) => ({ key })));
    checkedHead(firstRecord<CatalogHead>(results[0]));
    const orders = firstRecord<Orders>(results[1]);
    const record = firstRecord<RangeRecord>(results[2]);
    if (!orders || !record) return undefined;

    const table = await readTableAt(store, { databaseId: orders.databaseId, id: orders.scan.tableId }, revision);
    const work = new RowWork(table!, orders.scan);
    const maxRows = work.needsGuards ? await maxGuardedRows(store) : Infinity;
    const checkpoint = { record, revision: results[2]!.entries[0]!.revision };
    return new RangeWorker(store, clock, address, work, maxRows, orders, checkpoint);
  }

  async rereadOrders(): Promise<void> {
    const { results } = await this.store.read([{ key: backfillKeys.orders(this.address.jobId) }]);
    this.orders = firstRecord<Orders>(results[0]);
  }

  /** Tries one batch. Gives how the range ended, or else how long to rest. */
  async runBatch(): Promise<RangeEnd | { readonly progressed: boolean; readonly restMs: number }> {
    const { orders } = this;
    const { record } = this.checkpoint;
    if (record.error) return "failed";
    if (isDone(record)) return "done";
    if (!orders?.active.includes(this.address.range)) return "stopped";
    if (!(await this.space.hasRoom(orders.active.length))) return { progressed: false, restMs: spacePollMs };

    const began = this.clock.now();
    const rows = await this.attempt(orders);
    if (rows === "superseded") return "stopped";
    if (isDone(this.checkpoint.record)) return "done";
    const busyMs = this.clock.now() - began;
    const budgetMs = orders.rowsPerSecond ? (1000 * rows) / orders.rowsPerSecond : 0;
    return { progressed: rows > 0, restMs: Math.max(restAfter(busyMs, orders.share), budgetMs - busyMs) };
  }

  /** Gives the number of rows that are now done. */
  private async attempt(orders: Orders): Promise<number | "superseded"> {
    const resting = orders.share < 1 || orders.rowsPerSecond !== undefined;
    const reading = this.readingFor(Math.min(orders.batchSize, this.maxRows), resting);
    try {
      return await (reading.runs ? this.writeFromRun(reading.runs) : this.writeRows(reading, resting));
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      return this.fail(toChangeError(error));
    }
  }

  private readingFor(size: number, resting: boolean): Reading {
    const { work } = this;
    // With rests, a run would keep the checkpoint still for too long.
    const inRuns = !work.needsGuards && work.indexes.length > 0 && !resting && !this.wasTooLarge;
    if (this.reading?.size === size && (this.reading.runs !== undefined) === inRuns) return this.reading;
    const { next, end } = this.checkpoint.record;
    const rows = new RowBatches(this.store, work, { start: next, end }, size);
    const batch = { rows: size, entries: size * work.indexes.length };
    return (this.reading = { size, rows, runs: inRuns ? new SortedRuns(rows, this.clock, batch, next) : undefined });
  }

  private async writeFromRun(runs: SortedRuns): Promise<number | "superseded"> {
    const batch = await runs.take();
    const result = await this.write(batch, []);
    if (result === "superseded") return result;
    return result === "committed" ? batch.rowCount : 0;
  }

  private async writeRows({ size, rows }: Reading, resting: boolean): Promise<number | "superseded"> {
    const batch = await rows.peek(Math.min(size, this.window), !resting);
    const result = await this.write(batch, this.work.needsGuards ? batch.rows : []);
    if (result === "superseded") return result;
    if (result === "committed") {
      rows.consume(batch);
      this.window *= 2;
      return batch.rowCount;
    }
    if (result === "rowChanged") await rows.reread(batch);
    if (result instanceof StoreError && batch.rowCount <= 1) {
      const message = `Row ${batch.rows[0] && this.work.describe(batch.rows[0])} cannot be rewritten. ${result.message}`;
      return this.fail({ code: 1118, sqlState: "42000", message });
    }
    this.window = Math.max(1, Math.ceil(batch.rowCount / 2));
    return 0;
  }

  /** Gives the store's refusal if the batch was too large. */
  private async write({ puts, next, rowCount }: Batch, guardedRows: readonly Entry[]): Promise<Reply | StoreError> {
    const { record } = this.checkpoint;
    try {
      return await this.commit({ ...record, next, rowsDone: record.rowsDone + rowCount }, guardedRows, puts);
    } catch (error) {
      if (!failedWith(error, "tooLarge", "tooManyOperations")) throw error;
      this.wasTooLarge = true;
      return error;
    }
  }

  private async fail(error: ChangeError): Promise<0 | "superseded"> {
    return (await this.commit({ ...this.checkpoint.record, error }, [], [])) === "superseded" ? "superseded" : 0;
  }

  private async commit(record: RangeRecord, guardedRows: readonly Entry[], puts: readonly Put[]): Promise<Reply> {
    const key = backfillKeys.range(this.address.jobId, this.address.range);
    const guards = [{ key, revision: this.checkpoint.revision }, ...guardedRows].map(({ key, revision }): Guard => ({
      kind: "revisionIs",
      key,
      revision,
    }));
    const { committed, revision, results } = await this.store.commit({
      guards,
      writes: [...puts, putRecord(key, record)],
      reads: [{ key: backfillKeys.orders(this.address.jobId) }, { key }],
    });
    this.orders = firstRecord<Orders>(results[0]);
    if (!committed) return this.afterRefusal(results[1]!.entries[0]);
    this.checkpoint = { record, revision };
    this.space.spend(puts);
    return "committed";
  }

  private afterRefusal(stored: Entry | undefined): Reply {
    if (!stored) return "superseded";
    if (stored.revision === this.checkpoint.revision) return "rowChanged";
    const record = decodeRecord<RangeRecord>(stored.value);
    // Only the owner moves a range's end, and only a worker its checkpoint.
    const own = this.checkpoint.record;
    if (record.next !== own.next || record.end === own.end) return "superseded";
    this.checkpoint = { record, revision: stored.revision };
    this.reading = undefined;
    return "cut";
  }
}
