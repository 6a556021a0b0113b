import type { Table } from "../../../schema/definitions.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { formatType, integerRange } from "../../../schema/types/column-type.js";
import type { Value } from "../../../schema/types/value.js";
import type { Row } from "../../result.js";
import type { StatementContext } from "../../statement-context.js";
import { shapeOf, type RelationColumn } from "../relation.js";

/** One statement's dealings with a table's AUTO_INCREMENT column. */
export class AutoIncrement {
  private readonly column: RelationColumn;
  /** The counter is known to be at least this. */
  private counter = 1n;
  private highestWritten = 0n;

  private constructor(
    readonly position: number,
    private readonly table: Table,
    private readonly context: StatementContext,
  ) {
    this.column = shapeOf(table).columns[position]!;
  }

  static of(table: Table, context: StatementContext): AutoIncrement | undefined {
    const position = shapeOf(table).columns.findIndex(({ definition }) => definition?.autoIncrement);
    return position < 0 ? undefined : new AutoIncrement(position, table, context);
  }

  idOf(row: Row): bigint {
    const value = row[this.position];
    return typeof value === "number" ? BigInt(Math.round(value)) : ((value ?? 0n) as bigint);
  }

  /** Fills in the rows that ask for a value, and gives those. As in InnoDB, it reserves one for every row at once. */
  async generate(rows: readonly Value[][]): Promise<Set<Row>> {
    const generated = new Set<Row>();
    let next = 1n;
    for (const [at, row] of rows.entries()) {
      if (!this.asksForValue(row)) {
        if (this.idOf(row) >= next) next = this.idOf(row) + 1n;
        continue;
      }
      if (next >= this.counter) {
        const count = generated.size === 0 ? rows.length : rows.length - at;
        next = await this.context.ids.autoIncrement(this.table, count, next);
        this.counter = next + BigInt(count);
      }
      row[this.position] = this.valueOf(next++);
      generated.add(row);
    }
    return generated;
  }

  written(row: Row): void {
    const id = this.idOf(row);
    if (id > this.highestWritten) this.highestWritten = id;
  }

  /** Moves the counter past every value that was written. */
  async finish(): Promise<void> {
    if (this.highestWritten < this.counter) return;
    await this.context.ids.autoIncrement(this.table, 0, this.highestWritten + 1n);
  }

  private asksForValue(row: Row): boolean {
    return row[this.position] === null || (this.idOf(row) === 0n && !this.context.noAutoValueOnZero);
  }

  private valueOf(id: bigint): Value {
    const { name, type } = this.column;
    if (type.kind !== "integer") return Number(id);
    if (id <= integerRange(type).max) return id;
    const cause = `column '${name}' of type ${formatType(type)} cannot hold ${id}`;
    throw new SqlError(1467, "HY000", `Failed to read auto-increment value: ${cause}. Give it a wider type.`);
  }
}
