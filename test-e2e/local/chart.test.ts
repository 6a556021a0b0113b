import { describe, expect, test } from "@jest/globals";
import { parseAllDocuments } from "yaml";
import { run, tool } from "../support/tools.js";

async function render(values = {}) {
  const args = ["template", "schemastep", "charts/schemastep", "--namespace", "team", "--values", "-"];
  const text = await run(tool("helm"), args, { input: JSON.stringify(values) });
  const objects = parseAllDocuments(text).map((document) => document.toJS());
  const all = (kind) => objects.filter((object) => object?.kind === kind);
  return { all, one: (kind) => all(kind)[0], podOf: (kind) => all(kind)[0].spec.template };
}

const cluster = { enabled: true };

describe("the chart", () => {
  test("runs two operators and no database by default", async () => {
    const { all, one } = await render();
    expect(one("Deployment").spec.replicas).toBe(2);
    expect(one("PodDisruptionBudget").spec.selector).toEqual(one("Deployment").spec.selector);
    for (const kind of ["SchemaCluster", "StatefulSet", "ServiceMonitor", "PrometheusRule", "ConfigMap"]) {
      expect(all(kind)).toEqual([]);
    }
  });

  test("creates a SchemaCluster for a PostgreSQL with no etcd", async () => {
    const spec = { postgres: { url: "postgres://migrator@db.team.svc/app", passwordSecret: "migrator" } };
    const { all, one } = await render({ cluster: { ...cluster, spec } });
    expect(one("SchemaCluster").spec).toEqual(spec);
    expect([...all("StatefulSet"), ...all("NetworkPolicy")]).toEqual([]);
  });

  test("gives its SchemaCluster a Service for each etcd member, beside the user's own settings", async () => {
    const spec = { lease: "5s", etcd: { prefix: "/mine" } };
    const { all, one } = await render({ cluster: { ...cluster, spec }, etcd: { members: 3 } });
    const members = ["schemastep-etcd-0", "schemastep-etcd-1", "schemastep-etcd-2"];
    const endpoints = members.map((member) => `http://${member}.team.svc:2379`);
    expect(one("SchemaCluster").spec).toEqual({ lease: "5s", etcd: { prefix: "/mine", endpoints } });
    expect(all("Service").map((service) => service.metadata.name)).toEqual(expect.arrayContaining(members));
    expect(all("PodDisruptionBudget")).toHaveLength(2);
  });

  test("writes etcd's large numbers without an exponent", async () => {
    const { podOf } = await render({ cluster });
    expect(podOf("StatefulSet").spec.containers[0].args).toEqual(
      expect.arrayContaining(["--quota-backend-bytes=8589934592", "--max-txn-ops=1048576"]),
    );
  });

  test("runs no etcd for a SchemaCluster that has its own", async () => {
    const spec = { etcd: { endpoints: ["https://etcd.example:2379"] } };
    const { all, one } = await render({ cluster: { ...cluster, spec } });
    expect(one("SchemaCluster").spec).toEqual(spec);
    expect([...all("StatefulSet"), ...all("NetworkPolicy")]).toEqual([]);
  });

  test("hands pod settings on, and keeps the labels that selectors need", async () => {
    const imagePullSecrets = [{ name: "login" }];
    const placement = { tolerations: [{ operator: "Exists" }], nodeSelector: { pool: "db" } };
    const settings = { ...placement, podLabels: { team: "a", "app.kubernetes.io/component": "other" } };
    const { one, podOf } = await render({ cluster, imagePullSecrets, operator: settings, etcd: settings });
    for (const kind of ["Deployment", "StatefulSet", "Job"]) {
      expect(podOf(kind).spec).toMatchObject({ ...placement, imagePullSecrets });
      expect(podOf(kind).metadata.labels).toMatchObject({ team: "a", ...one(kind).spec.selector?.matchLabels });
    }
    expect(one("SchemaCluster").spec.pods).toEqual({ imagePullSecrets });
  });

  test("grants nothing cluster-wide in a single-namespace install", async () => {
    const { all, podOf } = await render({ watchNamespace: "apps" });
    expect([...all("ClusterRole"), ...all("ClusterRoleBinding")]).toEqual([]);
    expect(podOf("Deployment").spec.containers[0].args).toEqual(["operator", "--watch-namespace", "apps"]);
  });

  test("labels its monitoring objects as asked", async () => {
    const on = { enabled: true, labels: { release: "prometheus" } };
    const { one } = await render({ monitoring: { serviceMonitor: on, alerts: on, dashboard: on } });
    for (const kind of ["ServiceMonitor", "PodMonitor", "PrometheusRule", "ConfigMap"]) {
      expect(one(kind).metadata.labels).toMatchObject(on.labels);
    }
    expect(one("PrometheusRule").spec.groups[0].rules[0].alert).toBe("SchemastepNoLeader");
    expect(JSON.parse(one("ConfigMap").data["schemastep.json"]).title).toBe("schemastep");
  });

  test.each([
    [{ etcd: { members: 2 } }, /etcd\/members/],
    [{ operator: { replica: 1 } }, /'replica' not allowed/],
    [{ etcd: { compactionRetention: "0" } }, /compactionRetention/],
    [{ cluster, watchNamespace: "apps" }, /would never see its SchemaCluster/],
  ])("refuses %j", async (values, message) => {
    await expect(render(values)).rejects.toThrow(message);
  });
});
