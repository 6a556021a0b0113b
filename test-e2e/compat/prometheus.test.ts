// Prometheus scrapes the operator and a node of the local cluster, with the chart's alerts and the dashboard's queries.
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { list } from "../support/api.js";
import { apiVersion, TestCluster, uniqueName } from "../support/cluster.js";
import { apply, kubectl } from "../support/kubectl.js";
import { ManualNode } from "../support/manual-node.js";
import { loadOrders } from "../support/orders.js";
import { type Forward, portForward } from "../support/port-forward.js";
import { dashboardQueries, measureOf, needsServer, rules, startPrometheus } from "../support/prometheus.js";
import { waitFor } from "../support/wait.js";

let cluster: TestCluster, operator: Forward, node: Forward, prometheus, index: string;

const alertsOn = async (name?: string) => (await prometheus.ask("alerts")).alerts.filter(({ labels }) => labels.cluster === name);
const raised = (alert: string, name: string | undefined) =>
  waitFor(alert, async () => (await alertsOn(name)).find(({ labels }) => labels.alertname === `Schemastep${alert}`));

beforeAll(async () => {
  cluster = await TestCluster.create("prom", { lease: "30m" });
  operator = await portForward(`pod/${await cluster.leader()}`, 8080);
  node = await portForward(`pod/${(await cluster.nodePods())[0]}`, 8080);
  prometheus = await startPrometheus([operator, { port: node.port, labels: { schemastep_io_cluster: cluster.name } }]);
  await loadOrders(cluster, "orders", 2000);
  await apply({ apiVersion, kind: "SchemaFeed", metadata: { name: cluster.name }, spec: { cluster: cluster.name } });
  const sql = "CREATE INDEX by_customer ON shop.orders (customer_id)";
  index = await cluster.applyChange("index", { sql, reorg: { workers: 1, batchSize: 2, maxRowsPerSecond: 2 } });
  await cluster.waitForChange(index, ({ status }) => status.backfill?.rowsDone > 0);
}, 300_000);

afterAll(async () => {
  await prometheus?.stop();
  for (const forward of [operator, node]) forward?.stop();
  await kubectl("delete", "schemafeed", cluster.name, "--ignore-not-found", "--wait=false");
  await cluster.remove();
});

test("every query of the dashboard has an answer", async () => {
  const queries = dashboardQueries(cluster.name).filter((query) => !needsServer(query));
  expect(queries.length).toBeGreaterThan(20);

  const client = await cluster.connect();
  let unanswered = queries;
  const allAnswer = async () => {
    await expect(client.query("SELECT nothing")).rejects.toThrow();
    unanswered = await prometheus.unanswered(queries);
    return unanswered.length === 0;
  };
  await waitFor("every query to have a number", allAnswer, { intervalMs: 1000, explain: () => unanswered });
});

test("every alert has something to compare with its threshold, and a sound cluster raises none", async () => {
  for (const { alert, expr } of rules.filter(({ expr }) => !expr.startsWith("absent") && !needsServer(expr))) {
    const measure = measureOf({ expr });
    await waitFor(alert, async () => (await prometheus.samplesOf(measure)).some(({ metric }) => metric.cluster === cluster.name));
  }
  expect((await prometheus.ask("rules")).groups[0].rules.map(({ health }) => health)).toEqual(rules.map(() => "ok"));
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
