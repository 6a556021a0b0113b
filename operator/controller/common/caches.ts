import { setMaxListeners } from "node:events";
import type { KubeApi } from "../../kube/api.js";
import { group, keyOf, type Kind, type KubeObject, labels, manager, type Name } from "../../kube/objects.js";
import * as builtIn from "../../kube/resources/built-in.js";
import { type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";
import { type SchemaCluster, schemaClusters } from "../../kube/resources/schema-cluster.js";
import { type SchemaFeed, schemaFeeds } from "../../kube/resources/schema-feed.js";
import { type SchemaNode, schemaNodes } from "../../kube/resources/schema-node.js";
import { WatchCache } from "../../kube/watch-cache.js";
import { ApplicationWatches } from "./application-watches.js";

/** On Jobs and pods: the kind and name of the resource that they work for. A label could not hold every name. */
export const servesAnnotation = `${group}/serves`;

function servedKey(object: KubeObject): string {
  return `${object.metadata.namespace}/${object.metadata.annotations?.[servesAnnotation] ?? ""}`;
}

/** The resource of this kind that a Job or pod works for. */
export function servedName({ metadata }: KubeObject, kind: Kind<KubeObject>): Name | undefined {
  const [servedKind, name] = metadata.annotations?.[servesAnnotation]?.split("/") ?? [];
  return servedKind === kind.kind && name ? { namespace: metadata.namespace, name } : undefined;
}

/** The group of the Jobs and pods that work for a resource. */
export function servingKey(kind: Kind<KubeObject>, { namespace, name }: Name): string {
  return `${namespace}/${kind.kind}/${name}`;
}

export function clusterKeyOf(object: KubeObject & { readonly spec: { readonly cluster: string } }): string {
  return keyOf({ namespace: object.metadata.namespace, name: object.spec.cluster });
}

/** Everything that the operator watches. Of Kubernetes' own kinds that is what it made and `applications`, never Secrets. */
export class Caches {
  readonly clusters: WatchCache<SchemaCluster>;
  /** These are grouped by `clusterKeyOf`. */
  readonly changes: WatchCache<SchemaChange>;
  readonly feeds: WatchCache<SchemaFeed>;
  readonly nodes: WatchCache<SchemaNode>;
  /** These are grouped by `servingKey`. */
  readonly jobs: WatchCache<builtIn.Job>;
  readonly pods: WatchCache<builtIn.Pod>;
  readonly deployments: WatchCache<builtIn.Deployment>;
  readonly services: WatchCache<KubeObject>;
  readonly serviceAccounts: WatchCache<KubeObject>;
  readonly roles: WatchCache<KubeObject>;
  readonly roleBindings: WatchCache<KubeObject>;
  readonly disruptionBudgets: WatchCache<KubeObject>;
  readonly applications: ApplicationWatches;
  readonly #all: Pick<WatchCache<KubeObject>, "run" | "synced">[] = [];

  constructor(api: KubeApi, namespace: string | undefined, onError: (error: unknown) => void) {
    const watch = <T extends KubeObject>(kind: Kind<T>, groupBy?: (object: T) => string): WatchCache<T> => {
      const labelSelector = kind.apiVersion.startsWith(group) ? undefined : `${labels.managedBy}=${manager}`;
      const cache = new WatchCache(api, kind, { namespace, labelSelector, groupBy, onError });
      this.#all.push(cache);
      return cache;
    };
    this.applications = new ApplicationWatches(api, onError);
    this.clusters = watch(schemaClusters);
    this.changes = watch(schemaChanges, clusterKeyOf);
    this.feeds = watch(schemaFeeds, clusterKeyOf);
    this.nodes = watch(schemaNodes, clusterKeyOf);
    this.jobs = watch(builtIn.jobs, servedKey);
    this.pods = watch(builtIn.pods, servedKey);
    this.deployments = watch(builtIn.deployments);
    this.services = watch(builtIn.services);
    this.serviceAccounts = watch(builtIn.serviceAccounts);
    this.roles = watch(builtIn.roles);
    this.roleBindings = watch(builtIn.roleBindings);
    this.disruptionBudgets = watch(builtIn.disruptionBudgets);
  }

  /** Resolves once every cache is filled. They then follow the API server until the signal aborts. */
  async start(signal: AbortSignal): Promise<void> {
    setMaxListeners(2 * this.#all.length, signal);
    for (const cache of this.#all) void cache.run(signal);
    await Promise.all(this.#all.map((cache) => cache.synced));
  }
}
