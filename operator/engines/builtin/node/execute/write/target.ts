import { compile } from "../../../schema/expression/compile.js";
import { compileCondition } from "../../../schema/expression/condition.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import type { Delete, TableName, Update } from "../../../sql/ast.js";
import type { Row } from "../../../table/reader.js";
import type { StatementContext, TableInUse } from "../../statement-context.js";
import { choosePath, type AccessPath } from "../access/choose-path.js";
import { readRows, type Condition } from "../access/read-rows.js";
import { collect, inBatches, type Batches } from "../batches.js";
import { Evaluation } from "../evaluation.js";
import { isInformationSchema } from "../introspection/information-schema.js";
import { bytesOf, MemoryBudget } from "../memory-budget.js";
import { findColumn, relationOf, shapeOf, type Relation } from "../relation.js";
import { sortBatches, type SortTerm } from "../sort.js";

/** EXPLAIN and PREPARE need only "read". */
export async function useForWriting(
  name: TableName,
  access: "read" | "write",
  context: StatementContext,
): Promise<TableInUse> {
  if (isInformationSchema(name.database ?? context.database)) {
    throw new SqlError(1044, "42000", "Access denied to database 'information_schema': it is read-only.");
  }
  const source = await context.useTable(name, access);
  if (access === "write" && source.table.autoIncrementResets) await context.ids.carryOutReset(source.table);
  return source;
}

function sizeOf(row: Row): number {
  return bytesOf(row.values) + bytesOf([row.stored.key, row.stored.value]);
}

/** The rows that an UPDATE or DELETE is about. Making one checks the names in its WHERE and ORDER BY. */
export class Target {
  readonly relation: Relation;
  readonly evaluation: Evaluation;
  private readonly condition: Condition | undefined;
  private readonly order: readonly SortTerm[];

  private constructor(
    private readonly statement: Update | Delete,
    readonly source: TableInUse,
    context: StatementContext,
  ) {
    const { where, orderBy, from } = statement;
    this.relation = relationOf(shapeOf(source.table), source.database, source.table.name, from.alias);
    this.evaluation = new Evaluation(context, !statement.ignore);
    this.condition = where && compileCondition(where, this.evaluation.scope(this.relation, "where clause"));
    this.order = orderBy.map(({ expression, descending }) => {
      return { value: compile(expression, this.evaluation.scope(this.relation, "order clause")), descending };
    });
  }

  static async of(statement: Update | Delete, context: StatementContext, access: "read" | "write"): Promise<Target> {
    return new Target(statement, await useForWriting(statement.from.table, access, context), context);
  }

  choosePath(): AccessPath {
    const { relation, statement } = this;
    const columns = statement.orderBy.flatMap(({ expression, descending }) =>
      expression.kind === "column" ? { position: findColumn(relation, expression)!, descending } : [],
    );
    const byColumns = columns.length > 0 && columns.length === statement.orderBy.length;
    const order = byColumns ? ({ columns, purpose: "orderBy" } as const) : undefined;
    const { where, from, limit } = statement;
    return choosePath({ relation, where, hints: from.hints, order, stopsEarly: limit !== undefined }, this.evaluation);
  }

  needsSort(path: AccessPath): boolean {
    return this.order.length > 0 && !path.ordered;
  }

  /** `changed` are the columns that the statement writes as it goes. */
  async rows(changed: ReadonlySet<number> = new Set()): Promise<Batches<Row>> {
    const { source, condition, evaluation } = this;
    const path = this.choosePath();
    const { count } = evaluation.sliceOf(this.statement.limit);
    if (count > 0 && this.needsSort(path)) {
      const unsorted = readRows(source, { path, condition, limit: Infinity }, evaluation);
      const sort = {
        terms: this.order,
        keep: count,
        rowOf: (row: Row) => row.values,
        keptOf: (row: Row) => row,
        sizeOf,
      };
      return sortBatches(unsorted, sort, evaluation, new MemoryBudget());
    }

    const rows = readRows(source, { path, condition, limit: count }, evaluation);
    // A scan does not see what is written after it began, but the scan of a later span would meet a moved row again.
    const mayMove = path.key?.sortParts.some((part) => changed.has(part.position));
    if (!mayMove || path.ranges.spans.length <= 1) return rows;
    const budget = new MemoryBudget();
    return inBatches(await collect(rows, (row) => budget.take(sizeOf(row), "Holding the matched rows")));
  }
}
