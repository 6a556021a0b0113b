import { columnAt, type Compiled } from "../../../schema/expression/scope.js";
import { sameValue, type Value } from "../../../schema/types/value.js";
import type { Insert } from "../../../sql/ast.js";
import { checkViolated } from "../../../table/complete-row.js";
import { layoutOf } from "../../../table/layout.js";
import type { Row as StoredRow } from "../../../table/reader.js";
import type { NewRow } from "../../../table/transaction.js";
import type { OkResult, Row } from "../../result.js";
import type { StatementContext, TableInUse } from "../../statement-context.js";
import { Evaluation } from "../evaluation.js";
import { findColumn, positionOf, relationOf, shapeOf, type Relation } from "../relation.js";
import { Assignments, unlessIgnored } from "./assignments.js";
import { AutoIncrement } from "./auto-increment.js";
import { aliasedRow, buildRows, targetsOf } from "./insert-rows.js";
import { useForWriting } from "./target.js";

/** INSERT or REPLACE. Making one checks the statement's names. */
export class InsertPlan {
  readonly relation: Relation;
  private readonly evaluation: Evaluation;
  private readonly targets: readonly number[];
  private readonly onDuplicate: Assignments | undefined;
  private readonly autoIncrement: AutoIncrement | undefined;
  /** Rows that were inserted, or changed by ON DUPLICATE KEY UPDATE. */
  private written = 0;
  /** Existing rows that count as affected too: those replaced or updated. */
  private displaced = 0;
  private firstGenerated: bigint | undefined;
  /** The row that the statement dealt with last, written or not. */
  private lastRow: Row = [];

  private constructor(
    private readonly statement: Insert,
    private readonly target: TableInUse,
    private readonly context: StatementContext,
  ) {
    this.relation = relationOf(shapeOf(target.table), target.database, target.table.name);
    this.evaluation = new Evaluation(context, !statement.ignore);
    this.targets = targetsOf(statement, this.relation);
    this.onDuplicate = this.compileOnDuplicate();
    this.autoIncrement = AutoIncrement.of(target.table, context);
  }

  static async of(statement: Insert, context: StatementContext, access: "read" | "write"): Promise<InsertPlan> {
    return new InsertPlan(statement, await useForWriting(statement.table, access, context), context);
  }

  async run(): Promise<OkResult> {
    const { table, transaction } = this.target;
    const values = buildRows(this.statement, this.targets, this.relation, this.evaluation);
    const generated = (await this.autoIncrement?.generate(values)) ?? new Set<Row>();
    const rows = await this.withRowIds(values);
    if (rows.length > 1) await transaction.prefetch(table, rows);

    // A row that is not inserted passes its generated value on, so that none is skipped within the statement.
    const position = this.autoIncrement?.position ?? -1;
    const ids = generated.size === rows.length ? values.map((row) => row[position] ?? null) : undefined;
    const start = transaction.savepoint();
    let inserted = 0;
    for (const [at, row] of rows.entries()) {
      this.context.signal.throwIfAborted();
      if (ids) values[at]![position] = ids[inserted] ?? null;
      if (!(await this.write(row, at + 1))) continue;
      inserted++;
      this.noteWritten(row.values);
      if (generated.has(row.values)) this.firstGenerated ??= this.autoIncrement?.idOf(row.values);
    }
    if (this.written === 0 && !this.context.inTransaction) transaction.rollBackTo(start);
    await this.autoIncrement?.finish();
    return this.result(rows.length);
  }

  private async withRowIds(rows: readonly Value[][]): Promise<NewRow[]> {
    const { table } = this.target;
    if (table.primaryKey.length > 0) return rows.map((values) => ({ values }));
    const first = await this.context.ids.rowIds(table, rows.length);
    return rows.map((values, at) => ({ values, rowId: first + BigInt(at) }));
  }

  /** Whether the row was inserted. */
  private async write(row: NewRow, rowNumber: number): Promise<boolean> {
    const { table, transaction } = this.target;
    this.lastRow = row.values;
    const resolvesDuplicates = this.statement.replace || this.onDuplicate;
    const rivals = resolvesDuplicates ? await transaction.findDuplicates(table, row) : [];
    if (this.onDuplicate && rivals[0]) {
      if (!this.passesChecks(row)) return false;
      await this.update(rivals[0], this.onDuplicate.apply(rivals[0].values, rowNumber, row.values));
      return false;
    }
    for (const rival of rivals) {
      await transaction.delete(table, rival);
      if (!this.isRewrittenAsItWas(rival, row)) this.displaced++;
    }
    return unlessIgnored(transaction.insert(table, row), this.evaluation);
  }

  /** MySQL tests the row that was offered before it looks for a duplicate, though that row is then never stored. */
  private passesChecks({ values }: NewRow): boolean {
    const { checks } = layoutOf(this.target.table);
    const broken = checks.find((constraint) => constraint.check.state === "Public" && !constraint.holds(values));
    if (!broken) return true;
    if (this.evaluation.strict) throw checkViolated(broken);
    this.evaluation.warn(checkViolated(broken));
    return false;
  }

  /** MySQL replaces in place where the table has just one unique key, and then counts an identical row once. */
  private isRewrittenAsItWas(old: StoredRow, row: NewRow): boolean {
    if (this.relation.keys.filter((key) => key.unique).length > 1) return false;
    return row.values.every((value, position) => sameValue(value, old.values[position] ?? null));
  }

  private async update(old: StoredRow, values: Row | undefined): Promise<void> {
    const { table, transaction } = this.target;
    this.lastRow = values ?? old.values;
    if (!values) {
      // As in UPDATE, a row that is already as it should be must stay so until the commit.
      await transaction.lock(table, old);
      if (this.context.foundRows) this.displaced++;
    } else if (await unlessIgnored(transaction.update(table, old, values), this.evaluation)) {
      this.displaced++;
      this.noteWritten(values);
    }
  }

  private noteWritten(row: Row): void {
    this.written++;
    this.autoIncrement?.written(row);
  }

  private result(records: number): OkResult {
    const { context, firstGenerated } = this;
    if (firstGenerated !== undefined) context.lastInsertId = firstGenerated;
    const lastId = this.written > 0 ? this.autoIncrement?.idOf(this.lastRow) : undefined;
    const duplicates = this.statement.ignore ? records - this.written : this.displaced;
    return {
      kind: "ok",
      affectedRows: this.written + this.displaced,
      lastInsertId: BigInt.asUintN(64, firstGenerated ?? this.evaluation.explicitInsertId ?? lastId ?? 0n),
      info: records > 1 ? `Records: ${records}  Duplicates: ${duplicates}  Warnings: ${context.warningCount}` : "",
    };
  }

  private compileOnDuplicate(): Assignments | undefined {
    const { statement, relation, evaluation } = this;
    const alias = aliasedRow(statement, this.targets, relation);
    if (!statement.onDuplicate) return undefined;
    const existing = evaluation.scope(relation, "field list");
    const inserted = (position: number): Compiled =>
      columnAt(relation.columns.length + position, relation.columns[position]!.type);
    const scope: typeof existing = {
      ...existing,
      insertedValue: (column) => inserted(positionOf(relation, column, "field list")),
      column: (column) => {
        const position = alias && findColumn(relation, column) === undefined ? findColumn(alias, column) : undefined;
        return position === undefined ? existing.column(column) : inserted(position);
      },
    };
    return new Assignments(statement.onDuplicate, relation, scope, evaluation);
  }
}
