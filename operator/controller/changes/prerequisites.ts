import type { Outcome } from "../../change/change.js";
import { findCondition } from "../../kube/resources/fields.js";
import type { SchemaChange } from "../../kube/resources/schema-change.js";
import { waitsForPods } from "./applications-status.js";
import { reconciling, stalled, type Verdict } from "../common/verdict.js";

/** Finds a SchemaChange in the same namespace. */
export type FindChange = (name: string) => SchemaChange | undefined;

/** The store knows which prerequisite is unmet; the resources tell why. */
export function prerequisiteVerdict(
  change: SchemaChange,
  { by, why }: Extract<Outcome, { kind: "waitingForChange" }>,
  find: FindChange,
): Verdict {
  const cycle = cycleThrough(change, find);
  if (cycle) {
    return stalled("PrerequisiteCycle", `spec.after forms a cycle: ${cycle.join(" -> ")}. Remove one of its links.`);
  }
  const other = find(by);
  if (why === "failed" || other?.status?.phase === "Failed" || other?.status?.phase === "Cancelled") {
    const remedy = "Fix or retry it, or remove it from spec.after.";
    return stalled("PrerequisiteFailed", `Prerequisite ${by} has failed or was cancelled. ${remedy}`);
  }
  if (!other && why === "unknown") {
    return reconciling("PrerequisiteNotFound", `Prerequisite ${by} does not exist. Apply it, or correct spec.after.`);
  }
  if (other && other.spec.cluster !== change.spec.cluster) {
    const place = `belongs to SchemaCluster ${other.spec.cluster}`;
    return reconciling("PrerequisiteNotFound", `Prerequisite ${by} ${place}; spec.after works within one cluster.`);
  }
  return reconciling("WaitingForPrerequisite", `Waiting for ${by} to succeed.${remarkOn(other)}`);
}

function remarkOn(other: SchemaChange | undefined): string {
  if (waitsForPods(other)) return " It waits for application pods, and its status names the way out.";
  if (other?.spec.dryRun) return " It is a dry run, so it will not.";
  return findCondition(other?.status, "Stalled")?.status === "True" ? " It is stalled." : "";
}

/** The shortest way from a change back to itself through prerequisites that have not succeeded. */
function cycleThrough(start: SchemaChange, find: FindChange): string[] | undefined {
  const reachedFrom = new Map<string, string>();
  const pending = [start];
  for (const change of pending) {
    for (const name of change.spec.after ?? []) {
      if (name === start.metadata.name) return [...pathTo(change.metadata.name, reachedFrom), name];
      const next = find(name);
      if (reachedFrom.has(name) || next?.spec.cluster !== start.spec.cluster) continue;
      reachedFrom.set(name, change.metadata.name);
      if (next.status?.phase !== "Succeeded") pending.push(next);
    }
  }
  return undefined;
}

function pathTo(last: string, reachedFrom: ReadonlyMap<string, string>): string[] {
  const path: string[] = [];
  for (let name: string | undefined = last; name !== undefined; name = reachedFrom.get(name)) path.push(name);
  return path.reverse();
}
