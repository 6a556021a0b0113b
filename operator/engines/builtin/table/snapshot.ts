import type { Table } from "../schema/definitions.js";
import { fenceGuard } from "../schema/stored-catalog.js";
import { keyAfter } from "../store/key-range.js";
import { scan } from "../store/scan.js";
import type { Entry, KeyRange, Read, ReadResult, Revision, Store } from "../store/store.js";
import { FencedError } from "./errors.js";

export interface PageOptions {
  readonly backward?: boolean | undefined;
  /** How many entries the caller expects to need, if it may stop early. */
  readonly expected?: number | undefined;
}

const firstPageSize = 128;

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

  async *pages(table: Table, range: KeyRange, options: PageOptions = {}): AsyncIterable<readonly Entry[]> {
    if (range.start >= range.end) return;
    if (options.backward) {
      await this.read(table, []);
      yield* scan(this.store, range, { revision: this.revision!, backward: true });
      return;
    }
    // Most ranges are short, and then cost one request, fence included.
    const limit = Math.max(1, Math.min(options.expected ?? firstPageSize, firstPageSize));
    const [{ entries, count }] = (await this.read(table, [{ range, limit }])) as [ReadResult];
    if (entries.length > 0) yield entries;
    if (count <= entries.length) return;
    yield* scan(this.store, { start: keyAfter(entries.at(-1)!.key), end: range.end }, { revision: this.revision! });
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
