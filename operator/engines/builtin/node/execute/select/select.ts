import type { Select } from "../../../sql/ast.js";
import type { Row, RowsResult } from "../../result.js";
import type { StatementContext, TableInUse } from "../../statement-context.js";
import { projectionOf, readRows, valuesOf } from "../access/read-rows.js";
import { collect, type Batches } from "../batches.js";
import { Evaluation } from "../evaluation.js";
import { informationTable, isInformationSchema } from "../introspection/information-schema.js";
import { oneEmptyRow, selectVirtual, type VirtualTable } from "../introspection/virtual-table.js";
import { bytesOf, MemoryBudget } from "../memory-budget.js";
import { relationOf, shapeOf } from "../relation.js";
import { CompiledSelect } from "./compile-select.js";
import { wideRow } from "./group.js";
import { resultOfRows, resultOfWideRows } from "./pipeline.js";
import { planSelect, type SelectPlan } from "./plan-select.js";

export type BoundSelect =
  | { readonly kind: "stored"; readonly select: CompiledSelect; readonly source: TableInUse }
  | { readonly kind: "virtual"; readonly select: CompiledSelect; readonly source: VirtualTable };

/** Finds the table and resolves every name. It reads no rows. */
export async function bindSelect(
  statement: Select,
  context: StatementContext,
  access: "read" | "write",
): Promise<BoundSelect> {
  const { from } = statement;
  const evaluation = new Evaluation(context);
  if (from && !isInformationSchema(from.table.database ?? context.database)) {
    const source = await context.useTable(from.table, access);
    const relation = relationOf(shapeOf(source.table), source.database, source.table.name, from.alias);
    return { kind: "stored", source, select: new CompiledSelect(statement, relation, evaluation) };
  }
  const source = from ? informationTable(from.table.name) : oneEmptyRow;
  const relation = from?.alias === undefined ? source.relation : { ...source.relation, alias: from.alias };
  return { kind: "virtual", source, select: new CompiledSelect(statement, relation, evaluation) };
}

export function planFor({ select }: BoundSelect): SelectPlan {
  const { evaluation, statement } = select;
  return planSelect(select, evaluation.sliceOf(statement.limit, evaluation.context.selectLimit));
}

/** Results with no more rows than this are given whole. */
const fewRows = 16;

export async function executeSelect(statement: Select, context: StatementContext): Promise<RowsResult> {
  const bound = await bindSelect(statement, context, statement.lock === "update" ? "write" : "read");
  const { select } = bound;
  const plan = planFor(bound);
  if (bound.kind === "virtual") return selectVirtual(bound.source, select, plan);

  const columns = select.columns();
  if (statement.lock && context.inTransaction) {
    return { kind: "rows", columns, rows: await lockedResult(select, plan, bound.source) };
  }
  const rows = await resultOf(select, plan, bound.source);
  const { ranges } = plan.path;
  const isShort = select.isOneGroup || plan.slice.count <= fewRows || (ranges.unique && ranges.spans.length <= fewRows);
  return { kind: "rows", columns, rows: !isShort && Symbol.asyncIterator in rows ? rows : await collect(rows) };
}

async function resultOf(select: CompiledSelect, plan: SelectPlan, source: TableInUse): Promise<Batches<Row>> {
  const { condition, evaluation } = select;
  const { path, shortcut } = plan;
  const columns = projectionOf(source.table, select.used);
  switch (shortcut?.kind) {
    case "count": {
      const count = BigInt(await source.transaction.reader.count(source.table, path.key?.index));
      return resultOfWideRows(select, plan, [
        [
          wideRow(
            select,
            [],
            select.aggregates.map(() => count),
          ),
        ],
      ]);
    }
    case "extremes": {
      const firstRows = shortcut.paths.map((path) =>
        readRows(source, { path, condition, columns, limit: 1 }, evaluation),
      );
      return resultOfRows(select, plan, valuesOf(await Promise.all(firstRows.map((rows) => collect(rows)))));
    }
    case undefined: {
      const rows = readRows(source, { path, condition, columns, limit: plan.rowsNeeded }, evaluation);
      return resultOfRows(select, plan, valuesOf(rows));
    }
  }
}

/** Locks each matching row that it reads, and has locked them all before the client sees one. */
async function lockedResult(select: CompiledSelect, plan: SelectPlan, source: TableInUse): Promise<Row[]> {
  const request = { path: plan.path, condition: select.condition, limit: plan.rowsNeeded };
  async function* lockedRows(): AsyncIterable<Row[]> {
    for await (const rows of readRows(source, request, select.evaluation)) {
      for (const row of rows) await source.transaction.lock(source.table, row);
      yield rows.map((row) => row.values);
    }
  }
  const budget = new MemoryBudget();
  const result = resultOfRows(select, plan, lockedRows());
  return collect(result, (row) => budget.take(bytesOf(row), "Holding the matched rows"));
}
