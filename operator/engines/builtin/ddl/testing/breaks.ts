// Ways to break the protocol from outside, by tampering with what reaches the store. Each must be caught.
import type { Commit } from "../../store/store.js";
import { decodePlan, putPlan } from "../owner/stored-plan.js";
import type { Step } from "../plan.js";
import { writesUnder, type Interception } from "./relay-store.js";

function editingCommits(edit: (commit: Commit) => Commit): Interception {
  return { commit: (commit, store) => store.commit(edit(commit)) };
}

/** Takes effect when an owner next loads the plan from the store. */
function editingPlans(edit: (steps: readonly Step[]) => readonly Step[]) {
  return editingCommits((commit) => ({
    ...commit,
    writes: commit.writes.map((write) => {
      if (write.kind !== "put" || !write.key.startsWith("op")) return write;
      const plan = decodePlan(write.value);
      return plan.original ? { ...putPlan(0, { ...plan, steps: edit(plan.steps) }), key: write.key } : write;
    }),
  }));
}

export const breaks = {
  "skip DeleteOnly": editingPlans((steps) => steps.filter(({ state }) => state !== "DeleteOnly")),

  // WriteReorg is WriteOnly to a node, so both must go: the scan then runs while nodes only delete.
  "skip WriteOnly": editingPlans((steps) =>
    steps.flatMap((step) => {
      if (step.state === "DeleteOnly") return { ...step, work: steps.find(({ work }) => work)?.work };
      return step.state === "Public" ? step : [];
    }),
  ),

  "skip the merge": editingPlans((steps) =>
    steps.map((step) => ({ ...step, work: step.work?.filter(({ kind }) => kind !== "merge") })),
  ),

  "skip the validation": editingPlans((steps) =>
    steps.map((step) => ({ ...step, work: step.work?.filter(({ kind }) => kind !== "validateUnique") })),
  ),

  "drop the fence": editingCommits((commit) => ({
    ...commit,
    writes: commit.writes.filter((write) => write.kind !== "deleteRange" || !write.range.start.startsWith("f")),
  })),

  "drop the backfill's guard": editingCommits((commit) =>
    writesUnder(commit, "b") ? withoutRowGuards(commit) : commit,
  ),

  "drop the merge's guard": editingCommits((commit) =>
    commit.writes.some((write) => write.kind === "delete" && write.key.startsWith("m"))
      ? withoutRowGuards(commit)
      : commit,
  ),

  "drop the checkpoint's guard": editingCommits((commit) => ({
    ...commit,
    guards: commit.guards.filter((guard) => !("key" in guard && guard.key.startsWith("b"))),
  })),

  "drop the guard on unique values": editingCommits((commit) => ({
    ...commit,
    guards: commit.guards.filter(({ kind }) => kind !== "noPutSince"),
  })),
};

function withoutRowGuards(commit: Commit) {
  return { ...commit, guards: commit.guards.filter((guard) => !("key" in guard && guard.key.startsWith("d"))) };
}
