// Backup and restore as docs/builtin/operations.md describes them, under nodes, changes and a feed that are never told.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { condition, get, isTrue, waitForResource } from "../support/api.js";
import { apiVersion } from "../support/cluster.js";
import { restartsOf } from "../support/faults.js";
import { apply, kubectl } from "../support/kubectl.js";
import { expectIntact, loadOrders, writeOnEveryNode } from "../support/orders.js";
import { waitFor } from "../support/wait.js";
import { restoreSnapshot, saveSnapshot, waitForMembers } from "./support/etcd-trio.js";
import { reportTime, timeoutMs, useChaosCluster } from "./support/suite.js";

const folder = mkdtempSync(join(tmpdir(), "schemastep-restore-"));
const backup = join(folder, "backup.db");
const clusterOfFile = useChaosCluster();

let cluster, pods, orders, invoices, feed, created, build, drop, dropJobId, session, openTransaction;

const reasonOf = (resource) => condition(resource, "Ready")?.reason;
const feedSays = (reason) => waitForResource("schemafeeds", feed, (found) => reasonOf(found) === reason);
const stalls = (name) => cluster.waitForChange(name, (change) => reasonOf(change) === "UnknownJob");
const query = async (sql, connection = session) => (await connection.query({ sql, rowsAsArray: true }))[0];

async function setUpAndBackUp() {
  orders = await loadOrders(cluster, "orders", 1000);
  invoices = await loadOrders(cluster, "invoices", 2000);
  created = `${cluster.name}-create-orders`;
  await cluster.mariadb(`CREATE TABLE shop.users (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(9), UNIQUE (name));
    INSERT INTO shop.users (name) VALUES ('ann')`);
  feed = `${cluster.name}-log`;
  const spec = { cluster: cluster.name, tables: ["shop.users"] };
  await apply({ apiVersion, kind: "SchemaFeed", metadata: { name: feed }, spec });
  await feedSays("Following");

  const writers = await writeOnEveryNode(cluster, orders);
  const sql = "ALTER TABLE shop.invoices ADD INDEX by_customer (customer_id)";
  build = await cluster.applyChange("build", { sql, reorg: { workers: 1, maxRowsPerSecond: 5 } });
  await cluster.waitForChange(build, ({ status }) => status.backfill?.rowsDone > 0);
  await writers.stop();
  await saveSnapshot(backup);
}

async function moveOnFromBackup() {
  await cluster.patchChange(build, { reorg: { maxRowsPerSecond: 0 } });
  await cluster.waitForEnd(build);
  const dropped = await cluster.runChange("drop", { sql: "DROP TABLE shop.orders" });
  [drop, dropJobId] = [dropped.metadata.name, dropped.status.jobId];
  session = await cluster.connect({ pod: pods[0] });
  await query("INSERT INTO shop.users (name) VALUES ('bob'), ('cy')");
  await query("DELETE FROM shop.users WHERE name = 'ann'");
}

beforeAll(async () => {
  cluster = clusterOfFile();
  pods = await cluster.nodePods();
  await setUpAndBackUp();
  await moveOnFromBackup();
}, timeoutMs);

afterAll(async () => {
  rmSync(folder, { recursive: true });
  if (feed) await kubectl("delete", "schemafeed", feed, "--wait=false");
});

test(
  "a snapshot that is cut short is refused, and etcd starts again on the data it had",
  async () => {
    const damaged = join(folder, "damaged.db");
    writeFileSync(damaged, readFileSync(backup).subarray(0, -5000));
    await expect(restoreSnapshot(damaged)).rejects.toThrow("Nothing was replaced");
    await waitForMembers();
    const names = await waitFor("a node to answer", () => query("SELECT name FROM shop.users ORDER BY id"));
    expect(names).toEqual([["bob"], ["cy"]]);
  },
  timeoutMs,
);

describe("after a restore to before a DROP", () => {
  beforeAll(async () => {
    await cluster.waitUntilReady();
    openTransaction = await cluster.connect({ pod: pods[1] });
    await query("BEGIN", openTransaction);
    await query("INSERT INTO shop.users VALUES (1000, 'ann')", openTransaction);

    const since = Date.now();
    await restoreSnapshot(backup);
    reportTime("Restoring three members", since);
  }, timeoutMs);

  test("every node serves the restored table, without a restart", async () => {
    for (const pod of pods) {
      const connection = await cluster.connect({ pod });
      expect(await waitFor(`${pod} to have the table`, () => orders.differences(connection))).toEqual([]);
      expect(await restartsOf(pod)).toBe(0);
    }
    await cluster.waitUntilReady();
  });

  test("a transaction from before it cannot take a unique value that has come back", async () => {
    await expect(query("COMMIT", openTransaction)).rejects.toThrow();
    expect(await query("SELECT id, name FROM shop.users")).toEqual([[1, "ann"]]);
  });

  test("AUTO_INCREMENT moves past lost rows that are put back", async () => {
    await query("INSERT INTO shop.users VALUES (2, 'bob'), (3, 'cy')");
    await query("INSERT INTO shop.users (name) VALUES ('dee')");
    expect(await query("SELECT id FROM shop.users WHERE name = 'dee'")).toEqual([[4]]);
  });

  test("the changes that are ahead of the store stall and say why, and the others stay Ready", async () => {
    for (const name of [drop, build]) {
      const change = await stalls(name);
      expect(isTrue(change, "Stalled")).toBe(true);
      expect(condition(change, "Stalled").message).toMatch(/restored from a backup.*schemastep retry/);
    }
    expect(isTrue(await get("schemachanges", created), "Ready")).toBe(true);
  });

  test("new changes run, and the DROP does not run again, under another leader either", async () => {
    const leader = await cluster.leader();
    await kubectl("delete", "pod", leader, "--wait=false");
    await waitFor("another leader", async () => (await cluster.leader()) !== leader);

    const writers = await writeOnEveryNode(cluster, orders);
    // Enough of them to use the DROP's job ID again. They would also queue behind it.
    const sql = ["ADD COLUMN note INT", "ADD INDEX by_amount (amount)", "DROP COLUMN note"]
      .map((clause) => `ALTER TABLE shop.orders ${clause};`)
      .join("\n");
    const { status } = await cluster.runChange("later", { sql }).finally(() => writers.stop());
    expect(status.jobId).toBeGreaterThan(dropJobId);
    await stalls(drop);
    expect(writers.failures).toEqual([]);
    await expectIntact(cluster, orders);
  });

  test("a build that the backup caught half-way ends once it is retried", async () => {
    await cluster.patchChange(build, { retry: 1 });
    await cluster.waitForEnd(build);
    await expectIntact(cluster, invoices);
    expect(await invoices.differences(session, { index: "by_customer" })).toEqual([]);
  });

  test("deleting the stalled DROP leaves the table", async () => {
    await kubectl("delete", "schemachange", drop);
    await expectIntact(cluster, orders);
  });

  test("the feed stops and names the remedy, which starts it from a new snapshot", async () => {
    expect(condition(await feedSays("FeedFailing"), "Ready").message).toContain("spec.restart");
    await kubectl("patch", "schemafeed", feed, "--type=merge", "-p", '{"spec": {"restart": 1, "replace": true}}');
    await feedSays("Following");
    const names = await waitFor("the new snapshot", async () => {
      const lines = (await kubectl("logs", `deployment/${feed}-feed`)).split("\n").filter((line) => line[0] === "{");
      const found = lines.flatMap((line) => JSON.parse(line).data ?? []).map(({ name }) => name);
      return found.includes("dee") && found;
    });
    expect(names).toEqual(["ann", "bob", "cy", "dee"]);
  });
});
