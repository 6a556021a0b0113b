import type { Table } from "../schema/definitions.js";
import type { Clock } from "../../../change/clock.js";
import type { SchemaCache } from "./schema-cache.js";

/** An owner that dies during a hold must not stall the table until its successor comes. */
export const longestHoldMs = 3000;

/**
 * Keeps new transactions from starting just before a cut-over would fence them. One that has a snapshot cannot be
 * helped by waiting, so a transaction also waits for every held table that transactions are known to reach late.
 */
export class CutOverGate {
  private readonly heldSince = new WeakMap<Table, number>();
  /** The IDs of tables that some transaction used after another table. */
  readonly reachedLate = new Set<number>();
  private held: { readonly version: number; readonly tables: readonly Table[] } | undefined;

  constructor(
    private readonly cache: SchemaCache,
    private readonly clock: Clock,
  ) {}

  /** A transaction used this table after another. */
  noteReachedLate(table: Table): void {
    this.reachedLate.add(table.id);
  }

  /** How much longer a transaction that begins with `first` should wait for the next version. */
  waitMs(first: Table, mayUseOthers: boolean): number {
    const others = mayUseOthers ? this.heldTables().filter(({ id }) => this.reachedLate.has(id)) : [];
    return this.longestMs(first.held ? [first, ...others] : others);
  }

  /** The same for one that takes its snapshot before it names a table, and so reaches every table late. */
  waitMsForAnyTable(): number {
    return this.longestMs(this.heldTables());
  }

  private longestMs(tables: readonly Table[]): number {
    return Math.max(0, ...tables.map((table) => this.remainingMs(table)));
  }

  private remainingMs(table: Table): number {
    const now = this.clock.now();
    if (!this.heldSince.has(table)) this.heldSince.set(table, now);
    return Math.max(0, Math.ceil(this.heldSince.get(table)! + longestHoldMs - now));
  }

  private heldTables(): readonly Table[] {
    const { catalog } = this.cache;
    if (this.held?.version === catalog.version) return this.held.tables;
    for (const id of this.reachedLate) if (!catalog.tableById(id)) this.reachedLate.delete(id);
    const tables = catalog.databases().flatMap(({ id }) => catalog.tables(id).filter((table) => table.held));
    this.held = { version: catalog.version, tables };
    return tables;
  }
}
