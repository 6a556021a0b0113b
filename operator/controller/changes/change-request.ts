// Resources in the owner's terms.
import type { ChangeRequest } from "../../change/change.js";
import { retriesOf, type SchemaChange } from "../../kube/resources/schema-change.js";
import { isBuiltin, reorgOf, type SchemaCluster } from "../../kube/resources/schema-cluster.js";

/** Whatever would keep a cancelled change from ending is lifted. */
export const cancelled = { cancel: true, paused: false, holdBeforePublic: false } as const;

export function attemptOf(change: SchemaChange): string {
  return `${change.metadata.uid}/${retriesOf(change)}`;
}

export function requestOf(change: SchemaChange, cluster: SchemaCluster): ChangeRequest {
  const { sql, database, timeZone, after, paused, cancel, holdBeforePublic, allow, reorg } = change.spec;
  return {
    name: change.metadata.name,
    attempt: attemptOf(change),
    sql,
    database,
    timeZone,
    after,
    source: change.spec.source,
    allow,
    reorg: reorgOf(cluster, reorg),
    seen: change.status?.seen,
    ...(change.metadata.deletionTimestamp ? cancelled : { cancel, paused, holdBeforePublic }),
  };
}

/** A field that the cluster's engine would not heed. The API server cannot know, as it sees one resource at a time. */
export function meaninglessField({ spec }: SchemaChange, cluster: SchemaCluster): string | undefined {
  if (!isBuiltin(cluster)) return spec.reorg?.mode && "reorg.mode";
  const consent = spec.allow?.find((one) => one !== "Breaking");
  return consent ? `allow: ${consent}` : spec.reorg?.maxReplicaLag && "reorg.maxReplicaLag";
}
