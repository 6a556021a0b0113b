import type { ContainerState, Deployment, Pod } from "../../kube/resources/built-in.js";
import { reconciling, type Verdict } from "./verdict.js";

const ordinaryWaits = ["ContainerCreating", "PodInitializing"];

/** Why a pod cannot start, or what ended it. */
export function troubleOf(pod: Pod): string | undefined {
  const cause = causeOf(pod);
  return cause && `Pod ${pod.metadata.name} ${cause}`;
}

function causeOf({ status }: Pod): string | undefined {
  const scheduled = status?.conditions?.find((condition) => condition.type === "PodScheduled");
  if (scheduled?.status === "False") return `cannot be scheduled: ${scheduled.message ?? scheduled.reason}`;
  const { state, lastState } = status?.containerStatuses?.[0] ?? {};
  const crash = exitOf(state) ?? (state?.waiting ? exitOf(lastState) : undefined);
  if (crash) return crash;
  const { reason, message } = state?.waiting ?? {};
  if (reason && !ordinaryWaits.includes(reason)) return `cannot start: ${reason}${message ? `: ${message}` : ""}`;
  return status?.phase === "Failed" ? `failed: ${status.message ?? "no cause was given"}` : undefined;
}

function exitOf(state: ContainerState | undefined): string | undefined {
  if (!state?.terminated || state.terminated.exitCode === 0) return undefined;
  const { exitCode, reason, message } = state.terminated;
  // Where the message is the end of the log, the cause is in its last line.
  const lastLine = message?.trim().split("\n").at(-1);
  return `exited with code ${exitCode}: ${lastLine || reason}`;
}

export function isRunning(pod: Pod): boolean {
  return pod.status?.phase === "Running" && !hasExited(pod);
}

export function hasExited({ status }: Pod): boolean {
  if (status?.phase === "Succeeded" || status?.phase === "Failed") return true;
  return status?.containerStatuses?.[0]?.state?.terminated !== undefined;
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
