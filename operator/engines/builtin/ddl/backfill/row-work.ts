// What a scan does with one row.
import type { TableShape } from "../../schema/definitions.js";
import { encodeRow, rowDecoder, userRevision, type RowDecoder } from "../../schema/row-codec.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Value } from "../../schema/types/value.js";
import type { Entry, Key } from "../../store/store.js";
import { checkViolated } from "../../table/complete-row.js";
import { describeRow, invalidNull } from "../../table/errors.js";
import { entryValue, type IndexEntry } from "../../table/index-entry.js";
import { layoutOf, type CheckLayout, type IndexLayout, type TableLayout, type TwinLayout } from "../../table/layout.js";
import type { Scan } from "../plan.js";

export interface Put {
  readonly kind: "put";
  readonly key: Key;
  readonly value: Buffer;
}

export class RowWork {
  /** Whether what it writes is right only while the row is unchanged. */
  readonly needsGuards: boolean;
  /** Whether its entries go into sorted runs. */
  readonly packs: boolean;
  readonly indexes: readonly IndexLayout[];
  private readonly layout: TableLayout;
  private readonly twins: readonly TwinLayout[];
  private readonly notNull: readonly number[];
  private readonly checks: readonly CheckLayout[];
  private readonly decode: RowDecoder;

  constructor(table: TableShape, scan: Scan) {
    const layout = (this.layout = layoutOf(table));
    this.indexes = scan.indexes.map((id) => layout.index(id));
    this.twins = layout.twins.filter(({ position }) => scan.columns.includes(table.columns[position]!.id));
    this.notNull = scan.notNull.map((id) => layout.positionOf(id));
    this.checks = layout.checks.filter(({ check }) => scan.checks.includes(check.id));
    this.needsGuards = this.twins.length > 0 || this.indexes.some(({ pages }) => !pages);
    this.packs = !this.needsGuards && this.indexes.length > 0;
    const needed = [...this.notNull, ...[...this.indexes, ...this.checks].flatMap(({ positions }) => positions)];
    this.decode = this.twins.length > 0 ? layout.decode : rowDecoder(table, needed);
  }

  /** Adds what the row needs to `puts`. Throws SqlError, naming the row, if it does not allow the change. */
  process(row: Entry, puts: Put[]): void {
    const values = this.checkedValues(row);
    const handle = row.key.slice(this.layout.rowPrefix.length);
    if (this.twins.length > 0) {
      puts.push({ kind: "put", key: row.key, value: encodeRow(this.layout.table.columns, values, userRevision(row)) });
    }
    for (const index of this.indexes) {
      const entry = index.entryOf(values, handle)!;
      puts.push({ kind: "put", key: entry.key, value: entryValue(entry) });
    }
  }

  /** One for each index. Throws as `process` does. */
  entriesOf(row: Entry): IndexEntry[] {
    const [values, handle] = [this.checkedValues(row), row.key.slice(this.layout.rowPrefix.length)];
    return this.indexes.map((index) => index.entryOf(values, handle)!);
  }

  describe(row: Entry): string {
    return describeRow(this.layout.table, this.layout.decode(row.value));
  }

  /** The values that the scan needs, with twins filled. Throws as `process` does. */
  checkedValues(row: Entry): Value[] {
    const values = this.decode(row.value);
    try {
      for (const twin of this.twins) values[twin.position] = twin.convert(values[twin.sourcePosition] ?? null);
      for (const position of this.notNull) {
        if (values[position] === null) throw invalidNull(this.layout.table.columns[position]!.name);
      }
      for (const constraint of this.checks) if (!constraint.holds(values)) throw checkViolated(constraint);
      return values;
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      const cause = error.message.replace(/( at row \d+)?\.?$/, "");
      const message = `${cause}, in row ${this.describe(row)}. Change or delete that row, then retry.`;
      throw new SqlError(error.code, error.sqlState, message);
    }
  }
}
