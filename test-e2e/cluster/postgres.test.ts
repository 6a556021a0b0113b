// The main job, on the PostgreSQL that `make up` starts, as a role that owns the tables and is no superuser.
import { once } from "node:events";
import { createServer } from "node:net";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { leaderWithStandby } from "../chaos/faults/operator.js";
import { waitForSuccessor } from "../chaos/faults/workers.js";
import { condition, get, isTrue, list, waitForResource } from "../support/api.js";
import { apiVersion, operatorSelector } from "../support/cluster.js";
import { freeze, kill, thaw } from "../support/faults.js";
import { apply, kubectl, tryKubectl } from "../support/kubectl.js";
import { canReachHost, offerToPods } from "../support/offer-to-pods.js";
import { AccountWriters, loadPgbench, statements } from "../support/pgbench.js";
import { connectToBilling, PostgresCluster, reasonOf } from "../support/postgres-cluster.js";
import { Story } from "../support/story.js";
import { waitFor } from "../support/wait.js";

const ladder = ["Absent", "DeleteOnly", "WriteOnly", "WriteReorg", "Public"];
const small =
  "CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t SELECT i, i % 10 FROM generate_series(1, 100) i";

let server;
const clusters = [];
const allWriters = [];

beforeAll(async () => (server = await connectToBilling()));
afterAll(async () => {
  for (const writers of allWriters) await writers.stop();
  for (const cluster of clusters) await cluster.remove();
  server.disconnect();
});

async function clusterOn(database, spec = {}) {
  const cluster = await new PostgresCluster(database).declare(spec);
  clusters.push(cluster);
  return cluster;
}

/** A cluster on pgbench's tables, with clients at work. `judge` ends them, and gives the twin their writes and `sql`. */
async function underLoad(rows, spec = {}) {
  const database = await server.createDatabase();
  await loadPgbench(database, rows);
  const twin = await database.twin();
  const cluster = await clusterOn(database, spec);
  await cluster.waitUntilReady();
  const writers = new AccountWriters(database, rows);
  allWriters.push(writers);
  const judge = async (...sql) => {
    await writers.goOn();
    await twin.psql(`${await writers.stop()}${sql.join(";\n")}`);
    expect(writers.failures).toEqual([]);
    const [found, wanted] = await Promise.all([database.dump(), twin.dump()]);
    expect(found).toBe(wanted);
  };
  return { database, cluster, writers, judge };
}

async function openTransaction(database, sql) {
  const client = await database.connect({ application_name: "report" });
  await client.query(sql);
  return client;
}

/** It takes connections and says nothing. Where pods cannot reach this machine, a closed port stands in. */
async function silentServer() {
  if (!canReachHost()) return { address: "billing-rw.billing.svc:1", close: () => {} };
  const listener = createServer((socket) => socket.on("error", () => {}).resume()).listen(0, "127.0.0.1");
  await once(listener.unref(), "listening");
  const { host, port, close } = await offerToPods(listener.address().port);
  return { address: `${host}:${port}`, close: () => close().then(() => listener.close()) };
}

const hasReason = (reason) => (resource) => reasonOf(resource) === reason;
const hasCopied = ({ status }) => status.backfill?.rowsDone > 0;

test("make up leaves a SchemaCluster that owns its PostgreSQL, and has no nodes", async () => {
  const billing = await waitForResource("schemaclusters", "billing", (one) => isTrue(one, "Ready"), {
    namespace: "billing",
  });
  expect(reasonOf(billing)).toBe("Connected");
  expect(await list("deployments", "", "billing")).toEqual([]);
});

test("an index, a column and a wider key go onto a million rows while clients write", async () => {
  const { database, cluster, writers, judge } = await underLoad(1_000_000, { reorg: { workers: 2 } });
  const [indexing, widening] = await Promise.all(
    ["index", "widen"].map((stem) => Story.begin(cluster, `${cluster.name}-${stem}`)),
  );

  const index = await cluster.runChange("index", { sql: statements.index });
  expect(indexing.states).toEqual(ladder);
  expect(indexing.jobRanges).toEqual([0]);

  const idle = await openTransaction(database, "BEGIN; SELECT FROM pgbench_accounts LIMIT 1");
  const widen = await cluster.applyChange("widen", {
    sql: statements.widen,
    after: [`${cluster.name}-column`],
    reorg: { maxRowsPerSecond: 200_000 },
  });
  const column = await cluster.applyChange("column", { sql: statements.column, after: [index.metadata.name] });
  const waiting = await cluster.waitForChange(column, hasReason("WaitingForLock"));
  expect(condition(waiting, "Ready").message).toContain(`process ${idle.processID} (report, user ${database.user}`);
  await writers.goOn(200);
  expect(await kubectl("get", "schemachange", widen)).toMatch(
    /PROGRESS +ETA +REASON.*\n.* Queued .*WaitingForPrerequisite/,
  );
  await idle.end();

  const { status } = await cluster.waitForEnd(widen, "Succeeded", { timeoutMs: 240_000 });
  expect(widening.states).toEqual(ladder);
  // The last Job builds the copy's indexes and compares the tables.
  expect(widening.jobRanges).toEqual([...Array(status.backfill.rangesTotal + 1).keys()]);
  expect(status.backfill.rangesTotal).toBeGreaterThanOrEqual(2);
  expect(
    widening.versions.some(({ status }) => status?.backfill?.eta && /^[1-9]\d?%$/.test(status.backfill.progress)),
  ).toBe(true);
  const history = ["DeleteOnly", "WriteOnly", "WriteReorg", "Backfilled", "Public"];
  expect(status.conditions.map(({ type }) => type)).toEqual(["Ready", "Reconciling", "Stalled", ...history]);
  await waitFor("an Event for each state", async () => {
    const told = (await list("events"))
      .filter(({ involvedObject }) => involvedObject.name === widen)
      .map(({ reason }) => reason);
    return [...history, "Succeeded"].every((reason) => told.includes(reason));
  });
  for (const story of [indexing, widening]) story.stop();
  await judge(statements.index, statements.column, statements.widen);
}, 420_000);

test("a copy can be tried, paused, cancelled, retried, tuned and held, and then never runs again", async () => {
  const { database, cluster, writers, judge } = await underLoad(100_000);
  const slowly = { workers: 1, maxRowsPerSecond: 500 };
  const name = await cluster.applyChange("widen", { sql: statements.widen, dryRun: true, reorg: slowly });
  const { status: tried } = await cluster.waitForChange(name, hasReason("DryRunPassed"));
  expect(tried.preview).toMatchObject([
    { asWritten: expect.stringMatching(/^ACCESS EXCLUSIVE.*rewritten/), needs: [] },
  ]);
  expect(tried.preview[0].steps.map(({ state }) => state)).toEqual(ladder.slice(1));

  await cluster.patchChange(name, { dryRun: false });
  await cluster.waitForChange(name, hasCopied);
  await cluster.patchChange(name, { paused: true });
  expect(condition(await cluster.waitForChange(name, hasReason("Paused")), "Ready").message).toMatch(
    /log of clients' writes/,
  );
  await waitFor("the Jobs to go", async () => (await cluster.workers(name)).length === 0);
  const copied = () => database.value(`SELECT count(*) FROM schemastep_1_1.pgbench_accounts`);
  const atPause = await copied();
  await writers.goOn();
  expect(await copied()).toBe(atPause);
  await cluster.patchChange(name, { paused: false });
  await waitFor("the copy to go on", async () => (await copied()) !== atPause);

  await cluster.patchChange(name, { cancel: true });
  expect(isTrue(await cluster.waitForEnd(name, "Cancelled"), "RolledBack")).toBe(true);
  expect(await database.query("SELECT FROM pg_namespace WHERE nspname ~ '^schemastep_'")).toEqual([]);

  await cluster.patchChange(name, { cancel: false, retry: 1, holdBeforePublic: true });
  await cluster.waitForChange(name, (change) => change.status.phase === "Running" && hasCopied(change));
  await cluster.patchChange(name, { reorg: { workers: 2 } });
  await cluster.waitForChange(name, ({ status }) => status.backfill.ranges?.[1]?.rowsDone > 0);
  await cluster.patchChange(name, { reorg: { maxRowsPerSecond: 0 } });
  await cluster.waitForChange(name, hasReason("HeldBeforePublic"));
  await writers.goOn();
  expect(await database.value("SELECT pg_typeof(aid)::text FROM pgbench_accounts LIMIT 1")).toBe("integer");
  await cluster.patchChange(name, { holdBeforePublic: false });
  const { status } = await cluster.waitForEnd(name);

  await kubectl("delete", "schemachange", name);
  expect((await cluster.runChange("widen", { sql: statements.widen })).status.schemaVersion).toBe(status.schemaVersion);
  await judge(statements.widen);
}, 240_000);

test("changes go on with the leader killed, a worker killed, and a worker frozen and thawed", async () => {
  const [copy, build] = await Promise.all([underLoad(100_000), underLoad(100_000)]);
  const leader = await leaderWithStandby(copy.cluster);
  // The build waits for this snapshot all the while, which is longer than a frozen worker is given.
  const snapshot = await openTransaction(build.database, "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
  const index = await build.cluster.applyChange("index", { sql: statements.index });
  const widen = await copy.cluster.applyChange("widen", {
    sql: statements.widen,
    reorg: { workers: 2, maxRowsPerSecond: 400 },
  });
  // It may wait for autovacuum first.
  const namesSnapshot = (change) => condition(change, "Ready")?.message.includes(`process ${snapshot.processID}`);
  expect(reasonOf(await build.cluster.waitForChange(index, namesSnapshot))).toBe("WaitingForTransactions");
  const [builder] = await build.cluster.workers(index, 1);
  await copy.cluster.waitForChange(widen, hasCopied);

  await kill(leader);
  await kubectl("delete", "pod", leader, "--wait=false");
  for (const { cluster } of [copy, build])
    await waitFor("a new owner", async () => (await cluster.leader()) !== leader);
  const [killed, frozen] = await copy.cluster.workers(widen, 2);
  await Promise.all([kill(killed.metadata.name), freeze(frozen.metadata.name)]);
  await waitForSuccessor(killed);
  await waitFor(
    "the frozen worker to be given up",
    async () => (await get("pods", frozen.metadata.name)).metadata.deletionTimestamp,
  );
  await thaw(frozen.metadata.name);
  await waitForSuccessor(frozen);
  await copy.cluster.patchChange(widen, { reorg: { maxRowsPerSecond: 0 } });

  expect((await build.cluster.workers(index, 1))[0].metadata.uid).toBe(builder.metadata.uid);
  await kill(builder.metadata.name);
  await waitForSuccessor(builder);
  await snapshot.end();
  await Promise.all([copy.cluster.waitForEnd(widen), build.cluster.waitForEnd(index)]);
  await Promise.all([copy.judge(statements.widen), build.judge(statements.index)]);
}, 300_000);

test("a file's batches and partitions each get a Job, and status says how it commits", async () => {
  const database = await server.createDatabase(`CREATE TABLE t (id int PRIMARY KEY, n int) PARTITION BY HASH (id);
    CREATE TABLE t0 PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 0);
    CREATE TABLE t1 PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 1);
    INSERT INTO t SELECT i, i FROM generate_series(1, 20000) i`);
  const twin = await database.twin();
  const cluster = await clusterOn(database, { directBelow: 0, reorg: { workers: 2 } });
  const story = await Story.begin(cluster, `${cluster.name}-fill`);
  const [fill, bump] = [
    "ALTER TABLE t ADD c int; UPDATE t SET c = 2 * n; CREATE INDEX ON t (c)",
    "UPDATE t SET n = n + 1",
  ];
  expect((await cluster.runChange("fill", { sql: fill })).status.commits).toBe("OneTransaction");
  story.stop();
  expect(story.jobRanges).toEqual([0, 1, 2, 3]);
  const { status } = await cluster.runChange("bump", { sql: bump, allow: ["Staged"] });
  expect(status).toMatchObject({ commits: "Staged", backfill: { rowsDone: 20_000, rangesDone: 2 } });
  await twin.psql(`${fill}; ${bump}`);
  expect(await database.dump()).toBe(await twin.dump());
});

test("a change stalls for consent, fails on bad SQL, and takes over from apply", async () => {
  const database = await server.createDatabase(small);
  const cluster = new PostgresCluster(database);
  const bump = "UPDATE t SET n = n + 1";
  expect(
    await database.cli(["apply", "-f", "-"], { input: JSON.stringify(cluster.changeManifest("bump", { sql: bump })) }),
  ).toMatchObject({ code: 0 });
  clusters.push(await cluster.declare({ directBelow: 0 }));
  await cluster.runChange("bump", { sql: bump });
  expect(await database.value("SELECT n FROM t WHERE id = 1")).toBe(2);
  expect((await database.cli(["apply", "-f", "-"], { input: bump })).stderr).toContain(
    `SchemaCluster default/${cluster.name} owns`,
  );

  const check = await cluster.applyChange("check", { sql: "CLUSTER t USING t_pkey" });
  expect(isTrue(await cluster.waitForChange(check, hasReason("NeedsConsent")), "Stalled")).toBe(true);
  const bad = await cluster.waitForEnd(
    await cluster.applyChange("bad", { sql: "ALTER TABLE t ADD c nothing" }),
    "Failed",
  );
  expect(condition(bad, "Stalled").message).toMatch(
    /^Line 1, column \d+: type "nothing" does not exist \(error 42704\)/,
  );
  await cluster.patchChange(check, { allow: ["Blocking"] });
  await cluster.waitForEnd(check);

  const held = await cluster.applyChange("held", { sql: "ALTER TABLE t ADD c int", holdBeforePublic: true });
  await cluster.waitForChange(held, hasReason("HeldBeforePublic"));
  expect((await database.cli(["cancel", held])).stdout).toContain("Its owner rolls it back");
  await cluster.waitForEnd(held, "Cancelled");

  const mode = await cluster.applyChange("mode", { sql: bump, reorg: { mode: "Transactional" } });
  expect(condition(await cluster.waitForChange(mode, hasReason("NotSupported")), "Stalled").message).toContain(
    "reorg.mode",
  );
  await apply({ apiVersion, kind: "SchemaFeed", metadata: { name: cluster.name }, spec: { cluster: cluster.name } });
  await waitForResource("schemafeeds", cluster.name, hasReason("NotSupported"));
  await kubectl("delete", "schemafeed", cluster.name);
});

test("trouble with access is a condition that clears by itself, holds up no other cluster, and shows no password", async () => {
  const database = await server.createDatabase(small);
  const stranger = database.as(await server.createRole());
  const cluster = new PostgresCluster(stranger);
  const wrong = "not-the-password";
  const url = (password) => cluster.url.replace("@", `:${password}@`);
  const silent = await silentServer();
  const away = await clusterOn(database, { postgres: { url: database.urlAt(silent.address) } });
  await cluster.setSecret({ uri: `${url(wrong)}?sslkey=/etc/hostname` });
  clusters.push(await cluster.declare({ directBelow: 0, postgres: { urlSecret: { name: cluster.name, key: "uri" } } }));
  const name = await cluster.applyChange("index", { sql: "CREATE INDEX ON t (n)" });
  const until = async (reason) =>
    condition(
      await cluster.waitForChange(name, (change) =>
        reason.test(`${reasonOf(change)} ${condition(change, "Ready")?.message}`),
      ),
      "Ready",
    );
  const runRemedy = ({ message }) => database.asSuperuser.query(/GRANT .*;/.exec(message)[0]);

  await until(/^InvalidUrl .*sslkey/);
  await cluster.setSecret({ uri: url(wrong) });
  await until(/^AuthenticationFailed/);
  await cluster.setSecret({ uri: `${url(stranger.password)}\n` });
  await runRemedy(await until(/^MissingPrivilege .*GRANT CREATE ON DATABASE/));
  await runRemedy(await until(new RegExp(`^MissingPrivilege .*GRANT "${database.user}"`)));
  await cluster.waitForEnd(name);
  await waitForResource("schemaclusters", away.name, hasReason("StoreUnavailable"));
  await silent.close();

  const seen = [
    await kubectl("get", "schemaclusters,schemachanges,jobs,pods,events", "-o", "json"),
    await kubectl("logs", "-l", operatorSelector, "--tail=-1"),
  ].join();
  expect(seen).toContain("AuthenticationFailed");
  for (const password of [wrong, stranger.password, database.password]) expect(seen).not.toContain(password);
});

describe("the API server refuses", () => {
  const postgres = { url: "postgres://app@db:5432/app?sslmode=require" };
  const etcd = { endpoints: ["http://etcd:2379"] };
  test.each([
    [{}, "exactly one of etcd, postgres and mysql"],
    [{ postgres, etcd }, "exactly one of etcd, postgres and mysql"],
    [{ postgres: {} }, "exactly one of url and urlSecret"],
    [{ postgres: { url: "postgres://app:secret@db/app" } }, "no password"],
    [{ postgres: { url: "postgres://app@db/app?sslrootcert=/etc/passwd" } }, "no parameter but sslmode"],
    [{ postgres: { url: "postgres://app@%2Frun%2Fpostgresql/app" } }, "url must be"],
    [{ postgres, nodes: { replicas: 2 } }, "nodes has no meaning"],
    [{ postgres, gcLifetime: "1h" }, "gcLifetime has no meaning"],
    [{ postgres, directBelow: "lots" }, "directBelow"],
    [{ postgres, directBelow: -1 }, "directBelow"],
    [{ postgres, maxLockWait: "0s" }, "from 10ms to 1h"],
    [{ etcd, maxLockWait: "1s" }, "maxLockWait has no meaning"],
  ])("%j", async (spec, message) => {
    const manifest = { apiVersion, kind: "SchemaCluster", metadata: { name: "refused" }, spec };
    const { stderr } = await tryKubectl(["apply", "--dry-run=server", "-f", "-"], JSON.stringify(manifest));
    expect(stderr).toContain(message);
    expect(stderr).not.toContain(":secret@");
  });

  test("another engine for a cluster that exists", async () => {
    const patch = JSON.stringify({ spec: { postgres: null, etcd } });
    const { stderr } = await tryKubectl([
      "-n",
      "billing",
      "patch",
      "schemacluster",
      "billing",
      "--type=merge",
      "--dry-run=server",
      "-p",
      patch,
    ]);
    expect(stderr).toContain("the engine cannot be changed");
  });
});
