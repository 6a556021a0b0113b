// These are computed when scraped, so that nothing is left of a cluster, node or change that has gone.
import { Counter, Gauge, type Registry } from "prom-client";
import { phases } from "../change/change.js";
import { keyOf, labels } from "../kube/objects.js";
import { findCondition } from "../kube/resources/fields.js";
import type { SchemaChange } from "../kube/resources/schema-change.js";
import type { WorkQueue } from "../kube/work-queue.js";
import type { Caches } from "./common/caches.js";
import { clusterLabelNames, clusterLabels } from "./common/metrics.js";
import type { StoreSession } from "./sessions/store-session.js";

export interface LeaderView {
  readonly caches: Caches;
  readonly sessions: () => readonly StoreSession[];
  readonly queues: Readonly<Record<string, WorkQueue>>;
}

type Samples = readonly (readonly [labelValue: string, value: number])[];

interface ClusterGauge {
  readonly name: string;
  readonly help: string;
  /** With a label, `read` gives one sample for each of its values. */
  readonly label?: string;
  readonly read: (session: StoreSession, caches: Caches) => number | undefined | Samples;
}

function changesOf({ cluster }: StoreSession, caches: Caches): SchemaChange[] {
  return caches.changes.group(keyOf(cluster));
}

function seconds(ms: number | undefined): number | undefined {
  return ms === undefined ? undefined : ms / 1000;
}

const gauges: readonly ClusterGauge[] = [
  { name: "schema_version", help: "The newest schema version.", read: (s) => s.housekeeping?.schemaVersion },
  { name: "queued_jobs", help: "Statements that are queued or running.", read: (s) => s.housekeeping?.queuedJobs },
  { name: "pending_deletes", help: "Records in the delete queue.", read: (s) => s.housekeeping?.pendingDeletes },
  { name: "stale_nodes", help: "Nodes that are not waited for.", read: (s) => s.housekeeping?.staleNodes.length },
  {
    name: "etcd_up",
    help: "1 while the store can be read and written.",
    read: (s, caches) => (caches.clusters.get(s.cluster)?.spec.etcd ? Number(s.owner !== undefined) : undefined),
  },
  {
    name: "database_up",
    help: "1 while the operator owns the database, of any engine.",
    read: (s) => Number(s.owner !== undefined),
  },
  { name: "etcd_size_bytes", help: "The size of etcd's file.", read: (s) => s.usage?.sizeBytes },
  { name: "etcd_in_use_bytes", help: "The part of etcd's file that is in use.", read: (s) => s.usage?.inUseBytes },
  { name: "etcd_quota_bytes", help: "The size at which etcd refuses writes.", read: (s) => s.usage?.quotaBytes },
  { name: "etcd_heap_bytes", help: "One member's heap, garbage included.", read: (s) => s.usage?.heapBytes },
  { name: "etcd_heap_limit_bytes", help: "That member's GOMEMLIMIT.", read: (s) => s.usage?.heapLimitBytes },
  {
    name: "changes",
    help: "SchemaChanges by phase.",
    label: "phase",
    read: (session, caches) => {
      const changes = changesOf(session, caches);
      return phases.map((phase) => [phase, changes.filter(({ status }) => status?.phase === phase).length]);
    },
  },
  {
    name: "changes_stalled",
    help: "SchemaChanges that users applied and that need a person.",
    read: (session, caches) => changesOf(session, caches).filter(needsPerson).length,
  },
  {
    name: "backfill_rows_per_second",
    help: "The rate of each running backfill.",
    label: "change",
    read: (session, caches) =>
      changesOf(session, caches).flatMap(({ metadata, status }): Samples => {
        return status?.phase === "Running" && status.backfill ? [[metadata.name, status.backfill.rowsPerSecond]] : [];
      }),
  },
  { name: "triggers", help: "Our triggers on the server's tables.", read: (s) => s.vitals?.triggers },
  {
    name: "still_seconds",
    help: "Time since any change on the server got on.",
    read: (s) => seconds(s.vitals?.stillMs),
  },
  {
    name: "replica_lag_seconds",
    help: "How far the slowest replica is behind, while a change watches it.",
    read: (s) => seconds(s.vitals?.replicaLagMs),
  },
  {
    name: "changes_waiting",
    help: "Changes that wait for the server, by reason.",
    label: "reason",
    read: (s) => Object.entries(s.vitals?.waiting ?? {}),
  },
  {
    name: "copy_log_bytes",
    help: "The size of each copy's log of clients' writes.",
    label: "change",
    read: (s) => [...(s.vitals?.logs ?? [])].map(([change, { bytes }]) => [change, bytes] as const),
  },
  {
    name: "copy_log_cap_bytes",
    help: "The size of that log at which the change rolls back.",
    label: "change",
    read: (s) => [...(s.vitals?.logs ?? [])].map(([change, { capBytes }]) => [change, capBytes] as const),
  },
  {
    name: "feed_lag_seconds",
    help: "How far each SchemaFeed is behind.",
    label: "feed",
    read: ({ cluster }, caches) =>
      caches.feeds.group(keyOf(cluster)).flatMap(({ metadata, status }): Samples => {
        return status?.lagSeconds === undefined ? [] : [[metadata.name, status.lagSeconds]];
      }),
  },
  {
    name: "node_lag_versions",
    help: "Schema versions that a node is behind.",
    label: "node",
    read: ({ cluster, housekeeping }, caches) =>
      caches.nodes.group(keyOf(cluster)).flatMap(({ metadata, status }): Samples => {
        if (!housekeeping || status?.loadedVersion === undefined) return [];
        return [[metadata.name, Math.max(0, housekeeping.schemaVersion - status.loadedVersion)]];
      }),
  },
];

/** A MySQL client has been told of its own error, and whoever cancelled a change knows. */
function needsPerson({ metadata, status }: SchemaChange): boolean {
  const stalled = findCondition(status, "Stalled");
  return stalled?.status === "True" && stalled.reason !== "Cancelled" && !metadata.labels?.[labels.submittedBy];
}

export function registerLeaderGauges(registry: Registry, view: LeaderView): void {
  for (const gauge of gauges) registerClusterGauge(registry, view, gauge);
  new Counter({
    name: "schemastep_lock_retries_total",
    help: "Locks on a server that were not had in time, and are asked for again.",
    labelNames: clusterLabelNames,
    registers: [registry],
    collect(): void {
      this.reset();
      for (const { cluster, vitals } of view.sessions())
        if (vitals) this.inc(clusterLabels(cluster), vitals.lockRetries);
    },
  });
  new Gauge({
    name: "schemastep_work_queue_depth",
    help: "Resources that are being reconciled, or wait for a retry.",
    labelNames: ["queue"],
    registers: [registry],
    collect(): void {
      for (const [queue, { depth }] of Object.entries(view.queues)) this.set({ queue }, depth);
    },
  });
}

function registerClusterGauge(registry: Registry, view: LeaderView, { name, help, label, read }: ClusterGauge): void {
  new Gauge({
    name: `schemastep_${name}`,
    help,
    labelNames: label ? [...clusterLabelNames, label] : clusterLabelNames,
    registers: [registry],
    collect(): void {
      this.reset();
      for (const session of view.sessions()) {
        const common = clusterLabels(session.cluster);
        const found = read(session, view.caches) ?? [];
        if (typeof found === "number") this.set(common, found);
        else for (const [labelValue, value] of found) this.set({ ...common, [label ?? ""]: labelValue }, value);
      }
    },
  });
}
