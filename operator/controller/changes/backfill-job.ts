import { controlledBy, group, labels, type Manifest } from "../../kube/objects.js";
import { type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";
import type { SchemaCluster } from "../../kube/resources/schema-cluster.js";
import { digest, shortName } from "../../kube/short-name.js";
import { servesAnnotation } from "../common/caches.js";
import type { Image } from "../common/context.js";
import { ownLabels, podTemplate } from "../common/pod-template.js";

export const templateAnnotation = `${group}/template`;

export interface RangeWork {
  readonly change: SchemaChange;
  readonly cluster: SchemaCluster;
  readonly jobId: number;
  readonly range: number;
}

/** One name for each range, so that a repeated request or a second leader cannot start a second worker. */
export function backfillJobName({ change, jobId, range }: RangeWork): string {
  return `${shortName(change.metadata.name, 36).replaceAll(".", "-")}-${digest(change.metadata.uid, 4)}-${jobId}-${range}`;
}

export function backfillJob(work: RangeWork, image: Image): Manifest {
  const { change, cluster, jobId, range } = work;
  const serves = `${schemaChanges.kind}/${change.metadata.name}`;
  const changeLabel = { [labels.change]: shortName(change.metadata.name) };
  const template = podTemplate(cluster, image, {
    component: "backfill",
    serves,
    args: ["--job", `${jobId}`, "--range", `${range}`],
    labels: changeLabel,
    // Left alone, V8's young generation grows with the length of the run.
    env: [{ name: "NODE_OPTIONS", value: "--max-semi-space-size=8" }],
    pod: { restartPolicy: "Never", terminationGracePeriodSeconds: 5 },
  });
  return {
    metadata: {
      namespace: change.metadata.namespace,
      name: backfillJobName(work),
      labels: ownLabels("backfill", changeLabel),
      annotations: { [servesAnnotation]: serves, [templateAnnotation]: digest(JSON.stringify(template), 16) },
      ownerReferences: [controlledBy(schemaChanges, change)],
    },
    // The operator retries sooner than Kubernetes would, and deletes the Job itself unless it is down.
    spec: { backoffLimit: 0, ttlSecondsAfterFinished: 600, template },
  };
}
