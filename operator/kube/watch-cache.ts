import { systemClock } from "../change/clock.js";
import { hasStatus, type KubeApi, type Selection } from "./api.js";
import { backoffMs } from "./backoff.js";
import { compareVersions, keyOf, type Kind, type KubeObject, type Name } from "./objects.js";

export interface WatchCacheOptions<T> extends Selection {
  /** Files each object under one key, for `group`. */
  readonly groupBy?: (object: T) => string;
  /** Told of each failure, after which the cache tries again. */
  readonly onError: (error: unknown) => void;
  readonly watchSeconds?: number;
}

/** `object` is the last state seen of one that was deleted. */
export type Listener<T> = (object: T, change: { readonly deleted: boolean; readonly previous: T | undefined }) => void;

/** A copy of some objects that follows the API server through expired versions, resets and silence. */
export class WatchCache<T extends KubeObject> {
  /** Resolves once the first list has been read. */
  readonly synced: Promise<void>;
  /** False until then, and from a failure until the next list. */
  isCurrent = false;
  readonly #objects = new Map<string, T>();
  readonly #groups = new Map<string, Map<string, T>>();
  readonly #listeners = new Set<Listener<T>>();
  /** For each object with a write of ours under way, the events that came in the meantime. */
  readonly #heldEvents = new Map<string, (() => void)[]>();
  #markSynced = (): void => {};
  /** How far the watch has come. */
  #version = "";

  constructor(
    private readonly api: KubeApi,
    readonly kind: Kind<T>,
    private readonly options: WatchCacheOptions<T>,
  ) {
    this.synced = new Promise((resolve) => (this.#markSynced = resolve));
  }

  get(name: Name): T | undefined {
    return this.#objects.get(keyOf(name));
  }

  all(): T[] {
    return [...this.#objects.values()];
  }

  group(key: string): T[] {
    return [...(this.#groups.get(key)?.values() ?? [])];
  }

  /** Returns the function that unsubscribes. */
  subscribe(listener: Listener<T>): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /**
   * Makes a write of ours visible at once, and keeps its echo from the listeners. That would also silence an edit by
   * someone else that came just before it, so they do hear of a result in which `showsEdit` finds one.
   */
  async write(name: Name, send: () => Promise<T>, showsEdit?: (written: T) => boolean): Promise<T> {
    const key = keyOf(name);
    const held = this.#heldEvents.get(key) ?? [];
    this.#heldEvents.set(key, held);
    try {
      const written = await send();
      const watchIsAhead = compareVersions(this.#version, written.metadata.resourceVersion) >= 0;
      const previous = this.get(name);
      if ((held.length > 0 || !watchIsAhead) && this.#isNews(written)) {
        this.#store(written);
        if (showsEdit?.(written)) this.#notify(written, false, previous);
      }
      return written;
    } finally {
      this.#heldEvents.delete(key);
      for (const handle of held.splice(0)) handle();
    }
  }

  /** Follows the server until the signal aborts. It never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    let mustList = true;
    let failures = 0;
    while (!signal.aborted) {
      const began = performance.now();
      try {
        if (mustList) await this.#list();
        mustList = false;
        await this.#watch(signal);
      } catch (error) {
        // A restarted server may be behind our version, and would then leave a resumed watch without events.
        mustList = true;
        this.isCurrent = false;
        if (!signal.aborted && !hasStatus(error, 410)) this.options.onError(error);
      }
      failures = performance.now() - began < 1000 ? failures + 1 : 0;
      if (failures > 0) await systemClock.sleep(backoffMs(failures, 100, 3000), signal);
    }
  }

  async #list(): Promise<void> {
    const before = new Map(this.#objects);
    const { items, version } = await this.api.list(this.kind, this.options);
    // Only an object that we wrote while listing can be newer than the list, unless Kubernetes was restored.
    for (const [key, object] of before) {
      const isAhead = compareVersions(object.metadata.resourceVersion, version) > 0;
      if (isAhead && this.#objects.get(key) === object) this.#remove(object);
    }
    const listed = new Set(items.map((item) => keyOf(item.metadata)));
    for (const [key, object] of this.#objects) {
      if (!listed.has(key))
        this.#accept({ ...object, metadata: { ...object.metadata, resourceVersion: version } }, true);
    }
    items.sort((left, right) => compareVersions(left.metadata.resourceVersion, right.metadata.resourceVersion));
    for (const item of items) this.#accept(item, false);
    this.#version = version;
    this.isCurrent = true;
    this.#markSynced();
  }

  async #watch(signal: AbortSignal): Promise<void> {
    const options = { afterVersion: this.#version, seconds: this.options.watchSeconds ?? 20, signal };
    for await (const { type, object } of this.api.watch(this.kind, this.options, options)) {
      this.#version = object.metadata.resourceVersion;
      if (type !== "BOOKMARK") this.#accept(object, type === "DELETED");
    }
  }

  #accept(object: T, deleted: boolean): void {
    const held = this.#heldEvents.get(keyOf(object.metadata));
    if (held) {
      held.push(() => this.#accept(object, deleted));
      return;
    }
    const previous = this.get(object.metadata);
    if (deleted) {
      if (!previous || compareVersions(previous.metadata.resourceVersion, object.metadata.resourceVersion) > 0) return;
      this.#remove(previous);
    } else {
      if (!this.#isNews(object)) return;
      this.#store(object);
    }
    this.#notify(object, deleted, previous);
  }

  #notify(object: T, deleted: boolean, previous: T | undefined): void {
    for (const listener of this.#listeners) listener(object, { deleted, previous });
  }

  #isNews(object: T): boolean {
    const known = this.get(object.metadata);
    return !known || compareVersions(object.metadata.resourceVersion, known.metadata.resourceVersion) > 0;
  }

  #store(object: T): void {
    // Nothing here reads it, and it is often half of the object.
    delete (object.metadata as { managedFields?: unknown }).managedFields;
    const key = keyOf(object.metadata);
    const known = this.#objects.get(key);
    if (known) this.#remove(known);
    this.#objects.set(key, object);
    const groupKey = this.options.groupBy?.(object);
    if (groupKey === undefined) return;
    this.#groups.set(groupKey, (this.#groups.get(groupKey) ?? new Map<string, T>()).set(key, object));
  }

  #remove(object: T): void {
    const key = keyOf(object.metadata);
    this.#objects.delete(key);
    const groupKey = this.options.groupBy?.(object) ?? "";
    const members = this.#groups.get(groupKey);
    members?.delete(key);
    if (members?.size === 0) this.#groups.delete(groupKey);
  }
}
