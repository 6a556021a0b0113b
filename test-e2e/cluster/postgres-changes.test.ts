// Steering, consent and trouble with access, on the PostgreSQL that `make up` starts.
import { once } from "node:events";
import { createServer } from "node:net";
import { expect, test } from "@jest/globals";
import { condition, isTrue, waitForResource } from "../support/api.js";
import { apiVersion, operatorSelector } from "../support/cluster.js";
import { apply, kubectl } from "../support/kubectl.js";
import { canReachHost, offerToPods } from "../support/offer-to-pods.js";
import { statements } from "../support/pgbench.js";
import { useBilling } from "../support/postgres-cluster.js";
import { hasCopied, hasReason, ladder, reasonOf } from "../support/server-cluster.js";
import { Story } from "../support/story.js";
import { waitFor } from "../support/wait.js";

const small =
  "CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t SELECT i, i % 10 FROM generate_series(1, 100) i";

const { server, undeclaredOn, clusterOn, underLoad } = useBilling();

/** It takes connections and says nothing. Where pods cannot reach this machine, a closed port stands in. */
async function silentServer() {
  if (!canReachHost()) return { address: "billing-rw.billing.svc:1", close: () => {} };
  const listener = createServer((socket) => socket.on("error", () => {}).resume()).listen(0, "127.0.0.1");
  await once(listener.unref(), "listening");
  const { host, port, close } = await offerToPods(listener.address().port);
  return { address: `${host}:${port}`, close: () => close().then(() => listener.close()) };
}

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

test("a file's batches and partitions each get a Job, and status says how it commits", async () => {
  const database = await server().createDatabase(`CREATE TABLE t (id int PRIMARY KEY, n int) PARTITION BY HASH (id);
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

test.concurrent("a change stalls for consent, fails on bad SQL, and takes over from apply", async () => {
  const database = await server().createDatabase(small);
  const cluster = undeclaredOn(database);
  const bump = "UPDATE t SET n = n + 1";
  expect(
    await database.cli(["apply", "-f", "-"], { input: JSON.stringify(cluster.changeManifest("bump", { sql: bump })) }),
  ).toMatchObject({ code: 0 });
  await cluster.declare({ directBelow: 0 });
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

test.concurrent(
  "trouble with access is a condition that clears by itself, holds up no other cluster, and shows no password",
  async () => {
    const database = await server().createDatabase(small);
    const stranger = database.as(await server().createRole());
    const cluster = undeclaredOn(stranger);
    const wrong = "not-the-password";
    const url = (password) => cluster.url.replace("@", `:${password}@`);
    const silent = await silentServer();
    const away = await clusterOn(database, { postgres: { url: database.urlAt(silent.address) } });
    await cluster.setSecret({ uri: `${url(wrong)}?sslkey=/etc/hostname` });
    await cluster.declare({ directBelow: 0, postgres: { urlSecret: { name: cluster.name, key: "uri" } } });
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
  },
);
