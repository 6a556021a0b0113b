import type { Table } from "../schema/definitions.js";
import { fenceGuard } from "../schema/stored-catalog.js";
import type { Entry, KeyRange, Read, ReadResult, Revision, Source, Store } from "../store/store.js";
import { FencedError } from "./errors.js";
import type { IndexLayout } from "./layout.js";
import { entriesIn, keysIn, type PageOptions, readPages } from "./range-reads.js";

/**
 * The store at one revision, fixed by the first read. A table is read only if its fence admitted the definition at
 * that revision, so a long read outlives any schema change, and an outdated node reads nothing.
 */
export class Snapshot {
  revision: Revision | undefined;
  private readonly admitted = new Set<Table>();
  private firstRead: Promise<unknown> | undefined;

  constructor(private readonly store: Store) {}

  async start(): Promise<void> {
    if (this.revision === undefined) await this.readAtRevision([{ key: "\0" }]);
  }

  async read(table: Table, reads: readonly Read[]): Promise<readonly ReadResult[]> {
    if (this.admitted.has(table)) return reads.length === 0 ? [] : this.readAtRevision(reads);
    const fence = fenceGuard(table);
    const results = await this.readAtRevision([...reads, { key: fence.key }]);
    if (!results.at(-1)?.entries[0]?.value.equals(fence.value)) throw new FencedError(table.name);
    this.admitted.add(table);
    return results.slice(0, -1);
  }

  /** For reads of that table. */
  of(table: Table): Source {
    return { read: (reads) => this.read(table, reads).then((results) => ({ results, revision: this.revision! })) };
  }

  /** Rows, or with `index`, its entries. */
  async *pages(
    table: Table,
    range: KeyRange,
    index?: IndexLayout,
    options?: PageOptions,
  ): AsyncIterable<readonly Entry[]> {
    if (range.start >= range.end) return;
    const source = this.of(table);
    yield* readPages(source, index ? entriesIn(source, index, range, options) : keysIn(source, range, options));
  }

  private async readAtRevision(reads: readonly Read[]): Promise<readonly ReadResult[]> {
    // Reads that overlap the first one wait for the revision that it fixes.
    while (this.revision === undefined && this.firstRead) await this.firstRead.catch(() => undefined);
    const { revision } = this;
    if (revision !== undefined) return (await this.store.read(reads.map((read) => ({ ...read, revision })))).results;

    const first = this.store.read(reads);
    this.firstRead = first;
    try {
      const reply = await first;
      this.revision = reply.revision;
      return reply.results;
    } finally {
      this.firstRead = undefined;
    }
  }
}
