// The application of examples/one-commit, in a namespace and on a database of its own, and a client of it.
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "@jest/globals";
import { get, list, record, type Resource, waitForResource } from "./api.js";
import { operatorSelector, uniqueName } from "./cluster.js";
import { apply, kubectl } from "./kubectl.js";
import { relayTo } from "./node-relay.js";
import type { TestDatabase, TestServer } from "./postgres.js";
import { projectRoot } from "./tools.js";
import { waitFor } from "./wait.js";

const role = { user: "tips_app", password: uniqueName("secret") };
const patience = { timeoutMs: 240_000, intervalMs: 250 };

export async function createAppRole(server: TestServer): Promise<void> {
  const exists = await server.admin.value("SELECT true FROM pg_roles WHERE rolname = $1", [role.user]);
  await server.admin.query(`${exists ? "ALTER" : "CREATE"} ROLE ${role.user} LOGIN PASSWORD '${role.password}'`);
}

export class TipJar {
  readonly namespace = uniqueName("tips");
  /** A copy of the example, with an overlay in `live`. */
  readonly folder = mkdtempSync(join(tmpdir(), "schemastep-"));
  private readonly clients: Tipper[] = [];

  private constructor(
    readonly database: TestDatabase,
    private readonly image: string,
  ) {}

  static async create(server: TestServer): Promise<TipJar> {
    const { image } = (await list("pods", operatorSelector))[0].spec.containers[0];
    const jar = new TipJar(await server.createDatabase(), image);
    const { namespace, database } = jar;
    cpSync(join(projectRoot, "examples/one-commit"), jar.folder, { recursive: true });
    mkdirSync(join(jar.folder, "live"));
    const secret = (name: string, { user, password }) => {
      const uri = `postgres://${user}:${password}@billing-rw.billing.svc:5432/${database.name}`;
      return { apiVersion: "v1", kind: "Secret", metadata: { name, namespace }, stringData: { uri } };
    };
    const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
    const own = { apiVersion: "v1", kind: "Namespace", metadata: { name: namespace, labels } };
    const items = [own, secret("tips-owner", database), secret("tips-app", role)];
    await apply({ apiVersion: "v1", kind: "List", items }, "--server-side");
    return jar;
  }

  /** Points the overlay at a version. `edits` are a JSON patch of the Deployment, and `changes` further resources. */
  choose(version: string, { edits = [], changes = [] }: { edits?: object[]; changes?: object[] } = {}): void {
    const [newName, newTag] = this.image.split(":");
    const files = changes.map((change, at) => [`${at}.json`, change] as const);
    const overlay = {
      namespace: this.namespace,
      resources: [`../${version}`, ...files.map(([name]) => name)],
      images: [{ name: "registry.example.com/schemastep", newName, newTag }],
      patches: edits.length > 0 ? [{ target: { kind: "Deployment" }, patch: JSON.stringify(edits) }] : [],
    };
    for (const [name, content] of [...files, ["kustomization.yaml", overlay] as const])
      writeFileSync(join(this.folder, "live", name), JSON.stringify(content));
  }

  async apply(version: string, options = {}, ...flags: string[]): Promise<void> {
    this.choose(version, options);
    await kubectl("apply", "--namespace", this.namespace, "-k", join(this.folder, "live"), ...flags);
  }

  waitFor(kind, name: string, test: (resource: Resource) => unknown): Promise<Resource> {
    return waitForResource(kind, name, test, { namespace: this.namespace, ...patience });
  }

  /** Until all its pods are ready and state that change. */
  async rolledOut(change: string): Promise<void> {
    await this.waitFor("deployments", "tips", ({ metadata, spec, status }) => {
      const counts = [status.replicas, status.updatedReplicas, status.availableReplicas];
      const isCurrent = status.observedGeneration === metadata.generation && statedBy(spec.template) === change;
      return isCurrent && counts.every((count) => count === spec.replicas);
    });
  }

  async succeeded(change: string): Promise<Resource> {
    return this.waitFor("schemachanges", change, ({ status }) => status.phase === "Succeeded");
  }

  async columns(): Promise<string> {
    return this.database.value(
      "SELECT string_agg(attname, ',' ORDER BY attnum) FROM pg_attribute WHERE attrelid = 'tips'::regclass AND attnum > 0 AND NOT attisdropped",
    );
  }

  /** Of the Service, or of a pod that states this change, ready or not. */
  async client(change?: string): Promise<Tipper> {
    const podOf = async () => (await list("pods", "app=tips", this.namespace)).find((pod) => statedBy(pod) === change);
    const relay = change
      ? await relayTo(await waitFor("the pod", async () => (await podOf()).status.podIP, patience), 8080)
      : await relayTo((await get("services", "tips", this.namespace)).spec.clusterIP, 80);
    const client = new Tipper(relay);
    this.clients.push(client);
    await waitFor("the application", () => client.call("GET", "/ready"), { ...patience, intervalMs: 1000 });
    return client;
  }

  /** From the first version to the second, which `deliver` brings, with a client at work throughout. */
  async expectSmoothUpgrade(deliver: () => Promise<unknown>): Promise<void> {
    await this.rolledOut("create-tips");
    const client = (await this.client()).start();
    const [pods, changes] = await Promise.all(
      ["pods", "schemachanges"].map((kind) => record(kind, "", this.namespace)),
    );
    await client.writes(1);
    await deliver();
    await this.succeeded("tips-in-cents");
    await client.writes(2);
    await client.expectEveryWrite();
    expect(await this.columns()).toBe("id,cents");

    const seen = (test) =>
      changes.sightings.find(({ object }) => object.metadata.name === "tips-in-cents" && test(object));
    const dropped = await waitFor("the end", () => seen(({ status }) => status.phase === "Succeeded"));
    const old = pods.sightings.filter(({ object }) => statedBy(object) === "create-tips");
    const terminating = old.filter(
      ({ type, object }) =>
        type !== "DELETED" && object.status.phase === "Running" && object.metadata.deletionTimestamp,
    );
    expect(terminating.length).toBeGreaterThan(0);
    expect(terminating.filter(({ revision }) => revision > dropped.revision)).toEqual([]);
    expect(seen(({ status }) => status.nodes?.waitingFor.includes(old[0].object.metadata.name))).toBeDefined();
    for (const recording of [pods, changes]) recording.stop();
  }

  async remove(): Promise<void> {
    await Promise.all(this.clients.map((client) => client.close()));
    await kubectl("delete", "namespace", this.namespace, "--wait=false");
    await this.database.server.admin.query(`DROP DATABASE IF EXISTS ${this.database.name} WITH (FORCE)`);
    rmSync(this.folder, { recursive: true });
  }
}

function statedBy({ metadata }: Resource): string | undefined {
  return metadata.annotations?.["schemastep.io/schema"];
}

/** Adds tips and corrects earlier ones, and remembers what it was told had been stored. */
export class Tipper {
  readonly stored = new Map<string, number>();
  readonly failures: string[] = [];
  private readonly versions: number[] = [];
  private readonly agent = new Agent({ keepAlive: true });
  private running: Promise<void> | undefined;
  private isStopped = false;
  private calls = 0;

  constructor(private readonly relay: { port: number; stop(): void }) {}

  call(method: string, path: string): Promise<Resource> {
    // Each new connection may lead to another pod. One that was opened before the Service had its rules may go dead.
    const headers = path === "/ready" || ++this.calls % 10 === 0 ? { connection: "close" } : {};
    return new Promise((resolve, reject) => {
      const options = { host: "127.0.0.1", port: this.relay.port, method, path, headers, agent: this.agent };
      const sent = request({ ...options, signal: AbortSignal.timeout(60_000) }, (response) => {
        json(response).then(
          (body) => (response.statusCode === 200 ? resolve(body) : reject(new Error(JSON.stringify(body)))),
          reject,
        );
      });
      sent.on("error", reject).end();
    });
  }

  async write(): Promise<void> {
    const cents = 1 + this.versions.length;
    const id = cents % 3 === 0 ? [...this.stored.keys()][cents % this.stored.size] : undefined;
    const { version, tips } = await this.call(id ? "PUT" : "POST", `/tips?cents=${cents}&id=${id}`);
    this.stored.set(tips[0].id, cents);
    this.versions.push(version);
  }

  start(): this {
    this.running = (async () => {
      for (; !this.isStopped; await sleep(100)) await this.write().catch((error) => this.failures.push(String(error)));
    })();
    return this;
  }

  /** Until that version has taken some more. */
  async writes(version: number): Promise<void> {
    const before = this.versions.length;
    const hasMore = () => this.versions.slice(before).filter((one) => one === version).length >= 5;
    await waitFor(`writes by version ${version}`, hasMore, { explain: () => this.failures.slice(-3) });
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await this.running;
  }

  async expectEveryWrite(): Promise<void> {
    await this.stop();
    expect(this.failures).toEqual([]);
    const { tips } = await this.call("GET", "/tips");
    const own = tips.filter(({ id }) => this.stored.has(id));
    expect(new Map(own.map(({ id, cents }) => [id, Number(cents)]))).toEqual(this.stored);
  }

  async close(): Promise<void> {
    await this.stop();
    this.agent.destroy();
    this.relay.stop();
  }
}
