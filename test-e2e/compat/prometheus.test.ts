// Prometheus scrapes the operator and a node of the local cluster, with the chart's alerts and the dashboard's queries.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { parse } from "yaml";
import { list } from "../support/api.js";
import { apiVersion, TestCluster, uniqueName } from "../support/cluster.js";
import { freePorts } from "../support/etcd.js";
import { apply, kubectl } from "../support/kubectl.js";
import { ManualNode } from "../support/manual-node.js";
import { loadOrders } from "../support/orders.js";
import { type Forward, portForward } from "../support/port-forward.js";
import { projectRoot, run } from "../support/tools.js";
import { waitFor } from "../support/wait.js";

const alertsFile = join(projectRoot, "charts/schemastep/files/alerts.yaml");
const dashboard = JSON.parse(readFileSync(join(projectRoot, "charts/schemastep/files/dashboard.json"), "utf8"));
const folder = mkdtempSync(join(tmpdir(), "schemastep-prometheus-"));

let cluster: TestCluster, operator: Forward, node: Forward, prometheus: ChildProcess, address: string, index: string;

async function ask(path: string, query?: string) {
  const reply = await (
    await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(query && { query })}`)
  ).json();
  if (reply.status !== "success") throw new Error(reply.error);
  return reply.data;
}

const samplesOf = async (query: string) => (await ask("query", query)).result;
const alertsOn = async (name?: string) => (await ask("alerts")).alerts.filter(({ labels }) => labels.cluster === name);
const raised = (alert: string, name: string | undefined) =>
  waitFor(alert, async () => (await alertsOn(name)).find(({ labels }) => labels.alertname === `Schemastep${alert}`));

async function startPrometheus(): Promise<void> {
  // The labels that the ServiceMonitor and the PodMonitor would add.
  const target = ({ port }: Forward, labels = {}) => ({
    targets: [`127.0.0.1:${port}`],
    labels: { namespace: "default", ...labels },
  });
  const targets = [target(operator), target(node, { schemastep_io_cluster: cluster.name })];
  const config = {
    global: { scrape_interval: "1s", evaluation_interval: "1s" },
    rule_files: [alertsFile],
    scrape_configs: [{ job_name: "schemastep", static_configs: targets }],
  };
  writeFileSync(join(folder, "prometheus.yml"), JSON.stringify(config));
  address = `127.0.0.1:${(await freePorts(1))[0]}`;
  const args = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", `--web.listen-address=${address}`];
  prometheus = spawn("prometheus", args, { cwd: folder, stdio: "ignore" });
  await once(prometheus, "spawn");
  await waitFor("both targets to be scraped", async () => (await samplesOf("up == 1")).length === 2);
}

beforeAll(async () => {
  cluster = await TestCluster.create("prom", { lease: "30m" });
  operator = await portForward(`pod/${await cluster.leader()}`, 8080);
  node = await portForward(`pod/${(await cluster.nodePods())[0]}`, 8080);
  await startPrometheus();
  await loadOrders(cluster, "orders", 2000);
  await apply({ apiVersion, kind: "SchemaFeed", metadata: { name: cluster.name }, spec: { cluster: cluster.name } });
  const sql = "CREATE INDEX by_customer ON shop.orders (customer_id)";
  index = await cluster.applyChange("index", { sql, reorg: { workers: 1, batchSize: 2, maxRowsPerSecond: 2 } });
  await cluster.waitForChange(index, ({ status }) => status.backfill?.rowsDone > 0);
}, 300_000);

afterAll(async () => {
  if (prometheus?.kill()) await once(prometheus, "exit");
  for (const forward of [operator, node]) forward?.stop();
  rmSync(folder, { recursive: true });
  await kubectl("delete", "schemafeed", cluster.name, "--ignore-not-found", "--wait=false");
  await cluster.remove();
});

test("every query of the dashboard has an answer", async () => {
  const variables = { $namespace: "default", $cluster: cluster.name, $__rate_interval: "5m" };
  const queries = [
    ...dashboard.panels.flatMap(({ targets }) => targets.map(({ expr }) => expr)),
    ...dashboard.templating.list.flatMap(({ query }) => /^label_values\((.*), \w+\)$/.exec(query)?.[1] ?? []),
  ].map((query) => query.replace(/\$\w+/g, (name) => variables[name]));
  expect(queries.length).toBeGreaterThan(20);

  const client = await cluster.connect();
  let unanswered = queries;
  const allAnswer = async () => {
    await expect(client.query("SELECT nothing")).rejects.toThrow();
    const answers = await Promise.all(queries.map(samplesOf));
    unanswered = queries.filter((_, at) => !answers[at].some(({ value }) => Number.isFinite(Number(value[1]))));
    return unanswered.length === 0;
  };
  await waitFor("every query to have a number", allAnswer, { intervalMs: 1000, explain: () => unanswered });
});

test("every alert has something to compare with its threshold, and a sound cluster raises none", async () => {
  const { rules } = parse(readFileSync(alertsFile, "utf8")).groups[0];
  for (const { alert, expr } of rules.filter(({ expr }) => !expr.startsWith("absent"))) {
    const measure = expr.trim().replace(/ (>|==) [\d.]+$/, "");
    await waitFor(alert, async () => (await samplesOf(measure)).some(({ metric }) => metric.cluster === cluster.name));
  }
  expect((await ask("rules")).groups[0].rules.map(({ health }) => health)).toEqual(rules.map(() => "ok"));
  await waitFor("no alert", async () => (await alertsOn(cluster.name)).length + (await alertsOn()).length === 0);
});

test("a first burst of failing backfill Jobs fires its alert", async () => {
  for (let count = 0; count < 3; count++) {
    const isWorking = ({ metadata, status }) => status.phase === "Running" && !metadata.deletionTimestamp;
    const pod = await waitFor("a worker", async () =>
      (await list("pods", `schemastep.io/change=${index}`)).find(isWorking),
    );
    await kubectl("delete", "pod", pod.metadata.name);
  }
  const { state, annotations } = await raised("BackfillJobsFailing", cluster.name);
  expect([state, annotations.summary]).toEqual(["firing", `Backfill Jobs of default/${cluster.name} keep failing.`]);
});

test("a failed change, a node that is behind and an absent etcd start their alerts' clocks", async () => {
  await cluster.applyChange("typo", { sql: "DROP TABLE shop.missing" });
  expect((await raised("ChangeStalled", cluster.name)).state).toBe("pending");

  const late = await ManualNode.join(cluster);
  expect((await raised("NodeBehind", cluster.name)).labels.node).toBe(late.name);
  await late.leave();

  const name = uniqueName("away");
  await apply({
    apiVersion,
    kind: "SchemaCluster",
    metadata: { name },
    spec: { etcd: { endpoints: ["http://127.0.0.1:1"] } },
  });
  const { state } = await raised("EtcdUnreachable", name).finally(() => kubectl("delete", "schemacluster", name));
  expect(state).toBe("pending");
});

test("so does the loss of the leader", async () => {
  operator.stop();
  expect((await raised("NoLeader", undefined)).state).toBe("pending");
});

test("the alerts on etcd's space and memory and on feeds fire on written series, and not on garbage", async () => {
  expect(await run("promtool", ["test", "rules", "test-e2e/compat/alert-cases.yaml"])).toContain("SUCCESS");
});
