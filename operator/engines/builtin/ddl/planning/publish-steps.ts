// The point of no return, where all that queries see changes at once, and the steps after it. None of them can fail.
import type { Column, Index, State, TableShape } from "../../schema/definitions.js";
import { ladders } from "../ladders.js";
import type { Garbage, Step } from "../plan.js";
import type { Difference } from "./difference.js";
import { named } from "./names.js";
import { definedFields, flag } from "./shape.js";
import { become, changesInPlace, labelsOf, sentence } from "./summary.js";

export function publishSteps(difference: Difference): Step[] {
  const { added, dropped } = difference;
  const changes = changesInPlace(difference);
  const addsAnything = labelsOf(added).length > 0;
  const endState = addsAnything || changes.length > 0 ? "Public" : "Absent";
  const ladder = ladderOf(dropped);

  return ladder.map((state, rung) => {
    const shownState = rung === ladder.length - 1 ? endState : state;
    const step = descend(difference, rung, shownState);
    return rung === 0 ? publish(difference, { ...step, state: addsAnything ? "Public" : shownState }, changes) : step;
  });
}

function ladderOf(dropped: Difference["dropped"]): readonly State[] {
  if (dropped.columns.length > 0) return ladders.dropColumn;
  return dropped.indexes.length > 0 ? ladders.dropIndex : ["Absent"];
}

function publish(difference: Difference, step: Step, changes: readonly string[]): Step {
  const { before, after, added, replaced, cutOver } = difference;
  const droppedChecks = before.checks.filter(
    (old) => !after.checks.some((it) => it.id === old.id || it.name === old.name),
  );
  const summary = sentence([
    become(labelsOf(added), "Public"),
    ...changes,
    become([...labelsOf(replaced, "old "), ...labelsOf({ checks: droppedChecks })], "Absent"),
    step.summary,
  ]);
  const garbage = garbageOf(before, replaced.indexes);
  return definedFields({ ...step, summary, pointOfNoReturn: true, cutOver: flag(cutOver), garbage });
}

function descend({ after, dropped, cutOver }: Difference, rung: number, shownState: State): Step {
  const columnState = ladders.dropColumn[rung]!;
  const indexState = ladders.dropIndex[rung];
  const columns = columnState === "Absent" ? [] : dropped.columns.map((column) => leavingColumn(column, columnState));
  const indexes =
    indexState === undefined || indexState === "Absent"
      ? []
      : dropped.indexes.map((index) => leavingIndex(index, indexState, cutOver));

  const columnLabels = dropped.columns.map((column) => labelOf("column", column.name, after.columns));
  const indexLabels = indexState ? dropped.indexes.map((index) => labelOf("index", index.name, after.indexes)) : [];
  const summary =
    columnState === indexState
      ? become([...columnLabels, ...indexLabels], columnState)
      : sentence([become(columnLabels, columnState), become(indexLabels, "Absent")]);

  return definedFields({
    state: shownState,
    summary,
    tables: [{ ...after, columns: [...after.columns, ...columns], indexes: [...after.indexes, ...indexes] }],
    garbage: indexState === "Absent" ? garbageOf(after, dropped.indexes) : undefined,
  });
}

function labelOf(kind: string, name: string, successors: readonly { readonly name: string }[]): string {
  return `${named(successors, name) ? "old " : ""}${kind} ${name}`;
}

function leavingColumn(column: Column, state: State): Column {
  return definedFields({ ...column, state, autoIncrement: undefined });
}

/** After a cut-over no node relies on its uniqueness, and the filler of a dropped column would collide in it. */
function leavingIndex(index: Index, state: State, cutOver: boolean): Index {
  return { ...index, state, unique: index.unique && !cutOver };
}

function garbageOf(table: TableShape, indexes: readonly Index[]): Garbage[] | undefined {
  if (indexes.length === 0) return undefined;
  return indexes.map((index) => ({ kind: "index", tableId: table.id, indexId: index.id }));
}
