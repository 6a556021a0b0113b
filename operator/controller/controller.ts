import { keyOf } from "../kube/objects.js";
import type { SchemaCluster } from "../kube/resources/schema-cluster.js";
import { ChangeController } from "./changes/change-controller.js";
import { ClusterController } from "./clusters/cluster-controller.js";
import type { Context } from "./common/context.js";
import { FeedController } from "./feeds/feed-controller.js";
import { registerLeaderGauges } from "./leader-gauges.js";
import { type SessionListener, StoreSession } from "./sessions/store-session.js";

/** All that the leader does. Its caches must have synced: a node that they lacked would not be waited for. */
export class Controller {
  readonly #sessions = new Map<string, StoreSession>();
  readonly #changes: ChangeController;
  readonly #clusters: ClusterController;
  readonly #feeds: FeedController;
  #stopped = false;

  readonly #listener: SessionListener = {
    availabilityChanged: (session) => {
      const key = keyOf(session.cluster);
      this.#clusters.queue.add(key);
      this.#changes.wakeUnsettled(key);
      this.#feeds.wakeAll(key);
      if (session.owner) void this.#changes.audit(key);
    },
    housekeepingChanged: (session) => this.#clusters.queue.add(keyOf(session.cluster)),
    unfinishedListed: (session, requests) => this.#changes.cancelAbandoned(session, requests),
  };

  constructor(private readonly context: Context) {
    const sessionOf = ({ metadata }: SchemaCluster): StoreSession | undefined => this.#sessions.get(keyOf(metadata));
    this.#changes = new ChangeController(context, sessionOf);
    this.#clusters = new ClusterController(context, sessionOf);
    this.#feeds = new FeedController(context, sessionOf);
  }

  start(): void {
    const { caches, metrics } = this.context;
    caches.clusters.subscribe((cluster, { deleted, previous }) => {
      const isSame = cluster.metadata.uid === previous?.metadata.uid;
      if (!deleted && isSame && cluster.metadata.generation === previous.metadata.generation) return;
      this.#clusterEdited(cluster, deleted);
    });
    this.#changes.start();
    this.#clusters.start();
    this.#feeds.start();
    for (const cluster of caches.clusters.all()) this.#clusterEdited(cluster, false);
    const view = {
      caches,
      sessions: () => [...this.#sessions.values()],
      queues: {
        schemachanges: this.#changes.queue,
        schemaclusters: this.#clusters.queue,
        schemafeeds: this.#feeds.queue,
      },
    };
    metrics.lead(view);
    registerLeaderGauges(metrics.registry, view);
  }

  /** Lets the steps that are under way finish and be written. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.context.caches.applications.stop();
    await Promise.all([this.#changes.queue.stop(), this.#clusters.queue.stop(), this.#feeds.queue.stop()]);
    await Promise.all([...this.#sessions.values()].map((session) => session.stop()));
  }

  #clusterEdited(cluster: SchemaCluster, deleted: boolean): void {
    if (this.#stopped) return;
    const { metadata } = cluster;
    const key = keyOf(metadata);
    const isGone = deleted || metadata.deletionTimestamp !== undefined;
    this.context.caches.applications.follow(cluster, isGone);
    const session = this.#sessions.get(key);
    if (session && (isGone || session.cluster.uid !== metadata.uid)) {
      this.#sessions.delete(key);
      session.stop().catch((error: unknown) => this.context.log.warn({ err: error }, "Could not close a store"));
    }
    if (!isGone && !this.#sessions.has(key)) {
      this.#sessions.set(key, new StoreSession(this.context, metadata, this.#listener));
    }
    this.#sessions.get(key)?.refresh();
    this.#changes.wakeUnsettled(key);
    this.#feeds.wakeAll(key);
  }
}
