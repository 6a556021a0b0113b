import { labels } from "../../kube/objects.js";
import type { ContainerState, ContainerStatus, Deployment, Pod } from "../../kube/resources/built-in.js";
import { reconciling, type Verdict } from "./verdict.js";

const ordinaryWaits = ["ContainerCreating", "PodInitializing"];

/** Why a pod cannot start, or what ended it. */
export function troubleOf(pod: Pod): string | undefined {
  const cause = causeOf(pod);
  return cause && `Pod ${pod.metadata.name} ${cause}`;
}

function causeOf(pod: Pod): string | undefined {
  const { conditions, containerStatuses = [], initContainerStatuses = [], phase, message } = pod.status ?? {};
  const scheduled = conditions?.find((condition) => condition.type === "PodScheduled");
  if (scheduled?.status === "False") return `cannot be scheduled: ${scheduled.message ?? scheduled.reason}`;
  const own = ownContainer(pod);
  const ownCause = own && containerCause(own);
  if (ownCause) return ownCause;
  if (phase === "Failed" && message) return `failed: ${message}`;
  // Once ours has done its work, it does not matter how a sidecar ends.
  if (own?.state?.terminated) return undefined;
  for (const other of [...initContainerStatuses, ...containerStatuses]) {
    const cause = containerCause(other);
    if (cause) return `has a container ${other.name} that ${cause}`;
  }
  return phase === "Failed" ? "failed: no cause was given" : undefined;
}

/** Webhooks add containers, and the kubelet lists them by name. Ours is named after the pod's component. */
function ownContainer({ metadata, status }: Pod): ContainerStatus | undefined {
  const all = status?.containerStatuses ?? [];
  return all.length === 1 ? all[0] : all.find(({ name }) => name === metadata.labels?.[labels.component]);
}

function containerCause({ state, lastState }: ContainerStatus): string | undefined {
  const crash = exitOf(state) ?? (state?.waiting ? exitOf(lastState) : undefined);
  if (crash) return crash;
  const { reason, message } = state?.waiting ?? {};
  if (!reason || ordinaryWaits.includes(reason)) return undefined;
  return `cannot start: ${reason}${message ? `: ${message}` : ""}`;
}

function exitOf(state: ContainerState | undefined): string | undefined {
  if (!state?.terminated || state.terminated.exitCode === 0) return undefined;
  const { exitCode, reason, message } = state.terminated;
  // Where the message is the end of the log, the cause is in its last line.
  const lastLine = message?.trim().split("\n").at(-1);
  return `exited with code ${exitCode}: ${lastLine || reason}`;
}

export function isRunning(pod: Pod): boolean {
  return pod.status?.phase === "Running" && !hasExited(pod) && !ownContainer(pod)?.state?.waiting;
}

/** A sidecar may keep the pod running for ever. */
export function hasExited(pod: Pod): boolean {
  if (pod.status?.phase === "Succeeded" || pod.status?.phase === "Failed") return true;
  return ownContainer(pod)?.state?.terminated !== undefined;
}

/** Nothing once every pod is up to date and ready. */
export function rolloutVerdict(deployment: Deployment, pods: readonly Pod[]): Verdict | undefined {
  const wanted = deployment.spec.replicas ?? 1;
  const { observedGeneration, replicas = 0, readyReplicas = 0, updatedReplicas = 0 } = deployment.status ?? {};
  const isCurrent = observedGeneration === deployment.metadata.generation;
  if (isCurrent && replicas === wanted && updatedReplicas === wanted && readyReplicas === wanted) return undefined;

  const count = `Pods: ${wanted} wanted, ${replicas} there, ${readyReplicas} ready, ${updatedReplicas} up to date.`;
  const refusal = deployment.status?.conditions?.find(
    ({ type, status }) => type === "ReplicaFailure" && status === "True",
  );
  const staying = pods.filter((pod) => !pod.metadata.deletionTimestamp);
  const trouble = refusal?.message ?? staying.map(troubleOf).sort().find(Boolean);
  return trouble ? reconciling("PodsFailing", `${count} ${trouble}`) : reconciling("PodsStarting", count);
}
