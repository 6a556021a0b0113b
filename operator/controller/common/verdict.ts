import { type Condition, findCondition } from "../../kube/resources/fields.js";
import type { SchemaChange } from "../../kube/resources/schema-change.js";
import type { SchemaFeed } from "../../kube/resources/schema-feed.js";

/** docs/troubleshooting.md has an entry for each. */
export const reasons = [
  "AuthenticationFailed",
  "Backfilling",
  "BackfillJobFailing",
  "Blocked",
  "BuildingIndex",
  "Cancelled",
  "CheckingUniqueness",
  "ClusterNotFound",
  "Connected",
  "DatabaseInUse",
  "DryRunFailed",
  "DryRunPassed",
  "Failed",
  "FeedFailing",
  "FeedLagging",
  "Following",
  "HeldBeforePublic",
  "InternalError",
  "InvalidUrl",
  "Merging",
  "MissingPrivilege",
  "NameTaken",
  "NeedsAdoption",
  "NeedsConsent",
  "NotPrimary",
  "NotSupported",
  "ObjectRefused",
  "OutOfSpace",
  "Paused",
  "PodsFailing",
  "PodsStarting",
  "PoolerUnsupported",
  "PrefixInUse",
  "PrerequisiteCycle",
  "PrerequisiteFailed",
  "PrerequisiteNotFound",
  "RollingBack",
  "Running",
  "SecretUnusable",
  "ServerUnsupported",
  "Serving",
  "StepRefused",
  "StoreRefused",
  "StoreUnavailable",
  "Succeeded",
  "TakingSnapshot",
  "TlsFailed",
  "UnknownJob",
  "Verifying",
  "WaitingForApplications",
  "WaitingForLock",
  "WaitingForNodes",
  "WaitingForPrerequisite",
  "WaitingForReplicas",
  "WaitingForSpace",
  "WaitingForTransactions",
] as const;
export type Reason = (typeof reasons)[number];

/** How a resource stands. Exactly one of kstatus's three conditions is true. */
export interface Verdict {
  readonly condition: "Ready" | "Reconciling" | "Stalled";
  readonly reason: Reason;
  readonly message: string;
}

export function ready(reason: Reason, message: string): Verdict {
  return { condition: "Ready", reason, message };
}

/** It is under way, or waits for something that needs no edit of this resource. */
export function reconciling(reason: Reason, message: string): Verdict {
  return { condition: "Reconciling", reason, message };
}

/** It will not get further without a person. Helm and Flux give up at once. */
export function stalled(reason: Reason, message: string): Verdict {
  return { condition: "Stalled", reason, message };
}

export function clusterNotFound({ metadata, spec }: SchemaChange | SchemaFeed): Verdict {
  const message = `There is no SchemaCluster ${spec.cluster} in namespace ${metadata.namespace}. Create it to go on.`;
  return reconciling("ClusterNotFound", message);
}

/** Ends a reconcile early with something to tell the user. */
export class Obstacle extends Error {
  constructor(readonly verdict: Verdict) {
    super(verdict.message);
  }
}

export function excerpt(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  return `${text.slice(0, maxLength - 3).replace(/[\ud800-\udbff]$/, "")}...`;
}

export const maxMessageLength = 1024;

/** Kubernetes keeps the times of conditions and Events to the second. */
export function timestamp(ms: number): string {
  return new Date(ms).toISOString().replace(/\.\d+Z$/, "Z");
}

type HasConditions = Parameters<typeof findCondition>[0];

/** Keeps the time of the last transition unless this is one. */
export function condition(fields: Omit<Condition, "lastTransitionTime">, previous: HasConditions): Condition {
  const before = findCondition(previous, fields.type);
  const lastTransitionTime = before?.status === fields.status ? before.lastTransitionTime : timestamp(Date.now());
  return { ...fields, message: excerpt(fields.message, maxMessageLength), lastTransitionTime };
}

export const kstatusTypes: readonly string[] = ["Ready", "Reconciling", "Stalled"];

export function kstatusConditions(verdict: Verdict, observedGeneration: number, previous: HasConditions): Condition[] {
  return kstatusTypes.map((type) => {
    const holds = type === verdict.condition;
    const message = holds || type === "Ready" ? verdict.message : "";
    const status = holds ? "True" : "False";
    return condition({ type, status, reason: verdict.reason, message, observedGeneration }, previous);
  });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
