// The steps before the point of no return. Queries see none of them, and `planRollback` undoes any.
import type { Index, State, TableShape } from "../../schema/definitions.js";
import { ladders } from "../ladders.js";
import type { DataWork, Scan, Step } from "../plan.js";
import type { Difference } from "./difference.js";
import { become, labelsOf, sentence } from "./summary.js";

export function buildSteps(difference: Difference): Step[] {
  const { added, before } = difference;
  const work = [
    ...scanOf(difference),
    ...added.indexes.filter(({ encoding }) => encoding === "packed").map((it) => workOn(before, it, "pack")),
    ...added.indexes.filter(({ unique }) => unique).map((it) => workOn(before, it, "validateUnique")),
  ];
  return ladderOf(difference).map((state): Step => {
    const hasWork = state === "WriteReorg" && work.length > 0;
    const tables = [tableAt(difference, state)];
    return { state, summary: summaryAt(difference, state), tables, ...(hasWork && { work }) };
  });
}

function ladderOf({ added, tightened }: Difference): readonly State[] {
  if (added.columns.length > 0 || added.indexes.length > 0) return ladders.addElement;
  return added.checks.length > 0 || tightened.length > 0 ? ladders.addConstraint : [];
}

function tableAt({ before, after, added, probes, tightened }: Difference, state: State): TableShape {
  const guarded = new Set(state === "DeleteOnly" ? [] : tightened);
  return {
    ...before,
    columns: [
      ...before.columns.map((column) => (guarded.has(column) ? { ...column, refusesNull: true as const } : column)),
      ...added.columns.map((column) => ({ ...column, state })),
    ],
    indexes: [...before.indexes, ...added.indexes.map((index) => ({ ...index, state }))],
    checks: [...before.checks, ...added.checks.map((check) => ({ ...check, state })), ...probes],
    nextElementId: after.nextElementId,
  };
}

function summaryAt({ added, tightened }: Difference, state: State): string {
  const guard = state === "WriteOnly" ? "refuses new NULLs" : "is searched for NULLs";
  const guards = state === "DeleteOnly" ? [] : tightened.map((column) => `column ${column.name} ${guard}`);
  return sentence([become(labelsOf(added), state), ...guards]);
}

function scanOf({ before, added, probes, tightened }: Difference): Scan[] {
  const lists = {
    indexes: added.indexes.map(({ id }) => id),
    columns: added.columns.filter((column) => column.convertedFrom).map(({ id }) => id),
    notNull: tightened.map(({ id }) => id),
    checks: [...added.checks, ...probes].map(({ id }) => id),
  };
  return Object.values(lists).some((ids) => ids.length > 0) ? [{ kind: "scan", tableId: before.id, ...lists }] : [];
}

function workOn(table: TableShape, index: Index, kind: "pack" | "validateUnique"): DataWork {
  return { kind, tableId: table.id, indexId: index.id };
}
