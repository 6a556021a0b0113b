import { isDeepStrictEqual } from "node:util";
import type { NodeReport } from "../change/change.js";
import { hasStatus, type KubeApi } from "./api.js";
import { keyOf, labels, type Manifest, type Name } from "./objects.js";
import { type SchemaNode, schemaNodes } from "./resources/schema-node.js";
import { WatchCache } from "./watch-cache.js";
import { WorkQueue } from "./work-queue.js";

export interface NodeReporterOptions {
  readonly cluster: string;
  readonly pod: Name;
  /** Without it, a node that dies leaves its SchemaNode behind. */
  readonly podUid: string | undefined;
  readonly onError: (error: unknown) => void;
}

/** Keeps a node's SchemaNode equal to its last report, whatever fails and whoever edits or deletes it. */
export class NodeReporter {
  /** Whether a report has arrived, so that the operator waits for this node. */
  isRegistered = false;
  readonly #cache: WatchCache<SchemaNode>;
  readonly #queue: WorkQueue;
  readonly #watching = new AbortController();
  #report: NodeReport | undefined;

  constructor(
    private readonly api: KubeApi,
    private readonly options: NodeReporterOptions,
  ) {
    this.#cache = new WatchCache(api, schemaNodes, { ...options.pod, onError: options.onError });
    this.#queue = new WorkQueue(
      () => this.#deliver(),
      (_key, error) => options.onError(error),
    );
    this.#cache.subscribe(() => this.#queue.add(keyOf(options.pod)));
    void this.#cache.run(this.#watching.signal);
  }

  report(report: NodeReport): void {
    this.#report = report;
    this.#queue.add(keyOf(this.options.pod));
  }

  /** Removes the SchemaNode, so that no step waits for a node that has gone. */
  async close(): Promise<void> {
    this.#watching.abort();
    await this.#queue.stop();
    await this.api.delete(schemaNodes, this.options.pod).catch(this.options.onError);
  }

  async #deliver(): Promise<undefined> {
    const { pod } = this.options;
    let stored = this.#cache.get(pod) ?? (await this.#cache.write(pod, () => this.#create()));
    if (!this.#isOurs(stored)) {
      // An earlier pod of the same name left it.
      await this.api.delete(schemaNodes, stored.metadata);
      stored = await this.#cache.write(pod, () => this.#create());
    }
    if (!this.#report) return;
    const { loadedVersion, openTransactions, readsFormat } = this.#report;
    const sameTransactions = isDeepStrictEqual(stored.status?.openTransactions ?? [], openTransactions);
    if (stored.status?.loadedVersion !== loadedVersion || !sameTransactions) {
      const status = {
        loadedVersion,
        readsFormat,
        openTransactions: openTransactions.length > 0 ? openTransactions : null,
      };
      await this.#cache.write(pod, () => this.api.patch(schemaNodes, pod, { status }, "status"));
    }
    this.isRegistered = true;
  }

  #isOurs(stored: SchemaNode): boolean {
    const { cluster, podUid } = this.options;
    return stored.spec.cluster === cluster && stored.metadata.ownerReferences?.[0]?.uid === podUid;
  }

  async #create(): Promise<SchemaNode> {
    try {
      return await this.api.create(schemaNodes, this.#manifest());
    } catch (error) {
      const existing = hasStatus(error, 409) && (await this.api.get(schemaNodes, this.options.pod));
      if (existing) return existing;
      throw error;
    }
  }

  #manifest(): Manifest {
    const { cluster, pod, podUid } = this.options;
    const ownerReferences = podUid ? [{ apiVersion: "v1", kind: "Pod", name: pod.name, uid: podUid }] : undefined;
    return { metadata: { ...pod, labels: { [labels.cluster]: cluster }, ownerReferences }, spec: { cluster } };
  }
}
