// The examples are for SchemaCluster `shop`, which is the user's. Here they are renamed for a cluster of their own.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { parseAllDocuments } from "yaml";
import { condition, get, list, record, waitForResource, type Recording, type Resource } from "../support/api.js";
import { healthOf } from "../support/argocd.js";
import { isObserved, operatorSelector, TestCluster } from "../support/cluster.js";
import { apply, kubectl } from "../support/kubectl.js";
import { projectRoot } from "../support/tools.js";
import { waitFor } from "../support/wait.js";

let cluster: TestCluster;
let recording: Recording;

const own = (name: string) => `${cluster.name}-${name}`;
const objectsIn = (yaml: string): Resource[] =>
  parseAllDocuments(yaml).flatMap((document) => document.toJS().items ?? document.toJS());
const readExample = (path: string) => objectsIn(readFileSync(join(projectRoot, "examples", path), "utf8"));

/** What kubectl reads for these arguments. */
async function render(...args: string[]): Promise<Resource[]> {
  return objectsIn(await kubectl("create", "--dry-run=client", "--validate=false", "-o", "yaml", ...args));
}

async function applyChanges(...args: string[]): Promise<string[]> {
  const items = (await render(...args)).map(({ metadata, spec, ...rest }) => {
    expect(spec.cluster).toBe("shop");
    const renamed = { ...spec, cluster: cluster.name, after: spec.after?.map(own) };
    return { ...rest, metadata: { ...metadata, name: own(metadata.name) }, spec: renamed };
  });
  await apply({ apiVersion: "v1", kind: "List", items }, "--validate=strict");
  return items.map(({ metadata }) => metadata.name);
}

async function definitionOf(table: string): Promise<string> {
  return (await (await cluster.connect()).query(`SHOW CREATE TABLE ${table}`))[0][0]["Create Table"];
}

beforeAll(async () => {
  cluster = await TestCluster.create("examples");
  recording = await record("schemachanges");
});

afterAll(async () => {
  recording?.stop();
  await kubectl(
    "delete",
    "--ignore-not-found",
    "--wait=false",
    `deployment/${own("app")}`,
    `configmap/${own("argocd")}`,
  );
  await cluster.remove();
});

test("the quick start and the Kustomize overlay make their tables", async () => {
  const names = [
    ...(await applyChanges("-f", "examples/")),
    ...(await applyChanges("-k", "examples/kustomize/production")),
  ];
  const ended = await Promise.all(names.map((name) => cluster.waitForEnd(name)));
  expect(ended.at(-1).spec.reorg).toEqual({ workers: 2, maxRowsPerSecond: 5000 });
  expect(await definitionOf("shop.orders")).toContain("KEY `by_customer`");
  expect(await definitionOf("billing.invoices")).toContain("UNIQUE KEY `by_number`");
});

test("in the rollout, the application waits for the expansion, and the contraction for a person", async () => {
  const [deployment] = readExample("rollout/2-deploy/deployment.yaml");
  const { image } = (await list("pods", operatorSelector))[0].spec.containers[0];
  const { metadata, spec } = deployment.spec.template;
  const [[init], [app]] = [spec.initContainers, spec.containers];
  deployment.metadata.name = metadata.labels.app = deployment.spec.selector.matchLabels.app = own("app");
  Object.assign(init, { image, args: [init.args[0], own(init.args[1])] });
  init.env[0].value = cluster.name;
  init.env[1].valueFrom.secretKeyRef.name = own("root");
  Object.assign(app, { image, args: ["dev", "--nodes", "1"] });
  await apply(deployment, "--validate=strict");
  const initLog = () => kubectl("logs", `deployment/${own("app")}`, "-c", init.name);
  await waitFor("the init container", async () => /has not started/.test(await initLog()), { intervalMs: 500 });
  expect((await get("deployments", own("app"))).status.readyReplicas).toBeUndefined();

  const [contract] = await applyChanges("-f", "examples/rollout/3-contract");
  await cluster.waitForChange(contract, ({ status }) => status.phase === "Queued");
  await applyChanges("-f", "examples/rollout/1-expand");
  await waitForResource("deployments", own("app"), ({ status }) => status.readyReplicas === 1);
  await cluster.waitForChange(contract, (change) => condition(change, "Ready")?.reason === "HeldBeforePublic");
  expect(await definitionOf("shop.orders")).toMatch(/`note`[^]*`gift_message`/);
  await cluster.patchChange(contract, { holdBeforePublic: false });
  await cluster.waitForEnd(contract);
  expect(await definitionOf("shop.orders")).not.toContain("`note`");
});

test("the Argo CD and Flux set-ups point at the rollout, in its order", () => {
  const [application] = readExample("argocd/application.yaml");
  const stages = readExample("flux/storefront.yaml").filter(({ kind }) => kind === "Kustomization");
  const paths = [application.spec.source.path, ...stages.map(({ spec }) => spec.path)];
  expect(paths.filter((path) => !existsSync(join(projectRoot, "examples", path)))).toEqual([]);
  const before = [undefined, ...stages.slice(0, -1).map(({ metadata }) => metadata.name)];
  expect(stages.map(({ spec }) => spec.dependsOn?.[0].name)).toEqual(before);
});

describe("Argo CD's health check", () => {
  let scripts: Record<string, string>;

  beforeAll(async () => {
    const [patch] = readExample("argocd/health-check.yaml");
    await kubectl("create", "configmap", own("argocd"));
    const patched = JSON.stringify({ ...patch, metadata: { name: own("argocd") } });
    scripts = JSON.parse(
      await kubectl("patch", "configmap", own("argocd"), "--type=merge", "-p", patched, "-o=json"),
    ).data;
  });

  test("judges every status that these changes went through", async () => {
    const paused = await cluster.applyChange("paused", { sql: "CREATE DATABASE p", paused: true });
    const failed = await cluster.applyChange("failed", { sql: "DROP TABLE shop.nope" });
    const changes = () =>
      recording.sightings.map(({ object }) => object).filter(({ spec }) => spec.cluster === cluster.name);
    const saw = (name: string, phase: string) =>
      changes().some((change) => change.metadata.name === name && isObserved(change) && change.status.phase === phase);
    await waitFor("a paused and a failed change", () => saw(paused, "Paused") && saw(failed, "Failed"));

    const judged = new Set<string>();
    for (const change of changes()) {
      const { status, message } = await healthOf(change, scripts);
      if (isObserved(change)) expect(message).toBe(condition(change, "Ready").message);
      const isHeld = condition(change, "Ready")?.reason === "HeldBeforePublic";
      judged.add(`${!isObserved(change) ? "outdated" : isHeld ? "held" : change.status.phase} is ${status}`);
    }
    expect([...judged].sort()).toEqual([
      "Failed is Degraded",
      "Paused is Suspended",
      "Queued is Progressing",
      "Running is Progressing",
      "Succeeded is Healthy",
      "held is Suspended",
      "outdated is Progressing",
    ]);
  });

  test("judges a SchemaCluster", async () => {
    await cluster.waitUntilReady();
    expect((await healthOf(await cluster.resource(), scripts)).status).toBe("Healthy");
  });
});
