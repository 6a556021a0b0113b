import { scan } from "../../store/scan.js";
import type { Entry, KeyRange, Store } from "../../store/store.js";

/** The rows of a range in key order, read a page ahead, each page at the newest revision: etcd compacts old ones. */
export class RowSource {
  private rows: Entry[] = [];
  private readonly pages: AsyncIterator<readonly Entry[]>;
  private ahead: Promise<IteratorResult<readonly Entry[]>> | undefined;
  private ended = false;

  constructor(
    private readonly store: Store,
    range: KeyRange,
    readonly pageSize: number,
  ) {
    this.pages = scan(store, range, { pageSize })[Symbol.asyncIterator]();
  }

  /** The next rows, up to `count` and about `maxBytes`, without consuming them; and whether they are the last. */
  async peek(count: number, maxBytes: number): Promise<{ rows: Entry[]; last: boolean }> {
    while (!this.ended && this.rows.length < count && bytesOf(this.rows) < maxBytes) {
      const page = await (this.ahead ?? this.pages.next());
      this.ahead = undefined;
      if (page.done) this.ended = true;
      else this.rows = this.rows.concat(page.value);
    }
    return { rows: this.rows.slice(0, count), last: this.ended && this.rows.length <= count };
  }

  /** Starts on the next page, so that it is read while a batch is written. */
  readAhead(): void {
    if (this.ended || this.ahead) return;
    this.ahead = this.pages.next();
    // A failure surfaces when the page is needed.
    this.ahead.catch(() => undefined);
  }

  consume(count: number): void {
    this.rows = this.rows.slice(count);
  }

  /** Reads the next `count` rows again. Rows inserted since need no work: the nodes that wrote them did it. */
  async refresh(count: number): Promise<void> {
    const { results } = await this.store.read(this.rows.slice(0, count).map(({ key }) => ({ key })));
    this.rows = [...results.flatMap(({ entries }) => entries), ...this.rows.slice(count)];
  }
}

function bytesOf(rows: readonly Entry[]): number {
  return rows.reduce((sum, row) => sum + row.value.length, 0);
}
