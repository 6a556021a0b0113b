// Putting a key costs etcd least when it has just put a neighbour, so a bulk load sorts many batches' entries at once.
import type { Clock } from "../../../../change/clock.js";
import type { Key } from "../../store/store.js";
import { batchBytes, bytesOf } from "./batch-limits.js";
import { sortPuts, type Batch, type RowBatches } from "./row-batches.js";
import type { Put } from "./row-work.js";

/** Longer runs are hardly faster. */
const runBytes = 3 * 1024 * 1024;
/** A run takes about twice this long to write, however slow the store. A worker that stops loses that much work. */
const gatherMs = 1500;

interface Run {
  readonly puts: Put[];
  bytes: number;
  rowCount: number;
  next: Key;
}

/**
 * Writes one run while it gathers the next, at twice the pace, so runs start at one batch and grow. The checkpoint
 * moves with a run's last batch. Entries ahead of it are harmless: if their rows change, the nodes mark them.
 */
export class SortedRuns {
  private gathering: Run;
  private writing: Run;
  private written = 0;
  private writingSince = -Infinity;
  private isFirst = true;

  constructor(
    private readonly rows: RowBatches,
    private readonly clock: Clock,
    private readonly batch: { readonly rows: number; readonly entries: number },
    private checkpoint: Key,
  ) {
    this.gathering = emptyRun(checkpoint);
    this.writing = emptyRun(checkpoint);
  }

  /** Each batch must be committed before the next is taken. */
  async take(): Promise<Batch> {
    const mayGrow = this.gathering.bytes < runBytes && this.clock.now() - this.writingSince < gatherMs;
    if (this.gathering.rowCount === 0 || mayGrow) await this.gather();
    if (this.written === this.writing.puts.length) this.startWriting();

    const { puts, next, rowCount } = this.writing;
    const first = this.written;
    const limit = Math.min(puts.length, first + this.batch.entries);
    for (let bytes = 0; this.written < limit && bytes < batchBytes;) bytes += bytesOf(puts[this.written++]!);
    const endsRun = this.written === puts.length;
    if (endsRun) this.checkpoint = next;
    return { puts: puts.slice(first, this.written), next: this.checkpoint, rowCount: endsRun ? rowCount : 0 };
  }

  private async gather(): Promise<void> {
    const run = this.gathering;
    for (let batches = this.isFirst ? 1 : 2; batches > 0; batches--) {
      const batch = await this.rows.peek(this.batch.rows, true);
      this.rows.consume(batch);
      for (const put of batch.puts) {
        run.puts.push(put);
        run.bytes += bytesOf(put);
      }
      run.rowCount += batch.rowCount;
      run.next = batch.next;
    }
    this.isFirst = false;
  }

  private startWriting(): void {
    this.writing = this.gathering;
    this.gathering = emptyRun(this.writing.next);
    sortPuts(this.writing.puts);
    this.written = 0;
    this.writingSince = this.clock.now();
  }
}

function emptyRun(next: Key): Run {
  return { puts: [], bytes: 0, rowCount: 0, next };
}
