import { foldName, type Table } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { Transaction } from "../../table/transaction.js";
import type { OpenTransaction } from "../open-transactions.js";
import type { TableInUse } from "../statement-context.js";
import type { Runtime } from "./runtime.js";

/** Where a statement began. */
export interface StatementMark {
  readonly savepoint: number;
  readonly tablesBound: number;
  /** Nothing had been read or written. */
  readonly fresh: boolean;
}

export interface TransactionMode {
  /** False where it is one autocommit statement. */
  readonly explicit: boolean;
  readonly readOnly: boolean;
}

/** A transaction, and the one definition of each table that it is bound to. */
export class SessionTransaction {
  rows: Transaction;
  private readonly bound = new Map<string, TableInUse>();
  private open: OpenTransaction | undefined;
  private ended = false;

  constructor(
    private readonly runtime: Runtime,
    readonly mode: TransactionMode,
  ) {
    this.rows = new Transaction(runtime.store);
  }

  get hasStarted(): boolean {
    return this.open !== undefined;
  }

  async startSnapshot(): Promise<void> {
    const { gate, cache } = this.runtime;
    for (let ms; !this.ended && (ms = gate.waitMsForAnyTable()) > 0;) await cache.nextVersion(ms);
    this.register();
    await this.rows.startSnapshot();
  }

  async useTable(database: string, name: string, access: "read" | "write"): Promise<TableInUse> {
    if (access === "write" && this.mode.readOnly) {
      throw new SqlError(1792, "25006", "Cannot execute statement in a READ ONLY transaction.");
    }
    const key = foldName(`${database}\0${name}`);
    const known = this.bound.get(key);
    if (known && this.open) this.runtime.transactions.use(this.open, known.table);
    if (known) return known;

    const { gate, cache } = this.runtime;
    let found = this.lookUp(database, name);
    // A read by itself needs nobody to wait for it: its snapshot outlives any change.
    if (!this.mode.explicit && access === "read") return found;
    if (this.open) gate.noteReachedLate(found.table);
    for (let ms; !this.open && !this.ended && (ms = gate.waitMs(found.table, this.mode.explicit)) > 0;) {
      await cache.nextVersion(ms);
      found = this.lookUp(database, name);
    }
    const open = this.register();
    const inUse = this.rows.snapshot === undefined ? found : { ...found, table: await this.atSnapshot(found.table) };
    this.bound.set(key, inUse);
    if (open) this.runtime.transactions.use(open, inUse.table);
    return inUse;
  }

  mark(): StatementMark {
    const fresh = this.rows.snapshot === undefined && !this.rows.hasWrites;
    return { savepoint: this.rows.savepoint(), tablesBound: this.bound.size, fresh };
  }

  /** Also lets go of the definitions that the statement bound, so that another attempt can find newer ones. */
  undo(mark: StatementMark): void {
    if (mark.fresh) {
      this.release();
      this.bound.clear();
      this.rows = new Transaction(this.runtime.store);
      return;
    }
    this.rows.rollBackTo(mark.savepoint);
    for (const key of [...this.bound.keys()].slice(mark.tablesBound)) this.bound.delete(key);
  }

  /** Schema changes no longer wait for it. */
  end(): void {
    this.ended = true;
    this.release();
  }

  private release(): void {
    if (this.open) this.runtime.transactions.end(this.open);
    this.open = undefined;
  }

  /** A statement may run on for a moment after its session was closed, and must then leave nothing open. */
  private register(): OpenTransaction | undefined {
    if (!this.ended) this.open ??= this.runtime.transactions.begin();
    return this.open;
  }

  private lookUp(databaseName: string, name: string): TableInUse {
    const { catalog } = this.runtime.cache;
    const database = catalog.database(databaseName);
    if (!database) throw unknownDatabase(databaseName);
    const table = catalog.table(databaseName, name);
    if (!table) throw new SqlError(1146, "42S02", `Table '${databaseName}.${name}' doesn't exist`);
    return { database: database.name, table, transaction: this.rows };
  }

  private async atSnapshot(cached: Table): Promise<Table> {
    const table = await this.runtime.cache.definitionAt(cached, this.rows.snapshot!);
    if (table?.state === "Public" && foldName(table.name) === foldName(cached.name)) return table;
    const why = `'${cached.name}' was created, renamed or truncated after this transaction began`;
    throw new SqlError(1412, "HY000", `Table definition has changed, please retry transaction: ${why}.`);
  }
}

export function unknownDatabase(name: string): SqlError {
  return new SqlError(1049, "42000", `Unknown database '${name}'`);
}
