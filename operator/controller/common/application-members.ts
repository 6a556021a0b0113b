// Pods and workloads in the owner's terms.
import type { Application } from "../../change/applications/applications.js";
import type { Kind } from "../../kube/objects.js";
import { schemaAnnotation, type Selector, selects } from "../../kube/resources/applications.js";
import type { Pod, Workload } from "../../kube/resources/built-in.js";
import { objectName } from "../../kube/resources/fields.js";

export function isReady({ status }: Pod): boolean {
  return status?.conditions?.some(({ type, status }) => type === "Ready" && status === "True") ?? false;
}

/** One that is terminating still runs. */
export function podMember(pod: Pod): Application | undefined {
  const { metadata, status } = pod;
  if (status?.phase === "Succeeded" || status?.phase === "Failed") return undefined;
  return { name: metadata.name, states: metadata.annotations?.[schemaAnnotation], awaits: awaitedBy(pod) };
}

/** The words that follow `wait` in an init container. A variable among them is taken for the pod's own annotation. */
function awaitedBy({ metadata, spec, status }: Pod): string[] {
  if (status?.conditions?.some(({ type, status }) => type === "Initialized" && status === "True")) return [];
  return (spec?.initContainers ?? []).flatMap(({ command = [], args = [] }) => {
    const words = [...command, ...args].flatMap((text) => text.split(/\s+/));
    return (words.includes("wait") ? words.slice(words.indexOf("wait") + 1) : [])
      .map((word) => (word.includes("$") ? (metadata.annotations?.[schemaAnnotation] ?? "") : word))
      .filter((word) => objectName.safeParse(word).success);
  });
}

/** Undefined where it makes no pods that are selected. */
export function workloadMember(
  { kind }: Kind<Workload>,
  workload: Workload,
  selector: Selector,
): Application | undefined {
  const { metadata, spec, status } = workload;
  const template = (spec.jobTemplate?.spec ?? spec).template?.metadata;
  const hasEnded = status?.conditions?.some(
    ({ type, status }) => /^(Complete|Failed)$/.test(type) && status === "True",
  );
  if (hasEnded || !selects(selector, template?.labels)) return undefined;
  const rollout = kind === "CronJob" || kind === "Job" ? undefined : rolloutOf(kind, workload);
  return { name: `${kind}/${metadata.name}`, states: template?.annotations?.[schemaAnnotation], rollout };
}

function rolloutOf(kind: string, { metadata, spec, status = {} }: Workload): string | undefined {
  if (status.observedGeneration !== metadata.generation) return "its rollout has not begun";
  const [wanted = 0, present = 0, updated = 0, available = 0] =
    kind === "DaemonSet"
      ? [
          status.desiredNumberScheduled,
          status.currentNumberScheduled,
          status.updatedNumberScheduled,
          status.numberAvailable,
        ]
      : [spec.replicas, status.replicas, status.updatedReplicas, status.availableReplicas];
  if (updated < wanted) return `${updated} of ${wanted} pods are updated`;
  if (present > updated) return "it still has old pods";
  return available < wanted ? `${available} of ${wanted} pods are available` : undefined;
}
