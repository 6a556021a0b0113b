// SchemaClusters on the local cluster's servers. Each has a database and a user of its own.
import { condition, get, isTrue, list, type Resource, waitForResource } from "./api.js";
import { apiVersion, TestCluster, uniqueName } from "./cluster.js";
import { apply, kubectl } from "./kubectl.js";
import { relayTo } from "./node-relay.js";
import { waitFor } from "./wait.js";

export const ladder = ["Absent", "DeleteOnly", "WriteOnly", "WriteReorg", "Public"];

export const reasonOf = (resource: Resource) => condition(resource, "Ready")?.reason;
export const hasReason = (reason: string) => (resource: Resource) => reasonOf(resource) === reason;
export const hasCopied = ({ status }: Resource) => status.backfill?.rowsDone > 0;

/** A loopback port that leads to the server which `make up` starts in that namespace, and its superuser's password. */
export async function reachServer(namespace: string, pod: string, port: number) {
  const relay = await relayTo((await get("pods", pod, namespace)).status.podIP, port);
  const { data } = await get("secrets", `${namespace}-superuser`, namespace);
  return { ...relay, password: Buffer.from(data.password, "base64").toString() };
}

export class ServerCluster extends TestCluster {
  constructor(
    private readonly engine: "postgres" | "mysql",
    /** As pods reach it. */
    readonly url: string,
    private readonly userPassword: string,
  ) {
    super(uniqueName(engine));
  }

  async setSecret(stringData: Record<string, string>): Promise<void> {
    await apply({ apiVersion: "v1", kind: "Secret", metadata: { name: this.name }, stringData }, "--server-side");
  }

  /** Without its engine's field, it gets the database's URL and a Secret with its password. */
  async declare(spec: Resource = {}): Promise<this> {
    if (!spec[this.engine]) await this.setSecret({ password: this.userPassword });
    const access = { [this.engine]: { url: this.url, passwordSecret: this.name } };
    await apply({ apiVersion, kind: "SchemaCluster", metadata: { name: this.name }, spec: { ...access, ...spec } });
    return this;
  }

  override async waitUntilReady(): Promise<void> {
    await waitForResource("schemaclusters", this.name, (cluster) => isTrue(cluster, "Ready"));
  }

  /** The change's pods that run, once there are at least so many. */
  workers(change: string, least = 0): Promise<Resource[]> {
    return waitFor(`workers of ${change}`, async () => {
      const pods = await list("pods", `schemastep.io/change=${change}`);
      const running = pods.filter(({ metadata, status }) => status.phase === "Running" && !metadata.deletionTimestamp);
      return running.length >= least && running;
    });
  }

  override async remove(): Promise<void> {
    await super.remove();
    await kubectl("delete", "secret", this.name, "--ignore-not-found");
  }
}
