import { hasStatus } from "../../kube/api.js";
import { keyOf, labels } from "../../kube/objects.js";
import { findCondition } from "../../kube/resources/fields.js";
import { type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";
import { type SchemaCluster, schemaClusters } from "../../kube/resources/schema-cluster.js";
import { schemaNodes } from "../../kube/resources/schema-node.js";
import { compareArrivals } from "../changes/arrival-line.js";
import { isSettled } from "../changes/change-driver.js";
import type { Context } from "../common/context.js";

/** The node that waits for a change must get to see its end, even across a restart of the API server. */
const keepAfterEndMs = 30_000;
const maxPrunedAtOnce = 50;

export async function markStaleNodes(
  context: Context,
  cluster: SchemaCluster,
  staleNames: readonly string[],
): Promise<void> {
  for (const { metadata, status } of context.caches.nodes.group(keyOf(cluster.metadata))) {
    const isStale = staleNames.includes(metadata.name);
    if (isStale === (status?.stale ?? false)) continue;
    await context.api
      .patch(schemaNodes, metadata, { status: { stale: isStale || null } }, "status")
      .catch((error: unknown) => {
        if (!hasStatus(error, 404)) throw error;
      });
    if (!isStale) continue;
    const message = `Node ${metadata.name} let a wait run out. It is fenced, and not waited for until it reports again.`;
    context.events.record(schemaClusters, cluster, { type: "Warning", reason: "NodeStale", message });
  }
}

/** Of the finished changes that nodes created, the oldest beyond the limit. Those that users applied are never here. */
export function prunable(changes: readonly SchemaChange[], limit: number, now: number): SchemaChange[] {
  const finished = changes.filter((change) => change.metadata.labels?.[labels.submittedBy] && isSettled(change));
  if (finished.length <= limit) return [];
  const surplus = finished.sort(compareArrivals).slice(0, finished.length - limit);
  return surplus.filter(({ status }) => {
    const ended = findCondition(status, "Reconciling")?.lastTransitionTime ?? "";
    return now - Date.parse(ended) >= keepAfterEndMs;
  });
}

/** Resolves with whether more is left to prune. */
export async function pruneHistory({ api, caches }: Context, cluster: SchemaCluster): Promise<boolean> {
  const due = prunable(caches.changes.group(keyOf(cluster.metadata)), cluster.spec.historyLimit, Date.now());
  for (const { metadata } of due.slice(0, maxPrunedAtOnce)) await api.delete(schemaChanges, metadata);
  return due.length > maxPrunedAtOnce;
}
