import type { Table } from "../schema/definitions.js";
import { sequenceKey } from "../schema/keys.js";
import { userRevision } from "../schema/row-codec.js";
import type { Value } from "../schema/types/value.js";
import type { Committer } from "../store/committer.js";
import type { Key, Revision, Store } from "../store/store.js";
import { commitBuffer } from "./commit.js";
import { completeRow } from "./complete-row.js";
import { duplicateEntry } from "./errors.js";
import { valuePrefix } from "./index-entry.js";
import { layoutOf, type TableLayout } from "./layout.js";
import { Reader, type Row } from "./reader.js";
import { Rivals } from "./rivals.js";
import { Snapshot } from "./snapshot.js";
import { WriteBuffer } from "./write-buffer.js";
import { effectsOf, type Claim, type RowImage } from "./write-path.js";

export interface NewRow {
  /** The public columns in order, each already of its column's type. */
  readonly values: readonly Value[];
  /** From `IdAllocator.rowIds`, for an insert into a table without a primary key. */
  readonly rowId?: bigint | undefined;
}

/**
 * Snapshot isolation, optimistically: writes wait in memory and are checked at commit. The caller uses one definition
 * of each table throughout, no newer than the snapshot. Reads throw `FencedError`; so does commit, or `ConflictError`.
 */
export class Transaction {
  readonly reader: Reader;
  private readonly view: Snapshot;
  private readonly buffer = new WriteBuffer();
  private readonly rivals: Rivals;

  constructor(private readonly store: Store) {
    this.view = new Snapshot(store);
    this.reader = new Reader(this.view, this.buffer);
    this.rivals = new Rivals(this.view, this.buffer, this.reader);
  }

  /** Undefined until the first read. */
  get snapshot(): Revision | undefined {
    return this.view.revision;
  }

  get hasWrites(): boolean {
    return !this.buffer.isEmpty;
  }

  startSnapshot(): Promise<void> {
    return this.view.start();
  }

  /** Fetches in one request what `findDuplicates`, `insert` and `update` would fetch for these rows one by one. */
  prefetch(table: Table, rows: readonly NewRow[]): Promise<void> {
    const layout = layoutOf(table);
    const handles = table.primaryKey.length > 0 ? rows.map((row) => layout.handleOf(row.values)) : [];
    return this.rivals.fetch(
      table,
      handles,
      rows.flatMap((row) => publicClaims(layout, row.values)),
    );
  }

  /** The rows that hold this row's primary key or a value of it in a Public unique index, in the order of the keys. */
  async findDuplicates(table: Table, row: NewRow): Promise<Row[]> {
    const layout = layoutOf(table);
    await this.prefetch(table, [row]);
    const found = [
      table.primaryKey.length > 0 ? await this.rivals.rowAt(table, layout.handleOf(row.values)) : undefined,
    ];
    for (const claim of publicClaims(layout, row.values))
      found.push(await this.rivals.holderOf(table, claim, undefined));
    return [...new Map(found.flatMap((rival) => (rival ? [[rival.handle, rival] as const] : []))).values()];
  }

  /** This and `update` throw 1048, 1062, 3819 or a conversion error before they write anything. */
  insert(table: Table, row: NewRow): Promise<void> {
    return this.change(table, undefined, row);
  }

  /** `row` must be as the transaction sees it now: read it again after writing it. */
  update(table: Table, row: Row, values: readonly Value[]): Promise<void> {
    return this.change(table, row, { values });
  }

  delete(table: Table, row: Row): Promise<void> {
    return this.change(table, row, undefined);
  }

  /** Writes the row unchanged, so that of two transactions that lock or change it only one commits. */
  lock(table: Table, row: Row): Promise<void> {
    return this.update(table, row, wholeValues(layoutOf(table), row));
  }

  savepoint(): number {
    return this.buffer.savepoint();
  }

  rollBackTo(savepoint: number): void {
    this.buffer.rollBackTo(savepoint);
  }

  /** Gives the revision of the commit, if there was anything to write. */
  async commit(committer: Pick<Committer, "commit">): Promise<Revision | undefined> {
    if (this.buffer.isEmpty) return undefined;
    return commitBuffer(this.store, committer, this.buffer, this.rivals, this.view.revision ?? 0);
  }

  private async change(table: Table, old: Row | undefined, row: NewRow | undefined): Promise<void> {
    const layout = layoutOf(table);
    const before = old && { handle: old.handle, cells: layout.withTwins(wholeValues(layout, old)) };
    const after = row && imageOf(layout, row, before);
    const { writes, claims } = effectsOf(layout, before, after);
    const newHandle = after && after.handle !== before?.handle ? after.handle : undefined;
    if (after) await this.refuseDuplicates(table, after, before?.handle, claims);

    if (old) {
      const version = { revision: old.stored.revision, userRevision: userRevision(old.stored) };
      this.buffer.guardRow(old.stored.key, { table, ...version });
    }
    if (newHandle !== undefined)
      this.buffer.guardRow(layout.rowPrefix + newHandle, { table, revision: 0, userRevision: 0 });
    for (const { index, entry } of claims)
      this.buffer.claim(valuePrefix(entry), { table, index, handle: after!.handle });
    for (const [key, value] of writes) this.buffer.write(key, value);
  }

  private async refuseDuplicates(
    table: Table,
    after: RowImage,
    oldHandle: Key | undefined,
    claims: readonly Claim[],
  ): Promise<void> {
    const values = after.cells as readonly Value[];
    const takesKey = table.primaryKey.length > 0 && after.handle !== oldHandle;
    await this.rivals.fetch(table, takesKey ? [after.handle] : [], claims);
    if (takesKey && (await this.rivals.rowAt(table, after.handle))) {
      throw duplicateEntry(table, { name: "PRIMARY", parts: table.primaryKey }, values);
    }
    for (const claim of claims) {
      if (await this.rivals.holderOf(table, claim, oldHandle)) throw duplicateEntry(table, claim.index.index, values);
    }
  }
}

function wholeValues(layout: TableLayout, row: Row): readonly Value[] {
  return row.partial ? layout.decode(row.stored.value) : row.values;
}

function imageOf(layout: TableLayout, row: NewRow, before: RowImage | undefined): RowImage {
  const keyed = layout.table.primaryKey.length > 0;
  const handle = keyed ? layout.handleOf(row.values) : (before?.handle ?? hiddenHandle(row.rowId));
  return { handle, cells: completeRow(layout, row.values, before?.cells, handle === before?.handle) };
}

function hiddenHandle(rowId: bigint | undefined): Key {
  if (rowId === undefined) throw new TypeError("A row of a table without a primary key needs a row ID.");
  return sequenceKey(Number(rowId));
}

/** An index that is not Public may yet be rolled back, so it must never make a REPLACE delete a row. */
function publicClaims(layout: TableLayout, values: readonly Value[]): Claim[] {
  return layout.indexes.flatMap((index) => {
    const entry = index.index.unique && index.index.state === "Public" ? index.entryOf(values, "") : undefined;
    return entry && !entry.hasNull ? [{ index, entry }] : [];
  });
}
