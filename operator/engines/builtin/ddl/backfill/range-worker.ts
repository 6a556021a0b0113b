import { toChangeError } from "../../../../change/errors.js";
import type { RangeAddress, RangeEnd } from "../../../../change/range-loop.js";
import { catalogKeys } from "../../schema/keys.js";
import { firstRecord } from "../../schema/record.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { checkedHead, readTableAt, type CatalogHead } from "../../schema/stored-catalog.js";
import type { Clock } from "../../../../change/clock.js";
import { failedWith, StoreError, type Entry, type Store } from "../../store/store.js";
import type { ChangeError } from "../../../../change/change.js";
import { maxGuardedRows } from "./batch-limits.js";
import { Checkpoint, type Reply } from "./checkpoint.js";
import { restAfter } from "../../../../change/pacer.js";
import { backfillKeys, isDone, type Orders } from "./records.js";
import { RowBatches, type Batch } from "./row-batches.js";
import { RowWork } from "./row-work.js";
import { SortedRuns } from "./sorted-runs.js";
import { spacePollMs, SpaceWatch } from "./space.js";

/** What a worker has read ahead of its checkpoint. It holds for one batch size. */
interface Reading {
  readonly size: number;
  readonly rows: RowBatches | SortedRuns;
}

/** Works through one range, a batch at a time. After any StoreError, open another: it resumes at the checkpoint. */
export class RangeWorker {
  private readonly space: SpaceWatch;
  private reading: Reading | undefined;
  /** Halves on a conflict and doubles on a success, so that a batch gets past rows that clients keep changing. */
  private window = Infinity;

  private constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly work: RowWork,
    private readonly maxRows: number,
    private readonly checkpoint: Checkpoint,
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
    const stored = results[2]!.entries[0];
    if (!orders || !stored) return undefined;

    const table = await readTableAt(store, { databaseId: orders.databaseId, id: orders.scan.tableId }, revision);
    const work = new RowWork(table!, orders.scan);
    const maxRows = work.needsGuards ? await maxGuardedRows(store) : Infinity;
    return new RangeWorker(store, clock, work, maxRows, new Checkpoint(store, address, stored, orders));
  }

  rereadOrders(): Promise<void> {
    return this.checkpoint.rereadOrders();
  }

  /** Tries one batch. Gives how the range ended, or else how long to rest. */
  async runBatch(): Promise<RangeEnd | { readonly progressed: boolean; readonly restMs: number }> {
    const { address, orders, record } = this.checkpoint;
    if (record.error) return "failed";
    if (isDone(record)) return "done";
    if (!orders?.active.includes(address.range)) return "stopped";
    if (!(await this.space.hasRoom(orders.active.length))) return { progressed: false, restMs: spacePollMs };

    const began = this.clock.now();
    const rows = await this.attempt(orders);
    if (rows === "superseded") return "stopped";
    if (isDone(this.checkpoint.record)) return "done";
    const restMs = restAfter(this.clock.now() - began, rows, orders.share, orders.rowsPerSecond);
    return { progressed: rows > 0, restMs };
  }

  /** Gives the number of rows that it has been through. */
  private async attempt(orders: Orders): Promise<number | "superseded"> {
    const resting = orders.share < 1 || orders.rowsPerSecond !== undefined;
    const { size, rows } = this.readingFor(Math.min(orders.batchSize, this.maxRows));
    try {
      return await (rows instanceof SortedRuns ? this.addToRun(rows, resting) : this.writeRows(rows, size, resting));
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      return this.fail(toChangeError(error));
    }
  }

  private readingFor(size: number): Reading {
    if (this.reading?.size === size) return this.reading;
    const { store, clock, work } = this;
    const range = { start: this.checkpoint.record.next, end: this.checkpoint.record.end };
    const rows = work.packs
      ? new SortedRuns(store, clock, work, range, size)
      : new RowBatches(store, work, range, size);
    return (this.reading = { size, rows });
  }

  private async addToRun(runs: SortedRuns, resting: boolean): Promise<number | "superseded"> {
    const rows = await runs.gather(this.window, !resting);
    const run = runs.take(this.window);
    const result = run && (await this.write(run, []));
    if (!run || result === "committed") return rows;
    if (!(result instanceof StoreError)) return result === "superseded" ? result : 0;
    if (run.rowCount <= 1) return this.fail({ code: 1118, sqlState: "42000", message: result.message });
    [this.reading, this.window] = [undefined, Math.ceil(run.rowCount / 2)];
    return 0;
  }

  private async writeRows(rows: RowBatches, size: number, resting: boolean): Promise<number | "superseded"> {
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
    const rowsDone = this.checkpoint.record.rowsDone + rowCount;
    try {
      const reply = await this.checkpoint.commit({ next, rowsDone }, puts, guardedRows);
      if (reply === "committed") this.space.spend(puts);
      if (reply === "cut") this.reading = undefined;
      return reply;
    } catch (error) {
      if (!failedWith(error, "tooLarge", "tooManyOperations")) throw error;
      return error;
    }
  }

  private async fail(error: ChangeError): Promise<0 | "superseded"> {
    // After a cut, the row may be another worker's.
    this.reading = undefined;
    return (await this.checkpoint.commit({ error })) === "superseded" ? "superseded" : 0;
  }
}
