// The first pass of a Fast build: a worker sorts the entries of many rows, and stores them packed, as one run.
import { createHash } from "node:crypto";
import type { Clock } from "../../../../change/clock.js";
import { keyAfter } from "../../store/key-range.js";
import type { Key, KeyRange, Store } from "../../store/store.js";
import type { IndexEntry } from "../../table/index-entry.js";
import type { IndexLayout } from "../../table/layout.js";
import { encodePages } from "../../table/page-codec.js";
import { batchBytes, heldRowBytes } from "./batch-limits.js";
import { EntrySorter } from "./entry-sorter.js";
import type { Batch } from "./row-batches.js";
import { RowSource } from "./row-source.js";
import type { Put, RowWork } from "./row-work.js";

/** The checkpoint moves this often, and a worker that stops loses no more. */
const gatherMs = 500;
const digestBytes = 8;

/**
 * The pages of all runs lie in the order of their first entries, so one scan meets them as a merge needs them. Two can
 * start alike, as a merge may put entries back.
 */
export function runPuts({ prefix, runs }: IndexLayout, sorted: readonly IndexEntry[]): Put[] {
  return encodePages(sorted).map(({ first, value }) => {
    const digest = createHash("sha256").update(value).digest().toString("latin1", 0, digestBytes);
    return { kind: "put", key: runs + first.slice(prefix.length) + digest, value };
  });
}

export function firstEntryOf({ prefix, runs }: IndexLayout, runKey: Key): Key {
  return prefix + runKey.slice(runs.length, -digestBytes);
}

/** The rows need no guards: whoever changes one writes overrides, which outrank whatever is packed. */
export class SortedRuns {
  private readonly source: RowSource;
  /** For each index. */
  private sorters: EntrySorter[];
  private bytes = 0;
  private rowCount = 0;
  private next: Key;
  /** So a worker's first batch is a run, and it makes progress however soon it is stopped. */
  private takenAt = -Infinity;

  constructor(
    store: Store,
    private readonly clock: Clock,
    private readonly work: RowWork,
    private readonly range: KeyRange,
    private readonly batchSize: number,
  ) {
    this.source = new RowSource(store, range, batchSize);
    this.sorters = work.indexes.map(() => new EntrySorter());
    this.next = range.start;
  }

  /** Adds a batch of rows to the run, and gives their number. Throws SqlError if one does not allow the change. */
  async gather(mostRows: number, readAhead: boolean): Promise<number> {
    const { rows, last } = await this.source.peek(Math.min(this.batchSize, mostRows - this.rowCount), heldRowBytes);
    if (readAhead) this.source.readAhead();
    let taken = 0;
    for (; taken < rows.length && this.bytes < batchBytes; taken++) {
      this.work.entriesOf(rows[taken]!).forEach((entry, at) => {
        this.sorters[at]!.add(entry);
        this.bytes += entry.key.length;
      });
    }
    this.source.consume(taken);
    this.rowCount += taken;
    this.next = last && taken === rows.length ? this.range.end : keyAfter(rows[taken - 1]!.key);
    return taken;
  }

  /** The run, once it is due. It must be committed before more is gathered. */
  take(mostRows: number): Batch | undefined {
    const { next, rowCount } = this;
    const isFull = this.bytes >= batchBytes || rowCount >= mostRows || next === this.range.end;
    if (!isFull && Math.abs(this.clock.now() - this.takenAt) < gatherMs) return undefined;
    const puts = this.work.indexes.flatMap((index, at) => runPuts(index, this.sorters[at]!.sorted()));
    this.sorters = this.sorters.map(() => new EntrySorter());
    [this.bytes, this.rowCount, this.takenAt] = [0, 0, this.clock.now()];
    return { puts, next, rowCount };
  }
}
