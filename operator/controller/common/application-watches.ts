// Follows the pods that clusters select, for as long as they do.
import { setMaxListeners } from "node:events";
import type { Application, Applications } from "../../change/applications/applications.js";
import type { KubeApi } from "../../kube/api.js";
import { keyOf, type KubeObject, labels, manager } from "../../kube/objects.js";
import { type Selector, selectorText } from "../../kube/resources/applications.js";
import { type Pod, pods, type Workload, workloads } from "../../kube/resources/built-in.js";
import type { SchemaCluster } from "../../kube/resources/schema-cluster.js";
import { WatchCache } from "../../kube/watch-cache.js";
import { isReady, podMember, workloadMember } from "./application-members.js";

/** Ours may carry the application's labels, through `pods.labels`. */
const notOurs = `${labels.managedBy}!=${manager}`;

class ApplicationWatch {
  hasBeenReady = false;
  readonly #pods: WatchCache<Pod>;
  readonly #workloads: WatchCache<Workload>[];
  readonly #stopped = new AbortController();

  constructor(
    api: KubeApi,
    namespace: string,
    readonly selector: Selector,
    { onError, onChange }: { readonly onError: (error: unknown) => void; readonly onChange: () => void },
  ) {
    this.#pods = new WatchCache(api, pods, {
      namespace,
      labelSelector: `${selectorText(selector)},${notOurs}`,
      onError,
    });
    // The API server cannot select by a template's labels.
    this.#workloads = workloads.map(
      (kind) => new WatchCache(api, kind, { namespace, labelSelector: notOurs, onError }),
    );
    this.#pods.subscribe((pod) => (this.hasBeenReady ||= isReady(pod)));
    const caches: Pick<WatchCache<KubeObject>, "run" | "synced" | "subscribe">[] = [this.#pods, ...this.#workloads];
    setMaxListeners(2 * caches.length, this.#stopped.signal);
    for (const cache of caches) {
      cache.subscribe(onChange);
      void cache.run(this.#stopped.signal);
    }
    void Promise.all(caches.map(({ synced }) => synced)).then(onChange);
  }

  get members(): Application[] | undefined {
    if (![this.#pods, ...this.#workloads].every(({ isCurrent }) => isCurrent)) return undefined;
    const byName = (found: (Application | undefined)[]): Application[] =>
      found.filter((one) => one !== undefined).sort((left, right) => (left.name < right.name ? -1 : 1));
    const owners = this.#workloads.flatMap((cache) =>
      cache.all().map((one) => workloadMember(cache.kind, one, this.selector)),
    );
    return [...byName(this.#pods.all().map(podMember)), ...byName(owners)];
  }

  stop(): void {
    this.#stopped.abort();
  }
}

export class ApplicationWatches {
  /** Told the key of a cluster whose pods or workloads have changed. */
  onChange: (cluster: string) => void = () => {};
  readonly #watches = new Map<string, ApplicationWatch>();

  constructor(
    private readonly api: KubeApi,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Starts to follow what the cluster selects now, and ends what it selected before. */
  follow({ metadata, spec }: SchemaCluster, isGone: boolean): void {
    const key = keyOf(metadata);
    const selector = isGone ? undefined : spec.applications?.selector;
    const watch = this.#watches.get(key);
    if (watch && selector && selectorText(watch.selector) === selectorText(selector)) return;
    watch?.stop();
    this.#watches.delete(key);
    const listeners = { onError: this.onError, onChange: () => this.onChange(key) };
    if (selector) this.#watches.set(key, new ApplicationWatch(this.api, metadata.namespace, selector, listeners));
  }

  of({ metadata, spec }: SchemaCluster): Omit<Applications, "after"> | undefined {
    if (!spec.applications) return undefined;
    const selector = selectorText(spec.applications.selector);
    const found = this.#watches.get(keyOf(metadata));
    const watch = found && selectorText(found.selector) === selector ? found : undefined;
    return { selector, members: watch?.members, hasBeenReady: watch?.hasBeenReady ?? false };
  }

  stop(): void {
    for (const watch of this.#watches.values()) watch.stop();
  }
}
