// The main job, on the MariaDB that `make up` starts, as a user with only the documented grants.
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { folderWith } from "../../operator/cli/testing/scratch-files.js";
import { killLeader, leaderWithStandby } from "../chaos/faults/operator.js";
import { waitForSuccessor } from "../chaos/faults/workers.js";
import { condition, isTrue, waitForResource } from "../support/api.js";
import { runCli } from "../support/dev.js";
import { kill } from "../support/faults.js";
import { clusterEnv } from "../support/kubectl.js";
import { connectToCrm, MysqlCluster } from "../support/mysql-cluster.js";
import { loadSbtest, SbtestWriters } from "../support/sbtest.js";
import { hasCopied, hasReason, ladder } from "../support/server-cluster.js";
import { rangeOf, Story } from "../support/story.js";
import { waitFor } from "../support/wait.js";

const rows = 1_000_000;
const widen = "ALTER TABLE sbtest1 MODIFY id BIGINT UNSIGNED AUTO_INCREMENT";
/** It shows a write that fires the user's trigger twice, or never. */
const audit = `CREATE TABLE audit (id bigint, k int);
  CREATE TRIGGER audited AFTER UPDATE ON sbtest1 FOR EACH ROW INSERT INTO audit VALUES (NEW.id, NEW.k)`;

let server;
const leftovers = [];

beforeAll(async () => (server = await connectToCrm()));
afterAll(async () => {
  for (const leftover of leftovers.reverse()) await leftover.remove();
  server.disconnect();
});

function removedLater(leftover) {
  leftovers.push(leftover);
  return leftover;
}

/** All but the rows of sbtest1, which are too many to fetch. */
function outlineOf(database) {
  return database.script(`SHOW CREATE TABLE sbtest1; SELECT count(*) FROM sbtest1; SELECT * FROM audit ORDER BY id, k;
    SELECT TABLE_NAME FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME NOT LIKE 'schemastep%' ORDER BY 1;
    SELECT TRIGGER_NAME, EVENT_OBJECT_TABLE, ACTION_TIMING, EVENT_MANIPULATION, ACTION_STATEMENT, DEFINER, SQL_MODE
    FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE() ORDER BY 1`);
}

test("make up leaves a SchemaCluster that owns its MariaDB", async () => {
  const crm = await waitForResource("schemaclusters", "crm", (one) => isTrue(one, "Ready"), { namespace: "crm" });
  expect(condition(crm, "Ready").message).toContain("MySQL or MariaDB database");
});

test("a key is widened on a million rows under sysbench, with the leader and a worker killed", async () => {
  const database = await server.createDatabase();
  const twin = await database.twin(";");
  await Promise.all([database, twin].map((one) => loadSbtest(one, rows).then(() => one.script(audit))));
  const cluster = await removedLater(new MysqlCluster(database)).declare();
  await cluster.waitUntilReady();
  const leader = await leaderWithStandby(cluster);
  const writers = removedLater(new SbtestWriters(database, rows));
  await writers.goOn();

  const story = await Story.begin(cluster, `${cluster.name}-widen`);
  // Slow enough that both deaths fall inside the copy.
  const name = await cluster.applyChange("widen", { sql: widen, reorg: { workers: 2, maxRowsPerSecond: 1000 } });
  await cluster.waitForChange(name, hasCopied);
  await killLeader(leader);
  await waitFor("a new owner", async () => (await cluster.leader()) !== leader);
  const [worker] = await cluster.workers(name, 1);
  await kill(worker.metadata.name);
  await waitForSuccessor(worker);
  await writers.goOn();
  await cluster.patchChange(name, { reorg: { maxRowsPerSecond: 0, yieldToClients: false } });

  const { status } = await cluster.waitForEnd(name, "Succeeded", { timeoutMs: 360_000 });
  story.stop();
  expect(story.states).toEqual(ladder);
  expect(status.backfill.rangesTotal).toBeGreaterThanOrEqual(2);
  // The last Job builds the copy's indexes and compares the tables.
  const ranges = [...Array(status.backfill.rangesTotal + 1).keys(), rangeOf({ spec: { template: worker } })];
  expect(story.jobRanges).toEqual(ranges.sort((left, right) => left - right));

  await writers.goOn();
  await twin.script(`${await writers.stop()}${widen}`);
  const [found, wanted] = await Promise.all([outlineOf(database), outlineOf(twin)]);
  expect(found).toBe(wanted);
  expect(found).toContain("`id` bigint(20) unsigned NOT NULL AUTO_INCREMENT");
  const same = `SELECT count(*) FROM sbtest1 JOIN ${twin.name}.sbtest1 USING (id, k, c, pad)`;
  expect(Number(await database.value(same))).toBe(rows);
}, 600_000);

test("plan through Kubernetes reads MySQL, and says what plan --url does", async () => {
  const database = await server.createDatabase();
  const cluster = await removedLater(new MysqlCluster(database)).declare({ directBelow: 0 });
  const create = "CREATE TABLE `t` (id int PRIMARY KEY, n int); # two rows\nINSERT INTO t VALUES (1, 7), (2, 7);";
  await cluster.runChange("1-create", { sql: create });
  const folder = folderWith({
    [`${cluster.name}_1_create.sql`]: create,
    [`${cluster.name}_2_routine.sql`]: "DELIMITER //\nCREATE PROCEDURE p() BEGIN DO 1; DO 2; END //",
    [`${cluster.name}_3_widen.sql`]: "ALTER TABLE t MODIFY id bigint;",
    [`${cluster.name}_4_unique.sql`]: "ALTER TABLE t ADD UNIQUE (n);",
  });
  const planned = await runCli(["plan", "-f", folder, "--cluster", cluster.name, "-o", "json"], { env: clusterEnv });
  expect(planned).toMatchObject({ code: 1, stderr: "" });
  const { changes } = JSON.parse(planned.stdout);
  expect(changes.map(({ verdict }) => verdict)).toEqual(["ranBefore", "wouldSucceed", "wouldSucceed", "wouldFail"]);
  const direct = await database.cli(["plan", "-f", folder, "--direct-below", "0", "-o", "json"]);
  expect(changes).toEqual(JSON.parse(direct.stdout).changes);
});

test("a Secret's URL must be of the cluster's engine, and its password serves the workers and the replicas", async () => {
  const database = await server.createDatabase(
    "CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t SELECT * FROM seq_1_to_20000",
  );
  const cluster = removedLater(new MysqlCluster(database));
  const uri = cluster.url.replace("@", `:${database.password}@`);
  await cluster.setSecret({ uri: uri.replace("mariadb:", "postgres:") });
  // The primary stands in for a replica that never lags. The copy would rest for ever if it could not ask one.
  const mysql = { urlSecret: { name: cluster.name, key: "uri" }, replicas: [cluster.url] };
  await cluster.declare({ directBelow: 0, mysql, reorg: { maxReplicaLag: "1m" } });
  const refused = await waitForResource("schemaclusters", cluster.name, hasReason("InvalidUrl"));
  expect(condition(refused, "Stalled").message).toBe("The URL of spec.mysql must start with mysql:// or mariadb://.");

  await cluster.setSecret({ uri });
  const story = await Story.begin(cluster, `${cluster.name}-widen`);
  await cluster.runChange("widen", { sql: "ALTER TABLE t MODIFY id bigint", reorg: { workers: 1 } });
  story.stop();
  expect(story.jobRanges).toContain(0);
});
