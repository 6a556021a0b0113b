import { keyOf, type KubeObject, nameOf } from "../../kube/objects.js";
import {
  type BuiltinCluster,
  engineTitleOf,
  isBuiltin,
  type SchemaCluster,
  schemaClusters,
} from "../../kube/resources/schema-cluster.js";
import { WorkQueue } from "../../kube/work-queue.js";
import { servedName, servingKey } from "../common/caches.js";
import { markStaleNodes, pruneHistory } from "./cluster-chores.js";
import type { Context } from "../common/context.js";
import { nodeSelector } from "./node-manifests.js";
import { ensureNodes } from "./node-objects.js";
import { OwnedObjects, ownerKey } from "../common/owned-objects.js";
import { rolloutVerdict } from "../common/pod-trouble.js";
import type { StoreSession } from "../sessions/store-session.js";
import { kstatusConditions, Obstacle, plural, ready, type Verdict } from "../common/verdict.js";
import { announce, writeStatus } from "../common/write-status.js";

/** Secrets and objects of others are not watched, so they are looked at again this often. */
const resyncMs = 15_000;
const obstacleRetryMs = 2000;

/** Runs each SchemaCluster's node pods, and says how it and its store stand. */
export class ClusterController {
  readonly queue: WorkQueue;
  readonly #owned: OwnedObjects;

  constructor(
    private readonly context: Context,
    private readonly sessionOf: (cluster: SchemaCluster) => StoreSession | undefined,
  ) {
    this.queue = new WorkQueue((key) => this.#reconcile(key), context.reconcileFailed(schemaClusters));
    this.#owned = new OwnedObjects(context.api);
  }

  start(): void {
    const { caches } = this.context;
    const wakeOwner = (object: KubeObject): void => {
      const key = ownerKey(object, schemaClusters);
      if (key) this.queue.add(key);
    };
    const { deployments, services, serviceAccounts, roles, roleBindings, disruptionBudgets } = caches;
    for (const cache of [deployments, services, serviceAccounts, roles, roleBindings, disruptionBudgets]) {
      cache.subscribe(wakeOwner);
    }
    caches.pods.subscribe((pod) => {
      const served = servedName(pod, schemaClusters);
      if (served) this.queue.add(keyOf(served));
    });
    caches.clusters.subscribe(({ metadata }) => this.queue.add(keyOf(metadata)));
    for (const { metadata } of caches.clusters.all()) this.queue.add(keyOf(metadata));
  }

  async #reconcile(key: string): Promise<number | undefined> {
    const cluster = this.context.caches.clusters.get(nameOf(key));
    const session = cluster && this.sessionOf(cluster);
    if (!session) return undefined;
    const isClaimed = session.hasClaimed(cluster);
    const { problem } = session;
    if (!problem && !(isClaimed && session.housekeeping)) return obstacleRetryMs;

    const podsVerdict = isClaimed && isBuiltin(cluster) ? await this.#runPods(cluster) : undefined;
    const verdict = problem ?? podsVerdict ?? serving(cluster, session.housekeeping?.store?.olderNodes);
    await this.#writeStatus(cluster, session, verdict);

    await markStaleNodes(this.context, cluster, session.housekeeping?.staleNodes ?? []);
    if (await pruneHistory(this.context, cluster)) return 100;
    return verdict.condition === "Ready" ? resyncMs : obstacleRetryMs;
  }

  async #runPods(cluster: BuiltinCluster): Promise<Verdict | undefined> {
    const { pods } = this.context.caches;
    try {
      const deployment = await ensureNodes(this.context, this.#owned, cluster);
      return rolloutVerdict(deployment, pods.group(servingKey(schemaClusters, cluster.metadata)));
    } catch (error) {
      if (error instanceof Obstacle) return error.verdict;
      throw error;
    }
  }

  async #writeStatus(cluster: SchemaCluster, session: StoreSession, verdict: Verdict): Promise<void> {
    const { caches, identity } = this.context;
    const observedGeneration = cluster.metadata.generation ?? 0;
    const { replicas = 0, readyReplicas = 0 } = caches.deployments.get(cluster.metadata)?.status ?? {};
    const { schemaVersion, queuedJobs, pendingDeletes } = session.housekeeping ?? cluster.status ?? {};
    const storeFormat = session.housekeeping?.store?.format ?? cluster.status?.storeFormat;
    const selector = Object.entries(nodeSelector(cluster)).map(([label, value]) => `${label}=${value}`);
    await writeStatus(this.context, caches.clusters, cluster, {
      observedGeneration,
      schemaVersion,
      owner: identity,
      queuedJobs,
      ...(isBuiltin(cluster) && { replicas, readyReplicas, selector: selector.join(","), pendingDeletes, storeFormat }),
      conditions: kstatusConditions(verdict, observedGeneration, cluster.status),
    });
    announce(this.context, caches.clusters, cluster, verdict);
  }
}

function serving(cluster: SchemaCluster, olderNodes: readonly string[] = []): Verdict {
  const { metadata, spec } = cluster;
  if (!isBuiltin(cluster))
    return ready("Connected", `The operator owns the schema changes of this ${engineTitleOf(cluster)} database.`);
  const address = `${plural(spec.nodes.replicas, "node")} behind ${metadata.name}.${metadata.namespace}.svc:3306.`;
  if (olderNodes.length === 0) return ready("Serving", address);
  const older = `${plural(olderNodes.length, "node")} of an earlier release, such as ${olderNodes[0]}`;
  return ready("Serving", `${address} The store is not raised to etcd.minFormat while it has ${older}.`);
}
