// From the rows that match WHERE to the result: group, compute, HAVING, DISTINCT, sort, LIMIT.
import { groupingKey } from "../../../schema/types/compare.js";
import type { Value } from "../../../schema/types/value.js";
import type { Row } from "../../result.js";
import { mapBatches, sliceBatches, type Batches } from "../batches.js";
import { bytesOf, MemoryBudget } from "../memory-budget.js";
import { sortBatches } from "../sort.js";
import type { CompiledSelect } from "./compile-select.js";
import { groupRows, wideRow } from "./group.js";
import type { SelectPlan } from "./plan-select.js";

export function resultOfRows(select: CompiledSelect, plan: SelectPlan, rows: Batches<Row>): Batches<Row> {
  const budget = new MemoryBudget();
  if (select.isGrouped)
    return resultOfWideRows(select, plan, groupRows(select, rows, plan.groupsAdjacent, budget), budget);
  if (plan.sorts || select.having || select.statement.distinct) {
    const wide = mapBatches(rows, (batch) => batch.map((row) => wideRow(select, row)));
    return resultOfWideRows(select, plan, wide, budget);
  }
  const { values, evaluation } = select;
  const project = (row: Row): Row => values.map((value) => value.evaluate(row, evaluation));
  return mapBatches(sliceBatches(rows, plan.slice.offset, plan.slice.count), (batch) => batch.map(project));
}

export function resultOfWideRows(
  select: CompiledSelect,
  { sorts, slice }: SelectPlan,
  rows: Batches<Value[]>,
  budget = new MemoryBudget(),
): Batches<Row> {
  const { values, having, evaluation } = select;
  const width = select.relation.columns.length;
  const outputsOf = (wide: Row): Row => wide.slice(width, width + values.length);
  const isNew = select.statement.distinct ? firstSighting(select, budget) : undefined;
  const completeAndTest = (wide: Value[]): boolean => {
    values.forEach((value, at) => (wide[width + at] = value.evaluate(wide, evaluation)));
    return (having?.(wide, evaluation) ?? true) && (isNew?.(outputsOf(wide)) ?? true);
  };
  const kept = mapBatches(rows, (batch) => batch.filter(completeAndTest));
  const keep = slice.offset + slice.count;
  const sort = { terms: select.orderBy, keep, rowOf: (wide: Row) => wide, keptOf: outputsOf, sizeOf: bytesOf };
  const result = sorts
    ? sortBatches(kept, sort, evaluation, budget)
    : mapBatches(kept, (batch) => batch.map(outputsOf));
  return sliceBatches(result, slice.offset, slice.count);
}

function firstSighting({ values }: CompiledSelect, budget: MemoryBudget): (outputs: Row) => boolean {
  const seen = new Set<string>();
  return (outputs) => {
    const key = values.map(({ type }, at) => groupingKey(type, outputs[at] ?? null)).join("");
    if (seen.has(key)) return false;
    budget.take(bytesOf([key]), "DISTINCT");
    seen.add(key);
    return true;
  };
}
