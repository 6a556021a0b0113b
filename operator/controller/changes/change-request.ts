// Resources in the owner's terms.
import type { ChangeRequest, Fleet, NodeReport } from "../../change/change.js";
import { keyOf } from "../../kube/objects.js";
import { durationMs } from "../../kube/resources/fields.js";
import { retriesOf, type SchemaChange } from "../../kube/resources/schema-change.js";
import { reorgOf, type SchemaCluster } from "../../kube/resources/schema-cluster.js";
import type { Caches } from "../common/caches.js";

/** Whatever would keep a cancelled change from ending is lifted. */
export const cancelled = { cancel: true, paused: false, holdBeforePublic: false } as const;

export function attemptOf(change: SchemaChange): string {
  return `${change.metadata.uid}/${retriesOf(change)}`;
}

export function requestOf(change: SchemaChange, cluster: SchemaCluster): ChangeRequest {
  const { sql, database, timeZone, after, paused, cancel, holdBeforePublic, reorg } = change.spec;
  return {
    name: change.metadata.name,
    attempt: attemptOf(change),
    sql,
    database,
    timeZone,
    after,
    reorg: { ...reorgOf(cluster), ...reorg },
    seen: change.status?.seen,
    ...(change.metadata.deletionTimestamp ? cancelled : { cancel, paused, holdBeforePublic }),
  };
}

export function fleetOf(caches: Caches, cluster: SchemaCluster): Fleet {
  const nodes = caches.nodes.group(keyOf(cluster.metadata)).flatMap(({ metadata, status }): NodeReport[] => {
    // A node does not serve before its first report.
    if (status?.loadedVersion === undefined) return [];
    return [
      { name: metadata.name, loadedVersion: status.loadedVersion, openTransactions: status.openTransactions ?? [] },
    ];
  });
  return {
    nodes: nodes.sort((left, right) => (left.name < right.name ? -1 : 1)),
    leaseMs: durationMs(cluster.spec.lease),
    gcLifetimeMs: durationMs(cluster.spec.gcLifetime),
    maxConcurrentBackfills: cluster.spec.reorg.maxConcurrent,
  };
}
