import type { Fleet, NodeReport } from "../../change/change.js";
import { keyOf } from "../../kube/objects.js";
import { durationMs } from "../../kube/resources/fields.js";
import { isBuiltin, type SchemaCluster, serverSettingsOf } from "../../kube/resources/schema-cluster.js";
import type { Caches } from "../common/caches.js";

export function fleetOf(caches: Caches, cluster: SchemaCluster): Fleet {
  const nodes = caches.nodes.group(keyOf(cluster.metadata)).flatMap(({ metadata, status }): NodeReport[] => {
    // A node does not serve before its first report.
    if (status?.loadedVersion === undefined) return [];
    const { loadedVersion, openTransactions = [], readsFormat } = status;
    return [{ name: metadata.name, loadedVersion, openTransactions, readsFormat }];
  });
  const selected = caches.applications.of(cluster);
  const after = (name: string): string[] | undefined => {
    const { spec } = caches.changes.get({ namespace: cluster.metadata.namespace, name }) ?? {};
    return spec?.cluster === cluster.metadata.name ? (spec.after ?? []) : undefined;
  };
  return {
    applications: selected ? { ...selected, after } : "none",
    nodes: nodes.sort((left, right) => (left.name < right.name ? -1 : 1)),
    leaseMs: durationMs(cluster.spec.lease),
    gcLifetimeMs: durationMs(cluster.spec.gcLifetime),
    maxConcurrentBackfills: cluster.spec.reorg.maxConcurrent,
    minFormat: cluster.spec.etcd?.minFormat,
    server: isBuiltin(cluster) ? undefined : serverSettingsOf(cluster),
  };
}
