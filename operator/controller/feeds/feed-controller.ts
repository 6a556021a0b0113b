import type { FeedStatus } from "../../change/database.js";
import { keyOf, nameOf } from "../../kube/objects.js";
import type { Deployment, Secret } from "../../kube/resources/built-in.js";
import {
  type BuiltinCluster,
  engineTitleOf,
  isBuiltin,
  type SchemaCluster,
} from "../../kube/resources/schema-cluster.js";
import { type SchemaFeed, schemaFeeds } from "../../kube/resources/schema-feed.js";
import { WorkQueue } from "../../kube/work-queue.js";
import { clusterKeyOf, servedName, servingKey } from "../common/caches.js";
import type { Context } from "../common/context.js";
import { readEtcdSecrets } from "../sessions/etcd-settings.js";
import { checkpointNameOf, feedDeployment } from "./feed-deployment.js";
import { OwnedObjects, ownerKey } from "../common/owned-objects.js";
import { rolloutVerdict } from "../common/pod-trouble.js";
import { secretsDigest } from "../common/secret-reader.js";
import type { StoreSession } from "../sessions/store-session.js";
import {
  clusterNotFound,
  kstatusConditions,
  Obstacle,
  ready,
  reconciling,
  stalled,
  type Verdict,
} from "../common/verdict.js";
import { announce, writeStatus } from "../common/write-status.js";

/** The checkpoint moves every second, even when nothing happens. */
const followingPollMs = 10_000;
const startingPollMs = 1000;
const maxReadyLagSeconds = 60;

interface Finding {
  readonly verdict: Verdict;
  readonly progress?: FeedStatus | undefined;
  readonly checkpointName?: string;
}

/** Runs one pod for each SchemaFeed, and reports its checkpoint. */
export class FeedController {
  readonly queue: WorkQueue;
  readonly #owned: OwnedObjects;

  constructor(
    private readonly context: Context,
    private readonly sessionOf: (cluster: SchemaCluster) => StoreSession | undefined,
  ) {
    this.queue = new WorkQueue((key) => this.#reconcile(key), context.reconcileFailed(schemaFeeds));
    this.#owned = new OwnedObjects(context.api);
  }

  start(): void {
    const { feeds, deployments, pods } = this.context.caches;
    feeds.subscribe((feed, { deleted }) => {
      if (deleted) this.#forget(feed);
      this.queue.add(keyOf(feed.metadata));
    });
    deployments.subscribe((deployment) => {
      const key = ownerKey(deployment, schemaFeeds);
      if (key) this.queue.add(key);
    });
    pods.subscribe((pod) => {
      const served = servedName(pod, schemaFeeds);
      if (served) this.queue.add(keyOf(served));
    });
    for (const { metadata } of feeds.all()) this.queue.add(keyOf(metadata));
  }

  wakeAll(cluster: string): void {
    for (const { metadata } of this.context.caches.feeds.group(cluster)) this.queue.add(keyOf(metadata));
  }

  async #reconcile(key: string): Promise<number | undefined> {
    const { feeds } = this.context.caches;
    const feed = feeds.get(nameOf(key));
    if (!feed || feed.metadata.deletionTimestamp) return undefined;
    const finding = await this.#run(feed).catch((error: unknown): Finding => {
      if (error instanceof Obstacle) return { verdict: error.verdict };
      throw error;
    });
    if (!finding) return startingPollMs;

    const { verdict, progress, checkpointName } = finding;
    const observedGeneration = feed.metadata.generation ?? 0;
    const measured = { checkpointName, phase: progress?.phase ?? "Starting", checkpoint: progress?.revision };
    await writeStatus(this.context, feeds, feed, {
      ...(checkpointName ? { ...measured, lagSeconds: progress?.lagSeconds } : feed.status),
      observedGeneration,
      conditions: kstatusConditions(verdict, observedGeneration, feed.status),
    });
    announce(this.context, feeds, feed, verdict);
    return verdict.condition === "Ready" ? followingPollMs : startingPollMs;
  }

  /** Nothing while the store is being claimed. */
  async #run(feed: SchemaFeed): Promise<Finding | undefined> {
    const { caches } = this.context;
    const cluster = caches.clusters.get(nameOf(clusterKeyOf(feed)));
    if (!cluster) return { verdict: clusterNotFound(feed) };
    if (!isBuiltin(cluster)) {
      const fault = `A SchemaFeed follows the built-in engine, and SchemaCluster ${feed.spec.cluster} is a ${engineTitleOf(cluster)}.`;
      return { verdict: stalled("NotSupported", `${fault} Use the server's own replication.`) };
    }
    const session = this.sessionOf(cluster);
    if (session?.problem) return { verdict: { ...session.problem, condition: "Reconciling" } };
    const feeds = session?.feeds;
    if (!feeds || !session.hasClaimed(cluster)) return undefined;

    const deployment = await this.#ensureDeployment(feed, cluster);
    const checkpointName = checkpointNameOf(feed);
    const outdated = feed.status?.checkpointName;
    if (outdated && outdated !== checkpointName) await feeds.forget(outdated);
    const progress = await feeds.statusOf(checkpointName);
    const rollout = rolloutVerdict(deployment, caches.pods.group(servingKey(schemaFeeds, feed.metadata)));
    return { verdict: feedVerdict(progress, rollout), progress, checkpointName };
  }

  async #ensureDeployment(feed: SchemaFeed, cluster: BuiltinCluster): Promise<Deployment> {
    const { secrets, caches, image } = this.context;
    const { namespace } = feed.metadata;
    const { passwordSecret, caSecret } = feed.spec.sink ?? {};
    const used: (Secret | undefined)[] = Object.values({ ...(await readEtcdSecrets(secrets, cluster)) });
    if (passwordSecret) {
      used.push(await secrets.require({ namespace, name: passwordSecret }, "spec.sink.passwordSecret", ["password"]));
    }
    if (caSecret) used.push(await secrets.require({ namespace, name: caSecret }, "spec.sink.caSecret", ["ca.crt"]));
    return this.#owned.ensure(caches.deployments, feedDeployment(feed, cluster, image, secretsDigest(used)));
  }

  /** One try is enough: a checkpoint that stays is a single key that nothing reads. */
  #forget(feed: SchemaFeed): void {
    const cluster = this.context.caches.clusters.get(nameOf(clusterKeyOf(feed)));
    const feeds = cluster && this.sessionOf(cluster)?.feeds;
    feeds?.forget(checkpointNameOf(feed)).catch((error: unknown) => {
      this.context.log.warn({ feed: keyOf(feed.metadata), err: error }, "Could not delete the checkpoint");
    });
  }
}

function feedVerdict(progress: FeedStatus | undefined, rollout: Verdict | undefined): Verdict {
  if (progress?.problem) return reconciling("FeedFailing", progress.problem);
  if (rollout) return rollout;
  if (!progress || progress.phase === "Starting") return reconciling("PodsStarting", "The feed is starting.");
  if (progress.phase === "Snapshot") return reconciling("TakingSnapshot", "Delivering the rows that exist.");
  if (progress.lagSeconds <= maxReadyLagSeconds) return ready("Following", "Delivering changes as they are committed.");
  return reconciling("FeedLagging", `The feed is ${progress.lagSeconds} s behind.`);
}
