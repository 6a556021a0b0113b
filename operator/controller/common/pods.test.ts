import { expect, test } from "@jest/globals";
import { backfillJob } from "../changes/backfill-job.js";
import { nodeDeployment } from "../clusters/node-manifests.js";
import { hasExited, isRunning, troubleOf } from "./pod-trouble.js";
import { aChange, aCluster } from "../testing/resources.js";

const image = { name: "schemastep:1", pullPolicy: undefined };
const jobOf = (cluster, name = "index") => backfillJob({ change: aChange(name), cluster, jobId: 7, range: 2 }, image);

test("users' labels cannot take the place of those that select pods", () => {
  const cluster = aCluster({ pods: { labels: { team: "shop", "schemastep.io/cluster": "other" } } });
  const { selector, template } = nodeDeployment(cluster, image, "").spec;
  expect(template.metadata.labels).toMatchObject({ ...selector.matchLabels, team: "shop" });
});

test("etcd's credentials reach a worker by reference, and the kubelet expands nothing in a prefix", () => {
  const etcd = { endpoints: ["https://etcd:2379"], prefix: "/a/$(HOME)", tlsSecret: "tls", authSecret: "login" };
  const { containers, volumes } = jobOf(aCluster({ etcd })).spec.template.spec;
  const env = Object.fromEntries(containers[0].env.map(({ name, ...source }) => [name, source]));
  expect(env.SCHEMASTEP_ETCD_PREFIX).toEqual({ value: "/a/$$(HOME)" });
  expect(env.SCHEMASTEP_ETCD_PASSWORD).toEqual({ valueFrom: { secretKeyRef: { name: "login", key: "password" } } });
  expect(containers[0].volumeMounts[0].mountPath).toBe(env.SCHEMASTEP_ETCD_TLS_DIR.value);
  expect(volumes).toEqual([{ name: containers[0].volumeMounts[0].name, secret: { secretName: "tls" } }]);
});

test("a worker on MySQL finds its server as the CLI does, with the password by reference", () => {
  const [url, ...replicas] = ["primary", "a", "b"].map((host) => `mysql://app@${host}/app`);
  const mysql = { url, replicas, passwordSecret: "login", caSecret: "authority" };
  const { containers, volumes } = jobOf(aCluster({ etcd: undefined, mysql })).spec.template.spec;
  const [{ env, volumeMounts }] = containers;
  expect(env.slice(0, 4)).toEqual([
    { name: "SCHEMASTEP_URL", value: url },
    { name: "MYSQL_PWD", valueFrom: { secretKeyRef: { name: "login", key: "password" } } },
    { name: "SCHEMASTEP_SSL_CA", value: `${volumeMounts[0].mountPath}/ca.crt` },
    { name: "SCHEMASTEP_REPLICAS", value: replicas.join(" ") },
  ]);
  expect(volumes).toEqual([{ name: volumeMounts[0].name, secret: { secretName: "authority" } }]);
});

test("the longest name of a change still gives a valid Job", () => {
  const { metadata } = jobOf(aCluster(), "v1.2.".repeat(50) + "end");
  expect(metadata.name).toMatch(/^[a-z0-9][-a-z0-9]{0,55}-7-2$/);
  expect(metadata.labels["schemastep.io/change"].length).toBeLessThanOrEqual(63);
});

test.each([
  [{ state: { waiting: { reason: "ContainerCreating" } } }, undefined],
  [{ state: { terminated: { exitCode: 0 } } }, undefined],
  [{ state: { running: {} }, lastState: { terminated: { exitCode: 1 } } }, undefined],
  [{ state: { waiting: { reason: "ErrImagePull", message: "not found" } } }, "cannot start: ErrImagePull: not found"],
  [{ state: { terminated: { exitCode: 137, reason: "OOMKilled" } } }, "exited with code 137: OOMKilled"],
  [
    {
      state: { waiting: { reason: "CrashLoopBackOff" } },
      lastState: { terminated: { exitCode: 1, message: "a\nb\n" } },
    },
    "exited with code 1: b",
  ],
])("a container that is %j has the trouble %s", (container, cause) => {
  const pod = { metadata: { name: "p" }, status: { containerStatuses: [container] } };
  expect(troubleOf(pod)).toBe(cause && `Pod p ${cause}`);
});

const running = { running: {} };
const exited = (exitCode) => ({ terminated: { exitCode, reason: "Error" } });
const waiting = (reason) => ({ waiting: { reason } });

test.each([
  [exited(1), running, "exited with code 1: Error", "exited"],
  [exited(1), exited(2), "exited with code 1: Error", "exited"],
  [exited(0), running, undefined, "exited"],
  [exited(0), exited(143), undefined, "exited"],
  [running, exited(0), undefined, "running"],
  [waiting("ErrImagePull"), running, "cannot start: ErrImagePull", "neither"],
  [running, waiting("ErrImagePull"), "has a container agent that cannot start: ErrImagePull", "running"],
])("a worker that is %j beside a sidecar that is %j", (own, sidecar, cause, standing) => {
  const { metadata, spec } = jobOf(aCluster()).spec.template;
  const containerStatuses = [
    { name: "agent", state: sidecar },
    { name: spec.containers[0].name, state: own },
  ];
  const pod = { metadata: { ...metadata, name: "p" }, status: { phase: "Running", containerStatuses } };
  expect(troubleOf(pod)).toBe(cause && `Pod p ${cause}`);
  expect([hasExited(pod), isRunning(pod)]).toEqual([standing === "exited", standing === "running"]);
});

test("an added init container that fails is named", () => {
  const status = {
    initContainerStatuses: [{ name: "mesh-init", state: waiting("CrashLoopBackOff"), lastState: exited(3) }],
    containerStatuses: [{ name: "node", state: waiting("PodInitializing") }],
  };
  expect(troubleOf({ metadata: { name: "p" }, status })).toBe(
    "Pod p has a container mesh-init that exited with code 3: Error",
  );
});

test("pods ask for no user ID, which OpenShift would refuse, and still may not be root", () => {
  for (const { spec } of [jobOf(aCluster()), nodeDeployment(aCluster(), image, "")]) {
    expect(spec.template.spec.securityContext).toMatchObject({ runAsNonRoot: true });
    expect(JSON.stringify(spec)).not.toMatch(/runAsUser|runAsGroup|fsGroup/);
  }
});
