import type { Table } from "../schema/definitions.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { sortedMap } from "../store/sorted-map.js";
import type { Key, KeyRange, Revision, Write } from "../store/store.js";
import type { IndexLayout } from "./layout.js";
import { maxTransactionBytes, maxTransactionKeys } from "./limits.js";

/** The state of a row that the transaction built on. Both revisions are 0 for a row that did not exist. */
export interface RowVersion {
  readonly revision: Revision;
  readonly userRevision: Revision;
}

export interface RowGuard extends RowVersion {
  readonly table: Table;
}

export interface ClaimGuard {
  readonly table: Table;
  readonly index: IndexLayout;
  readonly handle: Key;
}

/** A transaction's writes until it commits, with what they assume, and a way back to any savepoint. */
export class WriteBuffer {
  readonly tables = new Map<number, Table>();
  readonly rows = new Map<Key, RowGuard>();
  /** By the prefix that all entries of the claimed value share. */
  readonly claims = new Map<Key, ClaimGuard>();
  private readonly pending = sortedMap<Key, Buffer | null>();
  private readonly undo: (() => void)[] = [];
  private bytes = 0;

  get isEmpty(): boolean {
    return this.pending.size === 0;
  }

  /** Null if the transaction deleted the key, undefined if it did not touch it. */
  get(key: Key): Buffer | null | undefined {
    return this.pending.get(key);
  }

  within(range: KeyRange): [Key, Buffer | null][] {
    return this.isEmpty ? [] : this.pending.getRange(range.start, range.end, false);
  }

  writes(): Write[] {
    return this.pending
      .toArray()
      .map(([key, value]) => (value ? { kind: "put", key, value } : { kind: "delete", key }));
  }

  write(key: Key, value: Buffer | null): void {
    const old = this.pending.get(key);
    const growth = (value?.length ?? 0) - (old === undefined ? -key.length : (old?.length ?? 0));
    if (this.bytes + growth > maxTransactionBytes || this.pending.size >= maxTransactionKeys) throw tooLarge();
    this.pending.set(key, value);
    this.bytes += growth;
    this.undo.push(() => {
      this.bytes -= growth;
      if (old === undefined) this.pending.delete(key);
      else this.pending.set(key, old);
    });
  }

  /** The first version that the transaction saw of a row is the one that must still be there. */
  guardRow(key: Key, guard: RowGuard): void {
    if (!this.tables.has(guard.table.id)) this.remember(this.tables, guard.table.id, guard.table);
    if (!this.rows.has(key)) this.remember(this.rows, key, guard);
  }

  claim(prefix: Key, guard: ClaimGuard): void {
    this.remember(this.claims, prefix, guard);
  }

  savepoint(): number {
    return this.undo.length;
  }

  rollBackTo(savepoint: number): void {
    while (this.undo.length > savepoint) this.undo.pop()!();
  }

  private remember<K, V>(map: Map<K, V>, key: K, value: V): void {
    const old = map.get(key);
    map.set(key, value);
    this.undo.push(() => (old === undefined ? map.delete(key) : map.set(key, old)));
  }
}

function tooLarge(): SqlError {
  const limit = `${maxTransactionBytes} bytes or ${maxTransactionKeys} rows and index entries`;
  return new SqlError(
    1197,
    "HY000",
    `The transaction writes more than the limit of ${limit}. Split it, with LIMIT for example.`,
  );
}
