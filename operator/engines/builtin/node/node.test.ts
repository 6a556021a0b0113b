import { afterEach, beforeEach, describe, expect, test } from "@jest/globals";
import { loadIntervalMs } from "../../../change/pacer.js";
import { loadPrefix } from "../ddl/foreground-load.js";
import { prefixRange } from "../store/key-range.js";
import { StoreError } from "../store/store.js";
import { longestHoldMs } from "./cut-over-gate.js";
import { youngMs } from "./open-transactions.js";
import { ManualClock } from "./testing/manual-clock.js";
import {
  leaseMs,
  startTestCluster,
  type TestCluster,
  type TestNode,
  type TestSession,
} from "./testing/test-cluster.js";

let clock: ManualClock;
let cluster: TestCluster;
let node: TestNode;
let session: TestSession;

beforeEach(async () => {
  clock = new ManualClock();
  cluster = await startTestCluster(clock);
  node = await cluster.addNode();
  session = node.session();
  for (const table of ["a", "b"]) {
    await session.run(`CREATE TABLE ${table} (id INT PRIMARY KEY, n INT)`, `INSERT INTO ${table} VALUES (1, 0)`);
  }
});
afterEach(() => cluster.close());

/** Lets a test see whether something is still waiting. */
function watched<T>(promise: Promise<T>) {
  const state = { ended: false, promise };
  promise.catch(() => {}).finally(() => (state.ended = true));
  return state;
}

/** Lets time pass in small steps until the promise settles. */
async function inTime<T>(promise: Promise<T>) {
  const state = watched(promise);
  while (!state.ended) await clock.advance(20);
  return promise;
}

const settle = () => clock.advance(0);

describe("reports", () => {
  test("a young transaction delays the report, and meets a changed table as it was at its snapshot", async () => {
    const before = node.node.report();
    await session.run("BEGIN", "UPDATE a SET n = 1");
    const change = watched(cluster.change("ALTER TABLE b RENAME COLUMN n TO m"));
    await settle();
    expect([node.reported.at(-1), change.ended]).toEqual([before, false]);
    expect(await node.session().rows("SELECT m FROM b")).toEqual([["0"]]);
    await session.run("UPDATE b SET n = 2", "COMMIT");
    await change.promise;
    expect(await session.rows("SELECT m FROM b")).toEqual([["2"]]);
  });

  test("an older one holds only the tables that it used, and lets go the moment it ends", async () => {
    await session.run("BEGIN", "SELECT * FROM a");
    const [ofA, ofB] = ["a", "b"].map((table) => watched(cluster.change(`ALTER TABLE ${table} ADD extra INT`)));
    await clock.advance(youngMs);
    expect([ofA!.ended, ofB!.ended]).toEqual([false, true]);
    expect(node.reported.at(-1)!.openTransactions).toHaveLength(1);
    session.session.close();
    await ofA!.promise;
    expect(node.reported.at(-1)!.openTransactions).toEqual([]);
  });

  test("a slow one also holds a table that transactions reach late, until it falls idle", async () => {
    await session.run("BEGIN", "SELECT * FROM a", "SELECT * FROM b", "COMMIT", "BEGIN", "SELECT * FROM a");
    const change = watched(cluster.change("ALTER TABLE b ADD extra INT"));
    for (let statements = 0; statements < 4; statements++) {
      await clock.advance(youngMs / 2);
      await session.run("SELECT * FROM a");
    }
    expect([change.ended, node.reported.at(-1)!.openTransactions.length]).toEqual([false, 1]);
    await clock.advance(youngMs);
    expect(change.ended).toBe(true);
  });

  test("one that is fenced already does not hide a later one on the same table", async () => {
    await node.session().run("BEGIN", "SELECT * FROM a");
    await inTime(cluster.change("ALTER TABLE a COMMENT 'first'"));
    await session.run("BEGIN", "UPDATE a SET n = 1");
    const change = watched(cluster.change("ALTER TABLE a COMMENT 'second'"));
    await clock.advance(3 * youngMs);
    expect(change.ended).toBe(false);
    await session.run("COMMIT");
    await change.promise;
  });

  test("DROP DATABASE waits for one on any of its tables", async () => {
    await session.run("BEGIN", "UPDATE a SET n = 1");
    const change = watched(cluster.change("DROP DATABASE shop"));
    await clock.advance(3 * youngMs);
    expect(change.ended).toBe(false);
    await session.run("COMMIT");
    await change.promise;
  });

  test("one that outlasts two leases is refused at commit", async () => {
    await session.run("BEGIN", "INSERT INTO a VALUES (2, 0)");
    await inTime(cluster.change("ALTER TABLE a ADD INDEX by_n (n)"));
    await expect(session.run("COMMIT")).rejects.toMatchObject({
      code: 1213,
      message: expect.stringContaining("schema"),
    });
    expect(await session.rows("SELECT id FROM a")).toEqual([["1"]]);
  });

  test("a table that is younger than the snapshot is refused", async () => {
    await session.run("BEGIN", "SELECT * FROM a");
    await inTime(cluster.change("CREATE TABLE c (id INT)"));
    await expect(session.run("SELECT * FROM c")).rejects.toMatchObject({ code: 1412 });
  });
});

describe("before a cut-over", () => {
  test("a new transaction waits, also one that will reach the table late, and none fails", async () => {
    await session.run("BEGIN", "SELECT * FROM a", "UPDATE b SET n = 1");
    const change = cluster.change("TRUNCATE TABLE b");
    await settle();
    const direct = watched(node.session().run("INSERT INTO b VALUES (2, 0)"));
    const late = watched(node.session().run("BEGIN", "SELECT * FROM a", "INSERT INTO b VALUES (3, 0)", "COMMIT"));
    await node.session().run("UPDATE a SET n = 1", "SELECT * FROM b");
    await settle();
    expect([direct.ended, late.ended]).toEqual([false, false]);
    await session.run("COMMIT");
    await Promise.all([change, direct.promise, late.promise]);
    expect(await session.rows("SELECT id FROM b")).toEqual([["2"], ["3"]]);
  });

  test("one that takes its snapshot first waits, whichever table it will use", async () => {
    await session.run("BEGIN", "UPDATE b SET n = 1");
    const change = cluster.change("TRUNCATE TABLE b");
    await settle();
    const early = watched(
      node.session().run("START TRANSACTION WITH CONSISTENT SNAPSHOT", "INSERT INTO b VALUES (2, 0)", "COMMIT"),
    );
    await settle();
    expect(early.ended).toBe(false);
    await session.run("COMMIT");
    await Promise.all([change, early.promise]);
    expect(await session.rows("SELECT id FROM b")).toEqual([["2"]]);
  });

  test("a hold that nobody lifts delays a write only so long, and other tables not at all", async () => {
    await session.run("BEGIN", "UPDATE b SET n = 1");
    watched(cluster.change("TRUNCATE TABLE b"));
    await settle();
    const held = watched(node.session().run("INSERT INTO b VALUES (2, 0)"));
    await node.session().run("BEGIN", "UPDATE a SET n = 1", "COMMIT");
    // The node never hears that the owner has let go.
    node.link.beforeRead = () => new StoreError("unavailable", "etcd is away.");
    await clock.advance(longestHoldMs - 1);
    expect(held.ended).toBe(false);
    node.link.beforeRead = undefined;
    await clock.advance(1);
    await held.promise;
  });
});

describe("a node that missed a change", () => {
  let stale: TestNode;

  beforeEach(async () => {
    stale = await cluster.addNode({ reporting: false });
    stale.link.deaf = true;
  });

  test.each([
    ["CREATE TABLE c (id INT)", "SELECT * FROM c", []],
    ["CREATE TABLE c (id INT)", "SHOW TABLES LIKE 'c'", [["c"]]],
    ["CREATE DATABASE other", "USE other", []],
    ["ALTER TABLE a ADD extra INT DEFAULT 7", "SELECT extra FROM a", [["7"]]],
    ["ALTER TABLE a ADD extra INT DEFAULT 7", "SELECT * FROM a", [["1", "0", "7"]]],
    ["ALTER TABLE a ADD extra INT", "INSERT INTO a VALUES (2, 0, 0)", []],
    ["TRUNCATE TABLE a", "SELECT COUNT(*) FROM a", [["0"]]],
  ])("after %s, answers %s", async (change, sql, rows) => {
    await inTime(cluster.change(change));
    expect(await stale.session().rows(sql)).toEqual(rows);
  });

  test("is fenced, and writes the new index on its second attempt, inside a transaction too", async () => {
    const writer = stale.session();
    await inTime(cluster.change("ALTER TABLE a ADD INDEX by_n (n)"));
    await writer.run("BEGIN", "SELECT * FROM b", "INSERT INTO a VALUES (2, 5)", "COMMIT");
    expect(await writer.rows("SHOW STATUS LIKE 'Fence_refusals'")).toEqual([["Fence_refusals", "1"]]);
    expect(await session.rows("SELECT id FROM a FORCE INDEX (by_n) WHERE n = 5")).toEqual([["2"]]);
  });

  test("catches up by its poll", async () => {
    await cluster.change("CREATE TABLE c (id INT)");
    expect(stale.reported.at(-1)!.loadedVersion).toBeLessThan(node.node.report().loadedVersion);
    await clock.advance(leaseMs / 2);
    expect(stale.reported.at(-1)!.loadedVersion).toBe(node.node.report().loadedVersion);
  });
});

test("a node that cannot confirm the schema for a lease is unready and refuses SQL, until it can", async () => {
  node.link.beforeRead = () => new StoreError("unavailable", "etcd is away.");
  await clock.advance(leaseMs - 1);
  expect(node.node.ready).toBe(true);
  await clock.advance(1);
  expect([node.node.ready, node.faults.length]).toEqual([false, 1]);
  await expect(session.run("SELECT 1")).rejects.toMatchObject({
    code: 8027,
    message: expect.stringContaining("etcd is away"),
  });
  node.link.beforeRead = undefined;
  expect([await session.rows("SELECT 1"), node.node.ready]).toEqual([[["1"]], true]);
});

test("KILL QUERY frees a client from its DDL, which goes on", async () => {
  const waiting = node.session();
  await session.run("BEGIN", "SELECT * FROM a");
  const ddl = watched(waiting.run("ALTER TABLE a ADD extra INT"));
  await settle();
  expect((await session.rows("SHOW PROCESSLIST")).map((row) => row.at(-1))).toContain("ALTER TABLE a ADD extra INT");
  await session.run(`KILL QUERY ${waiting.session.id}`);
  await expect(ddl.promise).rejects.toMatchObject({ code: 1317, message: expect.stringContaining("goes on") });
  await session.run("COMMIT");
  await settle();
  expect(await waiting.rows("SELECT extra FROM a")).toEqual([[null]]);
});

test("SLEEP waits for its time, or until it is killed", async () => {
  const [short, long] = [watched(session.rows("SELECT SLEEP(0.5)")), node.session()];
  const killed = watched(long.run("DO SLEEP(1e9)"));
  await clock.advance(499);
  expect(short.ended).toBe(false);
  await clock.advance(1);
  expect(await short.promise).toEqual([["0"]]);
  await session.run(`KILL QUERY ${long.session.id}`);
  await expect(killed.promise).rejects.toMatchObject({ code: 1317 });
});

test("max_execution_time ends a SELECT, and the next one starts afresh", async () => {
  await session.run("SET max_execution_time = 50");
  node.link.beforeRead = () => new StoreError("unavailable", "etcd is away.");
  await expect(inTime(session.run("SELECT * FROM a"))).rejects.toMatchObject({ code: 3024 });
  node.link.beforeRead = undefined;
  expect(await session.rows("SELECT n FROM a")).toEqual([["0"]]);
});

test("latency is published only while a table is reorganised", async () => {
  const samples = async () => {
    await session.run("SELECT * FROM b");
    await clock.advance(loadIntervalMs);
    return (await cluster.store.read([{ range: prefixRange(loadPrefix) }])).results[0]!.count;
  };
  expect(await samples()).toBe(0);
  await node.session().run("BEGIN", "SELECT * FROM a");
  watched(cluster.change("ALTER TABLE a MODIFY n INT NOT NULL"));
  expect(await samples()).toBe(1);
});
