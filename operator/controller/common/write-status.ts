import { isDeepStrictEqual } from "node:util";
import type { KubeObject } from "../../kube/objects.js";
import { type Condition, findCondition } from "../../kube/resources/fields.js";
import type { WatchCache } from "../../kube/watch-cache.js";
import type { Context } from "./context.js";
import { excerpt, maxMessageLength, type Reason, type Verdict } from "./verdict.js";

type Resource = KubeObject & { readonly status?: { readonly conditions?: Condition[] | undefined } };

const ordinaryWaits: readonly Reason[] = [
  "Backfilling",
  "Blocked",
  "BuildingIndex",
  "CheckingUniqueness",
  "HeldBeforePublic",
  "Merging",
  "Paused",
  "TakingSnapshot",
  "Verifying",
  "WaitingForPrerequisite",
  "WaitingForTransactions",
];
/** These come and go with every step or rollout. */
const routine: readonly Reason[] = ["PodsStarting", "Running", "WaitingForNodes"];

export function isSameStatus(stored: object | undefined, wanted: object): boolean {
  return isDeepStrictEqual(stored, JSON.parse(JSON.stringify(wanted)));
}

/** Returns the resource as it is afterwards. */
export async function writeStatus<T extends Resource>(
  { api }: Context,
  cache: WatchCache<T>,
  resource: T,
  status: NonNullable<T["status"]>,
): Promise<T> {
  if (isSameStatus(resource.status, status)) return resource;
  const { generation, finalizers } = resource.metadata;
  return cache.write(
    resource.metadata,
    () => api.replaceStatus(cache.kind, resource, status),
    ({ metadata }) => metadata.generation !== generation || !isDeepStrictEqual(metadata.finalizers, finalizers),
  );
}

/** Logs a verdict and records it as an Event, if `resource` still shows another. */
export function announce<T extends Resource>(
  context: Context,
  cache: WatchCache<T>,
  resource: T,
  verdict: Verdict,
): void {
  const { reason, message } = verdict;
  const shown = findCondition(resource.status, "Ready");
  // The message of a wait changes as it goes on. That of a stall changes only when the cause does.
  const isShown =
    shown?.reason === reason &&
    (verdict.condition !== "Stalled" || shown.message === excerpt(message, maxMessageLength));
  if (isShown || routine.includes(reason)) return;
  const isNormal = verdict.condition === "Ready" || ordinaryWaits.includes(reason);
  const { namespace, name } = resource.metadata;
  context.log[isNormal ? "info" : "warn"]({ kind: cache.kind.kind, namespace, resource: name, reason }, message);
  context.events.record(cache.kind, resource, { type: isNormal ? "Normal" : "Warning", reason, message });
}
