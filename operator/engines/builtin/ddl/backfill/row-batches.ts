import { keyAfter } from "../../store/key-range.js";
import type { Entry, Key, KeyRange, Store } from "../../store/store.js";
import { batchBytes, bytesOf, heldRowBytes } from "./batch-limits.js";
import { RowSource } from "./row-source.js";
import type { Put, RowWork } from "./row-work.js";

/** One commit of a worker. */
export interface Batch {
  readonly puts: readonly Put[];
  /** Where the checkpoint stands after it, and the rows that it has then passed. */
  readonly next: Key;
  readonly rowCount: number;
}

export interface RowBatch extends Batch {
  readonly rows: readonly Entry[];
}

/** etcd inserts neighbouring keys faster. */
function sortPuts(puts: Put[]): Put[] {
  return puts.sort((a, b) => (a.key < b.key ? -1 : 1));
}

/** Batches that each hold all the work of some consecutive rows. */
export class RowBatches {
  private readonly source: RowSource;

  constructor(
    store: Store,
    private readonly work: RowWork,
    private readonly range: KeyRange,
    pageSize: number,
  ) {
    this.source = new RowSource(store, range, pageSize);
  }

  /** The batch of the next rows, up to `count`. Throws SqlError if one of them does not allow the change. */
  async peek(count: number, readAhead: boolean): Promise<RowBatch> {
    const { rows: candidates, last } = await this.source.peek(count, heldRowBytes);
    if (readAhead) this.source.readAhead();
    const puts: Put[] = [];
    let taken = 0;
    for (let bytes = 0; taken < candidates.length && bytes < batchBytes; taken++) {
      const first = puts.length;
      this.work.process(candidates[taken]!, puts);
      for (let at = first; at < puts.length; at++) bytes += bytesOf(puts[at]!);
    }
    const rows = candidates.slice(0, taken);
    const next = last && taken === candidates.length ? this.range.end : keyAfter(rows.at(-1)!.key);
    return { puts: sortPuts(puts), next, rowCount: taken, rows };
  }

  consume({ rowCount }: RowBatch): void {
    this.source.consume(rowCount);
  }

  reread({ rowCount }: RowBatch): Promise<void> {
    return this.source.refresh(rowCount);
  }
}
