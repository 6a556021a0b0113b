// Statements that the server runs outside any transaction.
import type { Task } from "../../plan.js";
import type { Assessment } from "../assessment.js";
import { type Part, stepOf, workOn } from "./part.js";

/** A rebuilt index means what the old one did, so there is nothing to commit, and nothing to undo but leftovers. */
export function reindexPart(assessment: Assessment, task: Extract<Task, { kind: "reindex" }>): Part {
  const count = task.indexes.length === 1 ? `index ${task.indexes[0]} is` : `${task.indexes.length} indexes are`;
  const step = stepOf(assessment, "WriteReorg", `${count} rebuilt concurrently`, {
    work: workOn(task),
    undo: [
      stepOf(assessment, "Absent", "what a rebuild has left is dropped", {
        work: workOn({ ...task, indexes: [] }, true),
      }),
    ],
  });
  return { steps: [{ ...step, phase: "build" }], ending: [], locks: [], summary: "the rebuilt indexes are in use" };
}

export function alonePart(assessment: Assessment, task: Task): Part {
  const step =
    task.kind === "dropIndexes"
      ? stepOf(assessment, "WriteOnly", "the index is dropped concurrently: queries stop using it, and then writes")
      : task.kind === "detach"
        ? stepOf(assessment, "WriteOnly", "the partition is detached concurrently")
        : stepOf(assessment, "WriteReorg", "runs outside any transaction", { canStop: "cleanly" });
  return {
    steps: [{ ...step, pointOfNoReturn: true, work: workOn(task), phase: "build" }],
    ending: [],
    locks: [],
    summary: "is done",
  };
}
