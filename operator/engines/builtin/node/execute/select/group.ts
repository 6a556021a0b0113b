import type { Accumulator } from "../../../schema/expression/aggregate.js";
import type { Value } from "../../../schema/types/value.js";
import type { Row } from "../../result.js";
import { inBatches, type Batches } from "../batches.js";
import { bytesOf, type MemoryBudget } from "../memory-budget.js";
import { byKey, sortKeyOf } from "../sort.js";
import type { CompiledSelect } from "./compile-select.js";

interface Group {
  readonly key: string;
  /** The first of its rows, which stands for all. */
  readonly row: Row;
  readonly accumulators: readonly Accumulator[];
  bytes: number;
}

const bytesPerAccumulator = 160;

/** The table's columns, room for the outputs, then the aggregates. */
export function wideRow(select: CompiledSelect, row: Row, aggregates: Row = []): Value[] {
  const width = select.relation.columns.length;
  const wide = new Array<Value>(width + select.outputs.length).fill(null);
  for (const position of select.used) wide[position] = row[position] ?? null;
  wide.push(...aggregates);
  return wide;
}

/** Gives one wide row for each group. If the rows of each group are `adjacent`, it holds one group at a time. */
export async function* groupRows(
  select: CompiledSelect,
  batches: Batches<Row>,
  adjacent: boolean,
  budget: MemoryBudget,
): AsyncIterable<Value[][]> {
  const { groupBy, aggregates, evaluation } = select;
  const groups = new Map<string, Group>();
  const take = (group: Group, bytes: number): void => {
    group.bytes += bytes;
    budget.take(bytes, groupBy.length > 0 ? "GROUP BY" : "DISTINCT");
  };
  const open = (key: string, row: Row): Group => {
    const group = { key, row, accumulators: aggregates.map(({ compiled }) => compiled.start()), bytes: 0 };
    take(group, bytesOf([key]) + bytesOf(row) + aggregates.length * bytesPerAccumulator);
    groups.set(key, group);
    return group;
  };
  const finish = ({ row, accumulators, bytes }: Group): Value[] => {
    budget.release(bytes);
    return wideRow(
      select,
      row,
      accumulators.map((accumulator) => accumulator.result(evaluation)),
    );
  };

  for await (const batch of batches) {
    const finished: Value[][] = [];
    for (const row of batch) {
      const key = sortKeyOf(groupBy, row, evaluation);
      if (adjacent && !groups.has(key)) {
        finished.push(...[...groups.values()].map(finish));
        groups.clear();
      }
      const group = groups.get(key) ?? open(key, row);
      for (const accumulator of group.accumulators) take(group, accumulator.add(row, evaluation));
    }
    if (finished.length > 0) yield finished;
  }

  if (select.isOneGroup && groups.size === 0) open("", []);
  const inOrder = [...groups.values()].sort(byKey);
  for (const batch of inBatches(inOrder)) yield batch.map(finish);
}
