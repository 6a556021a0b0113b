import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import type { Connection } from "mysql2/promise";
import { parse } from "yaml";
import { condition, get } from "../support/api.js";
import { TestCluster } from "../support/cluster.js";
import { startConnectProxy } from "../support/connect-proxy.js";
import { runCli, startCli } from "../support/dev.js";
import { apply, clusterEnv, kubeconfig, kubectl } from "../support/kubectl.js";

let cluster: TestCluster;
let connection: Connection;

const cli = (...args: string[]) => runCli(args, { env: clusterEnv });
const flux = "kustomize-controller";
const asFlux = ["--server-side", "--force-conflicts", `--field-manager=${flux}`];
const union = (left = {}, right = {}) =>
  Object.fromEntries(Object.keys({ ...left, ...right }).map((key) => [key, union(left[key], right[key])]));
const createSql = "CREATE DATABASE d; CREATE TABLE d.t (id INT PRIMARY KEY, a INT)";

beforeAll(async () => {
  cluster = await TestCluster.create("cli", { lease: "60s" });
  await cluster.runChange("create", { sql: createSql });
  connection = await cluster.connect();
  await connection.query("INSERT INTO d.t VALUES (1, 7), (2, 7), (3, 8)");
});
afterAll(() => cluster?.remove());

test("plan skips what ran, lets each change see the one before, and leaves nothing behind", async () => {
  const manifests = [
    cluster.changeManifest("create", { sql: `${createSql.toLowerCase()}; CREATE TABLE d.u (a INT)` }),
    cluster.changeManifest("second", { database: "d", sql: "ALTER TABLE u ADD b INT; ALTER TABLE t ADD UNIQUE (a)" }),
  ];
  const plan = (items: unknown[]) =>
    runCli(["plan", "-f", "-", "-o", "json"], { env: clusterEnv, input: JSON.stringify({ kind: "List", items }) });
  const [both, edited] = await Promise.all([
    plan(manifests),
    plan([
      cluster.changeManifest("create", { sql: "CREATE DATABASE e" }),
      cluster.changeManifest("bare", { sql: "TRUNCATE t" }),
    ]),
  ]);
  expect(both).toMatchObject({ code: 1, stderr: "" });
  expect(JSON.parse(both.stdout).changes).toMatchObject([
    { verdict: "wouldSucceed", statements: [{ sql: "CREATE TABLE d.u (a INT)" }] },
    { verdict: "wouldFail", statements: [{ problems: [] }, { rowsToScan: 3, problems: [{ code: 1062 }] }] },
  ]);
  expect(edited).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/has succeeded in its place[^]*No database is selected/),
  });
  expect((await cluster.changes()).map(({ metadata }) => metadata.name)).toEqual([`${cluster.name}-create`]);
  expect((await connection.query("SHOW TABLES FROM d"))[0]).toHaveLength(1);
});

test("plan knows what ran under a name whose resource was pruned", async () => {
  const sql = "CREATE TABLE d.pruned (a INT)";
  const { metadata } = await cluster.runChange("pruned", { sql });
  await kubectl("delete", "schemachange", metadata.name);
  const plan = async (...items: unknown[]) => {
    const input = JSON.stringify({ kind: "List", items });
    const { stdout, stderr } = await runCli(["plan", "-f", "-", "-o", "json"], { env: clusterEnv, input });
    expect(stderr).toBe("");
    return JSON.parse(stdout).changes;
  };
  const more = "DROP TABLE d.pruned";
  const plans = await Promise.all([
    plan(cluster.changeManifest("pruned", { sql })),
    plan(cluster.changeManifest("pruned", { sql: `${sql}; ${more}` })),
    plan(cluster.changeManifest("pruned", { sql: more })),
    plan(cluster.changeManifest("next", { sql: more, after: [metadata.name] })),
  ]);
  expect(plans.flat()).toMatchObject([
    { verdict: "ranBefore" },
    { verdict: "wouldSucceed", statements: [{ sql: more }] },
    { verdict: "wouldFail", statements: [{ problems: [{ message: expect.stringContaining("in its place") }] }] },
    { verdict: "wouldSucceed" },
  ]);
});

test("wait ends with the cause of a change that is refused, and succeeds once that is mended", async () => {
  const env = {
    MYSQL_HOST: "127.0.0.1",
    MYSQL_TCP_PORT: `${await cluster.port()}`,
    MYSQL_PWD: await cluster.password(),
  };
  const name = `${cluster.name}-refused`;
  const waiting = startCli(["wait", name, "--timeout=100s"], { env });
  await waiting.printed(/has not started/);
  await cluster.applyChange("refused", { sql: "CREATE DATABSE r" });
  expect(await waiting.finished).toMatchObject({ code: 1, stderr: expect.stringMatching(/ended as Failed.*DATABSE/) });

  await cluster.patchChange(name, { sql: "CREATE DATABASE r" });
  expect(await runCli(["wait", name, "--timeout=100s"], { env })).toMatchObject({ code: 0 });
});

test("watch ends with a change that fails, and again once retry has mended it", async () => {
  const name = await cluster.applyChange("unique", { sql: "ALTER TABLE d.t ADD UNIQUE by_a (a)" });
  const failed = await cli("watch", name);
  expect(failed).toMatchObject({ code: 1, stderr: `error: ${name} ended as Failed.\n` });
  expect(failed.stdout).toMatch(/WriteReorg at[^]*back to Absent[^]*Failed: .*Duplicate entry '7'/);

  await connection.query("DELETE FROM d.t WHERE id = 2");
  expect(await cli("retry", `schemachange/${name}`)).toMatchObject({ code: 0 });
  const mended = await cli("watch", name);
  expect(mended.code).toBe(0);
  expect(mended.stdout).toMatch(/DeleteOnly at[^]*WriteOnly at[^]*WriteReorg at[^]*Public at[^]*Succeeded/);

  const [steps, ended, check, again] = await Promise.all([
    cli("history", name),
    cli("history"),
    cli("check", "--cluster", cluster.name),
    cli("retry", name),
  ]);
  expect(steps.stdout).toMatch(/Z +v\d+ +DeleteOnly +index by_a[^]*Z +v\d+ +Public/);
  expect(ended.stdout).toMatch(new RegExp(`${cluster.name}-create +${cluster.name} +Succeeded[^]*${name} `));
  expect(check).toMatchObject({ code: 0, stdout: expect.stringContaining("d.t: OK, 2 rows, 2 entries in by_a") });
  expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining("it is Succeeded") });
});

test("status names the node that blocks, and pause, resume and cancel steer the change", async () => {
  const [pod] = await cluster.nodePods();
  await connection.query("BEGIN");
  await connection.query("SELECT * FROM d.t");
  const name = await cluster.applyChange("column", { sql: "ALTER TABLE d.t ADD b INT" });
  const watch = startCli(["watch", "-A"], { env: clusterEnv });
  try {
    await watch.printed(new RegExp(`default/${name}: .*Open transactions hold up ${pod}`));
    const [one, all, json] = await Promise.all([cli("status", name), cli("status"), cli("status", name, "-o", "json")]);
    expect(one.stdout).toMatch(new RegExp(`\\[DeleteOnly\\][^]*${pod} +v\\d+ +blocks the next step with an open`));
    expect(all.stdout).toMatch(new RegExp(`${pod} .*a transaction[^]*${name} +${cluster.name} +Running +DeleteOnly`));
    expect(JSON.parse(json.stdout).status.nodes.waitingFor).toEqual([pod]);

    const paused = await cli("pause", "no-such-change", name);
    expect(paused).toMatchObject({ code: 1, stdout: `schemachange.schemastep.io/${name} paused\n` });
    await cluster.waitForChange(name, ({ status }) => status.phase === "Paused");
    await cli("resume", name);
    await cluster.waitForChange(name, ({ status }) => status.phase === "Running");
    await cli("cancel", name);
    await connection.query("COMMIT");
    await watch.printed(new RegExp(`${name}: Cancelled`));
  } finally {
    await watch.stop();
  }
  expect((await watch.finished).code).toBe(0);
  expect(condition(await get("schemachanges", name), "RolledBack")).toBeDefined();
});

test("kubectl's flags choose the configuration, the context and the namespace", async () => {
  const name = `${cluster.name}-create`;
  await apply(cluster.changeManifest("held", { sql: "CREATE DATABASE h", paused: true }));
  const [byFile, elsewhere, empty, context, late] = await Promise.all([
    runCli(["status", name, "--kubeconfig", kubeconfig, "-o", "yaml"], { env: { KUBECONFIG: "" } }),
    cli("status", name, "-n", "kube-public"),
    cli("-n", "kube-public", "status"),
    cli("status", "--context", "nope"),
    cli("watch", `${cluster.name}-held`, "--timeout", "1s"),
  ]);
  expect(byFile).toMatchObject({ code: 0, stdout: expect.stringContaining("phase: Succeeded") });
  expect(elsewhere).toMatchObject({ code: 1, stderr: expect.stringContaining("not found in namespace kube-public") });
  expect(empty).toMatchObject({ code: 0, stdout: "", stderr: expect.stringMatching(/^No SchemaCluster/) });
  expect(context).toMatchObject({ code: 1, stderr: expect.stringContaining('no context "nope"') });
  expect(late).toMatchObject({ code: 1, stderr: expect.stringContaining("Timed out") });
});

test("the first file in KUBECONFIG chooses the cluster, which is reached through HTTPS_PROXY", async () => {
  const folder = mkdtempSync(join(tmpdir(), "schemastep-"));
  const config = parse(readFileSync(kubeconfig, "utf8"));
  const proxy = await startConnectProxy(Number(new URL(config.clusters[0].cluster.server).port));
  const fileWith = (name: string, settings: object) => {
    const clusters = [{ ...config.clusters[0], cluster: { ...config.clusters[0].cluster, ...settings } }];
    writeFileSync(join(folder, name), JSON.stringify({ ...config, clusters }));
    return join(folder, name);
  };
  // Loopback addresses are never sent to a proxy, so this name is one that only the proxy knows.
  const first = fileWith("first", { server: "https://api.invalid:6443", "tls-server-name": "kubernetes.default.svc" });
  const last = fileWith("last", { server: "https://other.invalid:6443" });
  const check = (password: string) => {
    const KUBECONFIG = [join(folder, "missing"), first, last].join(delimiter);
    const env = { KUBECONFIG, HTTPS_PROXY: `http://me:${password}@${proxy.host}`, NO_PROXY: "", no_proxy: "" };
    return runCli(["check", "d.t", "--cluster", cluster.name], { env });
  };
  try {
    expect(await check(proxy.password)).toMatchObject({ code: 0, stdout: expect.stringContaining("d.t: OK") });
    expect([...proxy.targets]).toEqual(["api.invalid:6443"]);
    const { stderr } = await check("mistaken");
    expect(stderr).toMatch(new RegExp(`through the proxy ${proxy.host}.*407`));
    expect(stderr).not.toContain("mistaken");
  } finally {
    await proxy.close();
    rmSync(folder, { recursive: true });
  }
});

test("tune outlasts a sync by Flux, and warns of a field that the manifest sets", async () => {
  const manifest = cluster.changeManifest("tuned", { sql: "CREATE DATABASE t", paused: true, reorg: { workers: 2 } });
  const { name } = manifest.metadata;
  const stored = async () => JSON.parse(await kubectl("get", "schemachange", name, "-o=json", "--show-managed-fields"));
  // As Flux does: it takes over what kubectl has written, and then applies the manifest, which removes that.
  const sync = async () => {
    const { metadata } = await stored();
    const others = ({ manager }) => manager !== flux && !manager.startsWith("kubectl");
    const taken = metadata.managedFields.filter((entry) => !others(entry));
    const fieldsV1 = taken.map((entry) => entry.fieldsV1).reduce(union);
    const managedFields = [
      ...metadata.managedFields.filter(others),
      { ...taken[0], manager: flux, operation: "Apply", fieldsV1 },
    ];
    await kubectl("patch", "schemachange", name, "--type=merge", "-p", JSON.stringify({ metadata: { managedFields } }));
    await apply(manifest, ...asFlux);
    return (await stored()).spec.reorg;
  };
  await apply(manifest, ...asFlux);

  await cluster.patchChange(name, { reorg: { mode: "Transactional" } });
  const tuned = await cli("tune", name, "--batch-size=64", "--max-rows-per-second=0", "--no-yield-to-clients");
  expect(tuned).toEqual({ code: 0, stdout: `schemachange.schemastep.io/${name} tuned\n`, stderr: "" });
  expect(await sync()).toEqual({ workers: 2, batchSize: 64, maxRowsPerSecond: 0, yieldToClients: false });

  const contested = await cli("tune", name, "--reset", "--workers=8");
  expect(contested).toMatchObject({ code: 0, stderr: expect.stringContaining(`spec.reorg.workers, so ${flux} will`) });
  expect((await stored()).spec.reorg).toEqual({ workers: 8 });

  const refusals = await Promise.all([
    cli("tune", name),
    cli("tune", name, "--workers=0"),
    cli("tune", `${cluster.name}-create`, "--workers=1"),
  ]);
  expect(refusals).toMatchObject(
    ["Give a setting", "from 1 to 256", "it has succeeded"].map((text) => ({
      code: 1,
      stderr: expect.stringContaining(text),
    })),
  );
});
