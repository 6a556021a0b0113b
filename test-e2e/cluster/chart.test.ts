// The installed chart against the pods and metrics that the operator really makes.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { parseAllDocuments } from "yaml";
import { get, list } from "../support/api.js";
import { etcdBounds, render } from "../support/chart.js";
import { operatorSelector, TestCluster } from "../support/cluster.js";
import { helm, kubectl } from "../support/kubectl.js";
import { loadOrders } from "../support/orders.js";
import { projectRoot } from "../support/tools.js";
import { waitFor } from "../support/wait.js";

const placement = {
  tolerations: [{ key: "database", operator: "Exists" }],
  affinity: { podAntiAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [apartFrom({ app: "noisy" })] } },
  imagePullSecrets: [{ name: "registry-login" }],
};
const resources = { requests: { cpu: "11m", memory: "99Mi" } };

let cluster, nodePod, backfillPod;

function apartFrom(matchLabels) {
  return { weight: 1, podAffinityTerm: { topologyKey: "kubernetes.io/hostname", labelSelector: { matchLabels } } };
}

beforeAll(async () => {
  cluster = await TestCluster.create("chart", { pods: { ...placement, resources, labels: { team: "orders" } } });
  await loadOrders(cluster, "orders", 2000);
  const sql = "CREATE INDEX by_customer ON shop.orders (customer_id)";
  const change = await cluster.applyChange("index", { sql, reorg: { batchSize: 5, maxRowsPerSecond: 5 } });
  [nodePod] = await list("pods", `schemastep.io/cluster=${cluster.name}`);
  backfillPod = await waitFor("a backfill pod", async () => (await list("pods", `schemastep.io/change=${change}`))[0]);
});

afterAll(() => cluster?.remove());

test("pod settings reach node and backfill pods", () => {
  for (const { metadata, spec } of [nodePod, backfillPod]) {
    expect(metadata.labels.team).toBe("orders");
    expect(spec).toMatchObject({ ...placement, tolerations: expect.arrayContaining(placement.tolerations) });
    expect(spec.containers[0].resources).toEqual(resources);
  }
});

// The native node enforces no NetworkPolicy, so a selector that missed a pod would go unnoticed there.
test("etcd's NetworkPolicy selects the operator, node and backfill pods as clients, and not etcd itself", async () => {
  const policy = JSON.parse(await kubectl("get", "networkpolicy", "schemastep-etcd", "--output", "json"));
  const { from } = policy.spec.ingress.find(({ ports }) => ports[0].port === 2379);
  const selectors = from.map(({ podSelector: { matchLabels = {}, matchExpressions = [] } }) =>
    [...Object.entries(matchLabels).map((label) => label.join("=")), ...matchExpressions.map(({ key }) => key)].join(),
  );
  const names = (pods) => pods.map(({ metadata }) => metadata.name);
  const admitted = names((await Promise.all(selectors.map((selector) => list("pods", selector)))).flat());
  expect(admitted).toEqual(expect.arrayContaining([await cluster.leader(), ...names([nodePod, backfillPod])]));
  expect(names(await list("pods", operatorSelector))).toContain(await cluster.leader());
  expect(admitted).not.toContain("schemastep-etcd-0");
});

test("every metric that the alerts and the dashboard name is exported", async () => {
  const scrape = (pod) => kubectl("get", "--raw", `/api/v1/namespaces/default/pods/${pod}:8080/proxy/metrics`);
  const metrics = (await scrape(await cluster.leader())) + (await scrape(nodePod.metadata.name));
  const exported = [...metrics.matchAll(/^# TYPE (\w+) (\w+)$/gm)].flatMap(([, name, type]) =>
    type === "histogram" ? [`${name}_bucket`, `${name}_count`, `${name}_sum`] : [name],
  );
  // Prometheus adds this label, from the pod's.
  const known = new Set([...exported, "schemastep_io_cluster"]);

  for (const file of ["alerts.yaml", "dashboard.json"]) {
    const used = readFileSync(join(projectRoot, "charts/schemastep/files", file), "utf8").match(/schemastep_\w+/g);
    expect(used.filter((name) => !known.has(name))).toEqual([]);
  }
  expect(metrics).toContain(`schemastep_etcd_up{cluster_namespace="default",cluster="${cluster.name}"} 1`);
  const { heapLimit } = etcdBounds((await get("pods", "schemastep-etcd-0")).spec.containers[0]);
  expect(metrics).toContain(`heap_limit_bytes{cluster_namespace="default",cluster="${cluster.name}"} ${heapLimit}`);
});

test("the API server adds nothing to etcd's claim template that Argo CD would show as a difference", async () => {
  const { spec } = JSON.parse(await kubectl("get", "statefulset", "schemastep-etcd", "--output", "json"));
  const [{ status, metadata, ...stored }] = spec.volumeClaimTemplates;
  const { one } = await render({ cluster: { enabled: true } });
  expect(one("StatefulSet").spec.volumeClaimTemplates).toEqual([{ ...stored, metadata: { name: metadata.name } }]);
  expect(status).toEqual({ phase: "Pending" });
});

test("an upgrade lowers etcd's quota only when told to, and warns if the memory cannot hold it", async () => {
  const boundsIn = (text) => {
    const objects = parseAllDocuments(text).map((document) => document.toJS());
    return etcdBounds(objects.find((object) => object?.kind === "StatefulSet").spec.template.spec.containers[0]);
  };
  const upgrade = async (values) => {
    const flags = ["--reset-then-reuse-values", "--dry-run=server", "--output=json", `--set=${values}`];
    const { manifest, info } = JSON.parse(await helm("upgrade", "schemastep", "charts/schemastep", ...flags));
    return [boundsIn(manifest).quota, info.notes.includes("may run out of memory")];
  };
  const { quota } = boundsIn(await helm("get", "manifest", "schemastep"));
  expect(await upgrade("etcd.resources.limits.memory=1280Mi")).toEqual([quota, true]);
  expect(await upgrade("etcd.resources.limits.memory=1280Mi,etcd.quotaBytes=268435456")).toEqual([2 ** 28, false]);
  expect(await upgrade("etcd.resources.limits.memory=40Gi")).toEqual([2 ** 33, false]);
});

test("the chart's etcd takes a dump's 1 MB INSERT of short rows with three indexes", async () => {
  await cluster.mariadb("CREATE TABLE shop.short (id INT PRIMARY KEY, a INT, b INT, KEY (a), KEY (b), KEY (a, b))");
  const tuples = Array.from({ length: 84_000 }, (_, id) => `(${id},${id % 10},${id % 20})`);
  const insert = `INSERT INTO shop.short VALUES ${tuples.join(",")};`;
  expect(insert.length).toBeGreaterThan(1_000_000);

  const count = await cluster.mariadb(`${insert} SELECT COUNT(*) FROM shop.short`, "--skip-column-names");
  expect(count).toBe("84000\n");
}, 300_000);
