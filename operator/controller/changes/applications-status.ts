// What a SchemaChange's status says of the application's pods.
import type { Census } from "../../change/applications/applications.js";
import type { StepResult } from "../../change/change.js";
import { type Condition, findCondition } from "../../kube/resources/fields.js";
import type { SchemaChange, SchemaChangeStatus as Status } from "../../kube/resources/schema-change.js";
import { condition, excerpt } from "../common/verdict.js";

export const maxListedNodes = 20;
const reason = "WaitingForApplications";

export function applicationNodes({ total, laggards }: Census): Status["nodes"] {
  const synced = total - laggards.length;
  const listed = laggards.slice(0, maxListedNodes);
  return {
    ...{ synced, total, ratio: `${synced}/${total}` },
    waitingFor: listed.map(({ name }) => name),
    applications: listed.map(({ name, states, why }) => ({
      name,
      states: states && excerpt(states, 253),
      why: excerpt(why, 400),
    })),
  };
}

/** False where new pods may be waiting for the change, while it or one ahead of it waits for them. */
export function expandedCondition(
  change: SchemaChange,
  { outcome, progress }: StepResult,
  find: (name: string) => SchemaChange | undefined,
): Condition[] {
  const type = "Expanded";
  if (progress.isExpanded) {
    const message = "All but its drops has committed, and both builds of the application work.";
    return [condition({ type, status: "True", reason: "BothBuildsWork", message }, change.status)];
  }
  const ahead = "by" in outcome ? outcome.by : undefined;
  const waitsItself =
    outcome.kind === "waitingForApplications" || (outcome.kind === "blocked" && outcome.why === "drop");
  if (!waitsItself && !(ahead && waitsForPods(find(ahead)))) return [];
  const message = ahead
    ? `It waits for ${ahead}, which waits for pods.`
    : "It waits for pods, and its new build cannot count on it yet.";
  return [condition({ type, status: "False", reason, message }, change.status)];
}

export function isExpanded(change: SchemaChange | undefined): boolean {
  return findCondition(change?.status, "Expanded")?.status === "True";
}

export function waitsForPods(change: SchemaChange | undefined): boolean {
  return findCondition(change?.status, "Expanded")?.reason === reason;
}
