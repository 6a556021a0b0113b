import type { Index, State, TableShape } from "../schema/definitions.js";
import { ladders } from "./ladders.js";
import type { DataWork, Step } from "./plan.js";
import { sameShape, shapeOf } from "./planning/shape.js";
import { become, labelsOf } from "./planning/summary.js";

/** The way back from any step before the point of no return. It touches only what `original` does not have. */
export function planRollback(original: TableShape, current: TableShape): Step[] {
  // IDs that the change used stay used: rows may still hold values under them.
  const restored = { ...shapeOf(original), nextElementId: Math.max(original.nextElementId, current.nextElementId) };
  if (sameShape(restored, { ...shapeOf(current), nextElementId: restored.nextElementId })) return [];

  const originalIds = new Set([...original.columns, ...original.indexes].map(({ id }) => id));
  const columns = current.columns.filter(({ id }) => !originalIds.has(id));
  const indexes = current.indexes.filter(({ id }) => !originalIds.has(id));
  const reached = (columns[0] ?? indexes[0])?.state;
  const labels = labelsOf({ columns, indexes });

  // Checks and the refusal of NULLs go in the first step, as they store nothing.
  return statesBelow(reached).map((state) => {
    if (state === "Absent") return lastStep(restored, indexes, labels);
    const table = {
      ...restored,
      columns: [...restored.columns, ...columns.map((column) => ({ ...column, state }))],
      indexes: [...restored.indexes, ...indexes.map((index) => ({ ...index, state }))],
    };
    return { state, summary: become(labels, state), tables: [table] };
  });
}

function statesBelow(reached: State | undefined): readonly State[] {
  if (reached === undefined) return ["Absent"];
  return ladders.rollback.slice(ladders.rollback.findIndex((state) => state === reached) + 1);
}

function lastStep(table: TableShape, indexes: readonly Index[], labels: readonly string[]): Step {
  const summary = labels.length > 0 ? become(labels, "Absent") : "the new constraints are lifted";
  const work = indexes.map((index): DataWork => ({ kind: "purgeIndex", tableId: table.id, indexId: index.id }));
  return { state: "Absent", summary, tables: [table], ...(work.length > 0 && { work }) };
}
