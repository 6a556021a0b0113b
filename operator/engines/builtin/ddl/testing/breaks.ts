// Ways to break the protocol from outside, by tampering with what reaches the store. Each must be caught.
import type { Commit } from "../../store/store.js";
import { isTombstone } from "../../table/index-entry.js";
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
    steps.map((step) => ({ ...step, work: step.work?.filter(({ kind }) => kind !== "pack") })),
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

  "write no tombstone": editingCommits((commit) => ({
    ...commit,
    writes: commit.writes.map((write) => (write.value?.length === 0 ? { kind: "delete", key: write.key } : write)),
  })),

  "leave tombstones in DeleteOnly": {
    async commit(commit, store) {
      const keys = writesUnder(commit, "d") ? commit.writes.filter(isDeletedOverride).map(({ key }) => ({ key })) : [];
      const stored = keys.length === 0 ? [] : (await store.read(keys)).results.flatMap(({ entries }) => entries);
      const isKept = (write) => stored.some((entry) => entry.key === write.key && isTombstone(entry));
      return store.commit({ ...commit, writes: commit.writes.filter((write) => !isKept(write)) });
    },
  } as Interception,

  "drop the fold's guard": editingCommits((commit) =>
    writesUnder(commit, "p")
      ? { ...commit, guards: commit.guards.filter(({ kind }) => kind !== "noPutSince") }
      : commit,
  ),

  "fold without writing the page": editingCommits((commit) =>
    commit.guards.some(isEpochGuard)
      ? { ...commit, writes: commit.writes.filter(({ key }) => key?.[0] !== "p") }
      : commit,
  ),

  "drop a claim's guard on the epoch": editingCommits((commit) =>
    writesUnder(commit, "d") ? { ...commit, guards: commit.guards.filter((guard) => !isEpochGuard(guard)) } : commit,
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

const isDeletedOverride = ({ kind, key }) => kind === "delete" && key.startsWith("i");
const isEpochGuard = ({ key }) => key?.startsWith("p");
