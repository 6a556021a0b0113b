import { setMaxListeners } from "node:events";
import { CatalogMirror } from "../schema/catalog-mirror.js";
import type { Catalog, Table } from "../schema/definitions.js";
import { catalogKeys } from "../schema/keys.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { readTableAt } from "../schema/stored-catalog.js";
import type { Clock } from "../../../change/clock.js";
import { keyAfter } from "../store/key-range.js";
import type { Revision, Store } from "../store/store.js";

export interface SchemaCacheOptions {
  readonly store: Store;
  readonly clock: Clock;
  readonly leaseMs: () => number;
  /** Called after the first load, and after each that found a new version. */
  readonly onLoad: () => void;
  /** Called for the first failure after a success. */
  readonly onError: (error: unknown) => void;
}

const pollsPerLease = 4;
/** The lease may be shortened at any time, and must not run out while a long pause ends. */
const maxPollMs = 2500;
const retryMs = 250;
/** How long a statement waits for an overdue confirmation. A node that has just thawed needs a moment. */
const confirmPatienceMs = 2000;

/** The node's copy of the catalog. A watch keeps it prompt, and a poll keeps it honest. */
export class SchemaCache {
  readonly catalog: Catalog;
  private readonly mirror: CatalogMirror;
  private readonly stopping = new AbortController();
  private watching = new AbortController();
  private versionEnds = sharedController();
  private confirmedAt = -Infinity;
  private failure: unknown;

  constructor(private readonly options: SchemaCacheOptions) {
    this.mirror = new CatalogMirror(options.store);
    this.catalog = this.mirror.catalog;
  }

  /** Whether the store confirmed this version within the last lease. */
  get confirmed(): boolean {
    return this.options.clock.now() - this.confirmedAt < this.options.leaseMs();
  }

  /** Resolves after the first attempt to load, whatever came of it. */
  async start(): Promise<void> {
    await this.refresh();
    void this.poll();
    void this.watch();
  }

  stop(): void {
    this.stopping.abort();
    this.watching.abort();
    this.versionEnds.abort();
  }

  /** Sees every version published before the call. False if the store did not answer. */
  async refresh(): Promise<boolean> {
    const askedAt = this.options.clock.now();
    const { revision } = this.mirror;
    try {
      const changed = await this.mirror.refresh();
      const isFirst = this.confirmedAt === -Infinity;
      this.confirmedAt = Math.max(this.confirmedAt, askedAt);
      this.failure = undefined;
      // A restored store has gone back in time, and would leave the watch waiting for the future.
      if (this.mirror.revision < revision) this.watching.abort();
      if (changed || isFirst) this.announce();
      return true;
    } catch (error) {
      if (this.failure === undefined && !this.stopping.signal.aborted) this.options.onError(error);
      this.failure = error;
      return false;
    }
  }

  /** For a node whose lease has run out: throws unless the store confirms a version now. */
  async confirm(): Promise<void> {
    const answered = new AbortController();
    void this.refresh().then(() => answered.abort());
    await this.options.clock.sleep(confirmPatienceMs, answered.signal);
    if (this.confirmed) return;
    const cause = this.failure instanceof Error ? this.failure.message : "etcd does not answer.";
    const lease = `${this.options.leaseMs() / 1000}s`;
    throw new SqlError(8027, "HY000", `This node could not confirm the schema for one lease (${lease}). ${cause}`);
  }

  /** Resolves when another version is loaded, or after `ms`. */
  nextVersion(ms: number): Promise<void> {
    return this.options.clock.sleep(ms, this.versionEnds.signal);
  }

  /** The definition that a snapshot must use in place of the cached one, if the table was there at all. */
  async definitionAt(table: Table, snapshot: Revision): Promise<Table | undefined> {
    return this.mirror.revisionOf(table) <= snapshot ? table : readTableAt(this.options.store, table, snapshot);
  }

  private announce(): void {
    const ended = this.versionEnds;
    this.versionEnds = sharedController();
    ended.abort();
    if (!this.stopping.signal.aborted) this.options.onLoad();
  }

  private async poll(): Promise<void> {
    const { clock, leaseMs } = this.options;
    const { signal } = this.stopping;
    for (;;) {
      const intervalMs = Math.min(leaseMs() / pollsPerLease, maxPollMs);
      await clock.sleep(this.failure === undefined ? intervalMs : Math.min(retryMs, intervalMs), signal);
      if (signal.aborted) return;
      await this.refresh();
    }
  }

  private async watch(): Promise<void> {
    const { store, clock } = this.options;
    const head = { start: catalogKeys.head, end: keyAfter(catalogKeys.head) };
    while (!this.stopping.signal.aborted) {
      this.watching = new AbortController();
      try {
        const options = { afterRevision: this.mirror.revision, signal: this.watching.signal };
        for await (const batches of store.watch(head, options)) {
          if (batches.some((batch) => batch.events.length > 0)) await this.refresh();
        }
      } catch {
        // The poll reports a store that is away, and moves the revision past a compaction.
      }
      await clock.sleep(retryMs, this.stopping.signal);
    }
  }
}

function sharedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}
