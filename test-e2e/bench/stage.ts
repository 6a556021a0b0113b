// A SchemaCluster with real pods, in a namespace that goes with the run.
import { randomBytes } from "node:crypto";
import { createConnection, type Connection } from "mysql2/promise";
import { KubeApi } from "../../operator/kube/api.js";
import { labels } from "../../operator/kube/objects.js";
import { pods, secrets } from "../../operator/kube/resources/built-in.js";
import { schemaChanges } from "../../operator/kube/resources/schema-change.js";
import { schemaClusters } from "../../operator/kube/resources/schema-cluster.js";
import { isTrue, type Resource } from "../support/api.js";
import { isObserved, uniqueName } from "../support/cluster.js";
import { waitFor } from "../support/wait.js";
import { undoing } from "./cleanup.js";
import { type BenchEtcd, type Image, prefix, withEtcd } from "./etcd.js";
import { untilQuiet } from "./quiet.js";
import type { Login } from "./sysbench.js";

export const api = new KubeApi({ fieldManager: "bench" });
export const namespace = uniqueName("bench");

const namespaces = { apiVersion: "v1", kind: "Namespace", plural: "namespaces" };
const passwordSecret = "root";
const password = randomBytes(12).toString("hex");
const longestChangeSeconds = 3600;

export function withNamespace<T>(body: () => Promise<T>): Promise<T> {
  const metadata: Resource = { name: namespace };
  return undoing(
    () => api.delete(namespaces, metadata),
    async () => {
      await api.create(namespaces, { metadata });
      await api.create(secrets, { metadata: { namespace, name: passwordSecret }, stringData: { password } });
      return body();
    },
  );
}

interface StageOptions {
  readonly nodes?: number;
  /** A store serves only the SchemaCluster of the name that first used it. */
  readonly name?: string;
}

type Use<T> = (stage: Stage) => Promise<T>;

export function withStage<T>(image: Image | undefined, body: Use<T>, options?: StageOptions): Promise<T> {
  return withEtcd(image, (etcd) => withStageOn(etcd, body, options));
}

export async function withStageOn<T>(etcd: BenchEtcd, body: Use<T>, options: StageOptions = {}): Promise<T> {
  const { nodes = 3, name = "shop" } = options;
  const stage = new Stage(etcd, name);
  try {
    await stage.start(nodes);
    await untilQuiet();
    return await body(stage);
  } finally {
    await stage.stop();
  }
}

export class Stage implements Login {
  readonly port = 3306;
  readonly password = password;
  hosts: string[] = [];

  constructor(
    readonly etcd: BenchEtcd,
    readonly name: string,
  ) {}

  async start(replicas: number): Promise<void> {
    const metadata = { namespace, name: this.name };
    const spec = { etcd: { endpoints: [this.etcd.url], prefix }, nodes: { replicas }, passwordSecret };
    await api.create(schemaClusters, { metadata, spec });
    let cluster: Resource;
    const isUp = async () => {
      cluster = await api.get(schemaClusters, metadata);
      const ready = (await this.pods()).filter((pod) => isTrue(pod, "Ready"));
      this.hosts = ready.map((pod) => pod.status.podIP);
      return cluster.status.owner && this.hosts.length === replicas;
    };
    await waitFor(`the nodes of ${this.name}`, isUp, { intervalMs: 250, explain: () => cluster?.status });
  }

  async stop(): Promise<void> {
    await removeCluster(this.name);
    await waitFor(`the pods of ${this.name} to end`, async () => (await this.pods()).length === 0);
  }

  connect(node = 0): Promise<Connection> {
    return createConnection({ host: this.hosts[node % this.hosts.length], port: this.port, user: "root", password });
  }

  async query(sql: string): Promise<Resource> {
    const connection = await this.connect();
    try {
      return (await connection.query(sql))[0];
    } finally {
      await connection.end();
    }
  }

  apply(spec: Resource, onUpdate?: (change: Resource) => void): Promise<number> {
    return applyChange(this.name, spec, onUpdate);
  }

  private async pods(): Promise<Resource[]> {
    return (await api.list(pods, { namespace, labelSelector: `${labels.store}=${this.name}` })).items;
  }
}

export async function removeCluster(name: string): Promise<void> {
  const changes = (await api.list(schemaChanges, { namespace })).items;
  const own = changes.filter(({ spec }) => spec.cluster === name);
  await Promise.all(own.map(({ metadata }) => api.delete(schemaChanges, metadata)));
  await api.delete(schemaClusters, { namespace, name });
}

/** Gives the milliseconds from sending a SchemaChange until a watch shows it Ready. */
export async function applyChange(
  cluster: string,
  spec: Resource,
  onUpdate?: (change: Resource) => void,
): Promise<number> {
  const metadata = { namespace, name: uniqueName(cluster) };
  const watching = new AbortController();
  const options = { afterVersion: "0", seconds: longestChangeSeconds, signal: watching.signal };
  const updates = api.watch(schemaChanges, metadata, options);
  const ready = untilReady(updates, onUpdate);
  try {
    const began = performance.now();
    await Promise.all([ready, api.create(schemaChanges, { metadata, spec: { cluster, ...spec } })]);
    return performance.now() - began;
  } finally {
    watching.abort();
  }
}

async function untilReady(updates: AsyncIterable<Resource>, onUpdate?: (change: Resource) => void): Promise<void> {
  for await (const { type, object: change } of updates) {
    if (type === "BOOKMARK") continue;
    onUpdate?.(change);
    if (isObserved(change) && isTrue(change, "Ready")) return;
    if (isTrue(change, "Stalled")) throw new Error(`A change has stalled: ${JSON.stringify(change.status)}`);
  }
  throw new Error(`A change was not Ready after ${longestChangeSeconds} s.`);
}
