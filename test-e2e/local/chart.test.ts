import { describe, expect, test } from "@jest/globals";
import { etcdBounds, render } from "../support/chart.js";

const gibibyte = 2 ** 30;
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

  test.each(["postgres", "mysql"])("creates a SchemaCluster for %s with no etcd", async (engine) => {
    const spec = { [engine]: { url: `${engine}://migrator@db.team.svc/app`, passwordSecret: "migrator" } };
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
      expect.arrayContaining(["--quota-backend-bytes=2147483648", "--max-txn-ops=1048576"]),
    );
  });

  test.each([
    ["10Gi", null, 2 * gibibyte, 8 * gibibyte],
    ["2.5Gi", null, 0.5 * gibibyte, 2 * gibibyte],
    ["2000M", null, 400_000_000, 1_600_000_000],
    [4_000_000_000, null, 800_000_000, 3_200_000_000],
    ["100Gi", null, 8 * gibibyte, 80 * gibibyte],
    ["10Gi", 8 * gibibyte, 8 * gibibyte, 8 * gibibyte],
    [null, null, 8 * gibibyte, undefined],
  ])(
    "gives etcd with %s of memory and the quota %s bounds that agree",
    async (memory, quotaBytes, quota, heapLimit) => {
      const { podOf } = await render({ cluster, etcd: { quotaBytes, resources: { limits: { memory } } } });
      expect(etcdBounds(podOf("StatefulSet").spec.containers[0])).toEqual({ quota, heapLimit });
    },
  );

  test.each([
    [{}, [], 65532],
    [{}, ["--api-versions=security.openshift.io/v1"], undefined],
    [{ openShift: true }, [], undefined],
    [{ openShift: false }, ["--api-versions=security.openshift.io/v1"], 65532],
  ])("with %j and %j asks for the user %s", async (values, flags, id) => {
    const { podOf } = await render({ cluster, ...values }, ...flags);
    for (const kind of ["Deployment", "StatefulSet", "Job"]) {
      const { runAsNonRoot, runAsUser, runAsGroup, fsGroup } = podOf(kind).spec.securityContext;
      expect([runAsNonRoot, runAsUser, runAsGroup, fsGroup]).toEqual([true, id, id, id]);
    }
  });

  test("keeps sidecars out of the uninstall Job, and of nothing else", async () => {
    const podAnnotations = { "linkerd.io/inject": "enabled", team: "a" };
    const podLabels = { "sidecar.istio.io/inject": "true" };
    const { podOf } = await render({ operator: { podAnnotations, podLabels } });
    expect(podOf("Deployment").metadata).toMatchObject({ annotations: podAnnotations, labels: podLabels });
    expect(podOf("Job").metadata).toMatchObject({
      annotations: { "linkerd.io/inject": "disabled", team: "a" },
      labels: { "sidecar.istio.io/inject": "false" },
    });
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
    [{ cluster, etcd: { resources: { limits: { memory: "8GB" } } } }, /such as 8Gi/],
    [{ cluster, watchNamespace: "apps" }, /would never see its SchemaCluster/],
  ])("refuses %j", async (values, message) => {
    await expect(render(values)).rejects.toThrow(message);
  });
});
