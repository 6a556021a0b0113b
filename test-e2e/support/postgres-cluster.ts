// SchemaClusters on the local cluster's PostgreSQL. Each has a database and a role of its own.
import { condition, get, isTrue, list, type Resource, waitForResource } from "./api.js";
import { apiVersion, TestCluster, uniqueName } from "./cluster.js";
import { apply, kubectl } from "./kubectl.js";
import { relayTo } from "./node-relay.js";
import { type TestDatabase, TestServer } from "./postgres.js";
import { waitFor } from "./wait.js";

export const reasonOf = (resource: Resource) => condition(resource, "Ready")?.reason;

export async function connectToBilling() {
  const forward = await relayTo((await get("pods", "postgres-0", "billing")).status.podIP, 5432);
  const { data } = await get("secrets", "billing-superuser", "billing");
  const server = new TestServer(forward.port, Buffer.from(data.password, "base64").toString());
  return Object.assign(server, { disconnect: forward.stop });
}

export class PostgresCluster extends TestCluster {
  constructor(readonly database: TestDatabase) {
    super(uniqueName("pg"));
  }

  /** As pods reach it. */
  get url(): string {
    return this.database.urlAt("billing-rw.billing.svc:5432");
  }

  async setSecret(stringData: Record<string, string>): Promise<void> {
    await apply({ apiVersion: "v1", kind: "Secret", metadata: { name: this.name }, stringData }, "--server-side");
  }

  /** Without `spec.postgres`, it gets the database's URL and a Secret with its password. */
  async declare(spec: Resource = {}): Promise<this> {
    if (!spec.postgres) await this.setSecret({ password: this.database.password });
    const postgres = { url: this.url, passwordSecret: this.name };
    await apply({ apiVersion, kind: "SchemaCluster", metadata: { name: this.name }, spec: { postgres, ...spec } });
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
    const { server, name } = this.database;
    for (const database of [name, `${name}_twin`])
      await server.admin.query(`DROP DATABASE IF EXISTS ${database} WITH (FORCE)`);
  }
}
