import type { NodeReport } from "../../../change/change.js";
import type { Catalog, Table } from "../schema/definitions.js";
import { storedFormat } from "../schema/stored-catalog.js";
import type { Clock } from "../../../change/clock.js";

/**
 * A transaction this young may yet use any table, at the version of its snapshot. An older one whose last statement
 * is this recent may yet use the tables that transactions are known to reach late.
 */
export const youngMs = 1000;

export interface OpenTransaction {
  /** The catalog's when it began. */
  readonly version: number;
  readonly startedAt: number;
  activeAt: number;
  readonly tables: Table[];
}

/** Keeps the node's report true to its catalog and to the transactions that still use an older one. */
export class OpenTransactions {
  private readonly open = new Set<OpenTransaction>();
  private published: string | undefined;
  private ageing: AbortController | undefined;
  private stopped = false;

  constructor(
    private readonly name: string,
    private readonly catalog: Catalog,
    private readonly clock: Clock,
    private readonly onReport: (report: NodeReport) => void,
    private readonly reachedLate: ReadonlySet<number>,
  ) {}

  begin(): OpenTransaction {
    const now = this.clock.now();
    const transaction = { version: this.catalog.version, startedAt: now, activeAt: now, tables: [] };
    this.open.add(transaction);
    return transaction;
  }

  /** For each statement on a table. */
  use(transaction: OpenTransaction, table: Table): void {
    transaction.activeAt = this.clock.now();
    if (!transaction.tables.includes(table)) transaction.tables.push(table);
    if (this.isBehind(transaction)) this.publish();
  }

  end(transaction: OpenTransaction): void {
    if (this.open.delete(transaction) && this.isBehind(transaction)) this.publish();
  }

  report(): NodeReport {
    const now = this.clock.now();
    let loadedVersion = this.catalog.version;
    // Every version, as one that is fenced already must not hide one that is still worth waiting for.
    const held = new Map<string, NodeReport["openTransactions"][number]>();
    const hold = (tableId: number, version: number): unknown => held.set(`${tableId}/${version}`, { tableId, version });
    for (const transaction of this.open) {
      if (!this.isBehind(transaction)) continue;
      if (now - transaction.startedAt < youngMs) {
        loadedVersion = Math.min(loadedVersion, transaction.version);
        continue;
      }
      for (const table of transaction.tables) if (this.isOutdated(table)) hold(table.id, table.version);
      for (const id of now - transaction.activeAt < youngMs ? this.reachedLate : []) {
        const table = this.catalog.tableById(id);
        if (table && (table.version > transaction.version || this.isOutdated(table))) hold(id, transaction.version);
      }
    }
    const openTransactions = [...held.values()].sort((a, b) => a.tableId - b.tableId || a.version - b.version);
    return { name: this.name, loadedVersion, openTransactions, readsFormat: storedFormat };
  }

  /** Tells of the report if it has changed. */
  publish(): void {
    if (this.stopped) return;
    // The timer first, so that no deadline falls between the two readings of the clock.
    this.publishWhenOlder();
    const report = this.report();
    const text = JSON.stringify(report);
    if (text === this.published) return;
    this.published = text;
    this.onReport(report);
  }

  stop(): void {
    this.stopped = true;
    this.ageing?.abort();
  }

  /** Dropping a database leaves its tables' definitions as they are. */
  private isOutdated({ id, stamp, databaseId }: Table): boolean {
    return this.catalog.tableById(id)?.stamp !== stamp || this.catalog.databaseById(databaseId)?.state !== "Public";
  }

  private isBehind(transaction: OpenTransaction): boolean {
    return transaction.version !== this.catalog.version;
  }

  private publishWhenOlder(): void {
    const now = this.clock.now();
    let next = Infinity;
    for (const transaction of this.open) {
      if (!this.isBehind(transaction)) continue;
      for (const since of [transaction.startedAt, transaction.activeAt]) {
        if (since + youngMs > now) next = Math.min(next, since + youngMs);
      }
    }
    this.ageing?.abort();
    if (next === Infinity) return;
    const { signal } = (this.ageing = new AbortController());
    void this.clock.sleep(Math.ceil(next - now), signal).then(() => {
      if (!signal.aborted) this.publish();
    });
  }
}
