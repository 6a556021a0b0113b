// Expand, deploy and contract in one commit. The scenarios run side by side, each in a namespace of its own.
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, jest, test } from "@jest/globals";
import { parse } from "yaml";
import { ApplicationWatches } from "../../operator/controller/common/application-watches.js";
import { condition, get, isTrue, list, record } from "../support/api.js";
import { healthOf } from "../support/argocd.js";
import { apiVersion, isObserved, TestCluster, uniqueName } from "../support/cluster.js";
import { apply, clusterEnv, kubectl, tryKubectl } from "../support/kubectl.js";
import { api } from "../support/manual-node.js";
import { relayTo } from "../support/node-relay.js";
import { connectToBilling } from "../support/postgres-cluster.js";
import { reasonOf } from "../support/server-cluster.js";
import { createAppRole, TipJar } from "../support/tip-jar.js";
import { attempt, projectRoot } from "../support/tools.js";
import { waitFor } from "../support/wait.js";

jest.setTimeout(600_000);

const annotation = "schemastep.io/schema";
const onePod = { op: "replace", path: "/spec/replicas", value: 1 };
const neverReady = {
  op: "replace",
  path: "/spec/template/spec/containers/0/readinessProbe/httpGet/path",
  value: "/no",
};
const recreate = { op: "add", path: "/spec/strategy", value: { type: "Recreate" } };
const prune = ["--prune", "-l", "app.kubernetes.io/part-of=tips", `--prune-allowlist=${apiVersion}/SchemaChange`];
const argocd = parse(readFileSync(join(projectRoot, "examples/argocd/health-check.yaml"), "utf8")).data;

let server;
const cleanUps = [];

beforeAll(async () => createAppRole((server = await connectToBilling())));
afterAll(async () => {
  await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
  server.disconnect();
});

async function newJar() {
  const jar = await TipJar.create(server);
  cleanUps.push(() => jar.remove());
  return jar;
}

const cli = (args, input?, env = {}) =>
  attempt(process.execPath, ["dist/cli.js", ...args], { env: { ...clusterEnv, ...env }, input });
const waitsFor = (name, why) => (change) =>
  change.status.nodes?.applications?.some((one) => name.test(one.name) && why.test(one.why));

test.concurrent("one apply replaces a column, and a client sees no error and loses no write", async () => {
  const jar = await newJar();
  await jar.apply("v1");
  await jar.expectSmoothUpgrade(() => jar.apply("v2"));
});

test.concurrent.each([
  ["a rolling update", [onePod]],
  ["Recreate", [onePod, recreate]],
])("a version that is never ready under %s, and its revert, leave both columns", async (_, edits) => {
  const jar = await newJar();
  await jar.apply("v1", { edits });
  await jar.rolledOut("create-tips");
  const isRolling = !edits.includes(recreate);
  let old = (await jar.client()).start();
  await old.writes(1);
  if (!isRolling) await old.expectEveryWrite();

  await jar.apply("v2", { edits: [...edits, neverReady] });
  const unready = await jar.client("tips-in-cents");
  for (let writes = 0; writes < 3; writes++) await unready.write();
  const isHeld = waitsFor(/^Deployment\/tips$/, isRolling ? /still has old pods/ : /0 of 1 pods are available/);
  const waiting = await jar.waitFor("schemachanges", "tips-in-cents", isHeld);
  expect([reasonOf(waiting), isTrue(waiting, "Expanded")]).toEqual(["WaitingForApplications", true]);
  expect(waiting.status.nodes.waitingFor).toHaveLength(isRolling ? 2 : 1);
  expect((await healthOf(waiting, argocd)).status).toBe("Healthy");
  expect(await jar.columns()).toBe("id,dollars,cents");

  // A plain apply leaves the change waiting. With pruning, as under Flux and Argo CD, it is deleted and so cancelled.
  await jar.apply("v1", { edits });
  await jar.waitFor("schemachanges", "tips-in-cents", waitsFor(/^Deployment\/tips$/, /^states create-tips$/));
  await jar.rolledOut("create-tips");
  if (!isRolling) old = (await jar.client()).start();
  await old.writes(1);
  expect(await jar.database.value("SELECT count(*) FROM tips WHERE cents <> dollars * 100")).toBe("0");
  await jar.apply("v1", { edits }, ...prune);
  await waitFor("the change to go", async () => !(await get("schemachanges", "tips-in-cents", jar.namespace)));
  await old.writes(1);
  await old.expectEveryWrite();
  const kept = await jar.database.query("SELECT id, cents::int FROM tips WHERE dollars IS NULL");
  expect(new Map(kept.map(({ id, cents }) => [id, cents]))).toEqual(unready.stored);
});

test.concurrent("a first install of the second version waits for nothing", async () => {
  const jar = await newJar();
  const changes = await record("schemachanges", "", jar.namespace);
  await jar.apply("v2", { edits: [onePod] });
  await jar.succeeded("tips-in-cents");
  expect(changes.sightings.filter(({ object }) => condition(object, "Expanded"))).toEqual([]);
  changes.stop();
  await jar.rolledOut("tips-in-cents");
  const client = await jar.client();
  await client.write();
  await client.expectEveryWrite();
  expect(await jar.columns()).toBe("id,cents");
});

test.concurrent("a second migration adds to the table that the first drops from, in the same commit", async () => {
  const jar = await newJar();
  await jar.apply("v1", { edits: [onePod] });
  const sql = "ALTER TABLE tips ADD note text; CREATE INDEX ON tips (cents)";
  const second = {
    apiVersion,
    kind: "SchemaChange",
    metadata: { name: "notes" },
    spec: { cluster: "tips", after: ["tips-in-cents"], sql },
  };
  const stating = { op: "replace", path: "/spec/template/metadata/annotations", value: { [annotation]: "notes" } };
  await jar.rolledOut("create-tips");
  const client = (await jar.client()).start();
  await jar.apply("v2", { edits: [onePod, stating], changes: [second] });
  const [dropping, adding] = await Promise.all(["tips-in-cents", "notes"].map((name) => jar.succeeded(name)));
  expect(adding.status.schemaVersion).toBeLessThan(dropping.status.schemaVersion);
  await client.writes(2);
  await client.expectEveryWrite();
  expect(await jar.columns()).toBe("id,cents,note");
});

test.concurrent("on the built-in engine, every kind of workload holds a drop, and the commands say which", async () => {
  const app = uniqueName("app");
  const selector = { matchLabels: { app }, matchExpressions: [{ key: "tier", operator: "NotIn", values: ["tool"] }] };
  const cluster = await TestCluster.create("apps");
  cleanUps.push(
    () => cluster.remove(),
    () => kubectl("delete", "statefulset,daemonset,cronjob,pod", "-l", `of=${app}`, "--wait=false"),
  );
  const first = (
    await cluster.runChange("first", {
      sql: "CREATE DATABASE shop; CREATE TABLE shop.t (id INT PRIMARY KEY, a INT, b INT)",
    })
  ).metadata.name;
  await kubectl(
    "patch",
    "schemacluster",
    cluster.name,
    "--type=merge",
    "-p",
    JSON.stringify({ spec: { applications: { selector } } }),
  );
  await cluster.waitUntilReady();
  const drop = await cluster.applyChange("drop", { sql: "ALTER TABLE shop.t DROP a" });
  await cluster.waitForChange(drop, (change) => /selects no pod/.test(condition(change, "Ready")?.message));

  const { image } = (await get("pods", "postgres-0", "billing")).spec.containers[0];
  const securityContext = {
    runAsNonRoot: true,
    runAsUser: 999,
    seccompProfile: { type: "RuntimeDefault" },
    allowPrivilegeEscalation: false,
    capabilities: { drop: ["ALL"] },
  };
  const idle = { name: "idle", image, command: ["/bin/sh"], stdin: true, securityContext };
  const template = (kind, states, more = {}) => ({
    metadata: { labels: { app, kind, of: app }, annotations: { [annotation]: states } },
    spec: { terminationGracePeriodSeconds: 0, containers: [idle], ...more },
  });
  const applyWorkloads = (states) => {
    const metadata = { name: app, labels: { of: app } };
    const sets = ["StatefulSet", "DaemonSet"].map((kind) => ({
      ...{ apiVersion: "apps/v1", kind, metadata },
      spec: { selector: { matchLabels: { app, kind } }, template: template(kind, states) },
    }));
    return apply({ apiVersion: "v1", kind: "List", items: sets });
  };
  const applyCronJob = (states) => {
    const jobTemplate = { spec: { template: template("CronJob", states, { restartPolicy: "Never" }) } };
    const spec = { schedule: "@yearly", suspend: true, jobTemplate };
    return apply({ apiVersion: "batch/v1", kind: "CronJob", metadata: { name: app, labels: { of: app } }, spec });
  };
  const tool = template("tool", first);
  await apply({
    apiVersion: "v1",
    kind: "Pod",
    ...tool,
    metadata: { name: `${app}-tool`, labels: { ...tool.metadata.labels, tier: "tool" } },
  });
  await Promise.all([applyWorkloads(first), applyCronJob("typo")]);
  const all = await cluster.waitForChange(drop, ({ status }) => status.nodes.ratio === "0/5");
  expect(all.status.nodes.waitingFor).toEqual(
    expect.arrayContaining([`${app}-0`, `StatefulSet/${app}`, `DaemonSet/${app}`]),
  );

  const rename = cluster.changeManifest("rename", { sql: "ALTER TABLE shop.t RENAME COLUMN b TO c", after: [drop] });
  const watch = spawn(process.execPath, ["dist/cli.js", "watch", drop], {
    cwd: projectRoot,
    env: { ...process.env, ...clusterEnv },
  });
  cleanUps.push(() => watch.kill());
  let watched = "";
  watch.stdout.on("data", (text) => (watched += text));
  await waitFor("watch to name a pod", () => watched.includes(`waits for ${app}-0, which states ${first}`));
  const node = await relayTo((await get("pods", (await cluster.nodePods())[0])).status.podIP, 3306);
  cleanUps.push(node.stop);
  const [waited, status, plan] = await Promise.all([
    cli(["wait", drop, "--host", "127.0.0.1", "--port", `${node.port}`], undefined, {
      MYSQL_PWD: await cluster.password(),
    }),
    cli(["status", drop]),
    cli(["plan", "-f", "-"], JSON.stringify(rename)),
  ]);
  expect(waited).toMatchObject({ code: 0, stdout: `${drop} is Expanded.\n` });
  expect(status.stdout).toMatch(
    new RegExp(`${app}-0 +states ${first}\\n[^]*CronJob/${app} +states typo, which is no change`),
  );
  expect(plan.stdout).toMatch(new RegExp(`Pods that wait for ${rename.metadata.name} .* circle.* allow Breaking`));

  await apply(rename);
  const last = await cluster.applyChange("last", { sql: "CREATE DATABASE other", after: [rename.metadata.name] });
  const behind = await cluster.waitForChange(last, (change) => isObserved(change) && condition(change, "Expanded"));
  expect([reasonOf(behind), (await healthOf(behind, argocd)).status]).toEqual(["WaitingForPrerequisite", "Healthy"]);
  await applyWorkloads(last);
  await cluster.waitForChange(
    drop,
    ({ status }) => status.nodes.ratio === "4/5" && status.nodes.waitingFor[0] === `CronJob/${app}`,
  );
  await applyCronJob(last);
  await Promise.all([drop, last].map((name) => cluster.waitForEnd(name)));
});

test("pods count as unknown until they are listed, and the operator can only read the new kinds", async () => {
  const watches = new ApplicationWatches(api, () => {});
  const cluster = {
    metadata: { namespace: "billing", name: "any" },
    spec: { applications: { selector: { matchLabels: { app: "billing-postgres" } } } },
  };
  watches.follow(cluster, false);
  expect(watches.of(cluster).members).toBeUndefined();
  const members = await waitFor("the list", () => watches.of(cluster).members).finally(() => watches.stop());
  expect(members.map(({ name }) => name)).toEqual(["postgres-0", "StatefulSet/postgres"]);

  const { serviceAccountName } = (await list("pods", "app.kubernetes.io/component=operator"))[0].spec;
  const rights = await kubectl("auth", "can-i", "--list", `--as=system:serviceaccount:default:${serviceAccountName}`);
  for (const kind of ["pods", "statefulsets.apps", "daemonsets.apps", "cronjobs.batch"])
    expect(rights).toMatch(new RegExp(`^${kind} .*\\[list watch\\]$`, "m"));
});

test.each([
  [{}, "it would select every pod"],
  [{ matchLabels: { "a,b": "c" } }, "each key must be a label's key"],
  [{ matchExpressions: [{ key: "a", operator: "In" }] }, "In and NotIn need values"],
])("the selector %j is refused", async (selector, message) => {
  const spec = { etcd: { endpoints: ["http://etcd:2379"] }, applications: { selector } };
  const manifest = JSON.stringify({ apiVersion, kind: "SchemaCluster", metadata: { name: "refused" }, spec });
  expect((await tryKubectl(["create", "--dry-run=server", "-f", "-"], manifest)).stderr).toContain(message);
});
