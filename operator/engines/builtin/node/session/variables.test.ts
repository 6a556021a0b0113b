import { afterAll, beforeAll, beforeEach, expect, test } from "@jest/globals";
import { startTestCluster, type TestCluster, type TestNode, type TestSession } from "../testing/test-cluster.js";
import { systemVariables } from "./system-variables.js";

let cluster: TestCluster;
let node: TestNode;
let session: TestSession;

beforeAll(async () => {
  cluster = await startTestCluster();
  node = await cluster.addNode();
});
beforeEach(() => void (session = node.session()));
afterAll(() => cluster.close());

test("every variable that a session may set takes its own value back, and DEFAULT, without a warning", async () => {
  for (const [name, variable] of systemVariables) {
    if (!variable.write) continue;
    await session.run(`SET @saved = @@${name}`, `SET ${name} = @saved, ${name} = DEFAULT`);
    expect([name, await session.rows("SHOW WARNINGS")]).toEqual([name, []]);
  }
});

test.each([
  ["sql_mode = 'ANSI_QUOTES'", 1235],
  ["sql_mode = 'STRICT'", 1231],
  ["transaction_isolation = 'SERIALIZABLE'", 1235],
  ["auto_increment_increment = 2", 1235],
  ["sql_safe_updates = ON", 1235],
  ["autocommit = 2", 1231],
  ["time_zone = 'Mars/Olympus'", 1298],
  ["version = '9'", 1238],
  ["GLOBAL autocommit = 0", 1235],
  ["tidb_ddl_reorg_worker_cnt = 2", 1229],
  ["GLOBAL tidb_ddl_reorg_worker_cnt = 0", 1231],
  ["constructor = 1", 1193],
])("SET %s is refused, with the rest of its statement", async (setting, code) => {
  await expect(session.run(`SET @a = 1, sql_notes = 0, ${setting}`)).rejects.toMatchObject({ code });
  expect(await session.rows("SELECT @a, @@sql_notes")).toEqual([[null, "1"]]);
});

test.each([
  "SET sql_mode = 'ONLY_FULL_GROUP_BY,NO_ZERO_DATE'",
  "SET wait_timeout = 5",
  "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED",
])("%s warns that it changes nothing", async (statement) => {
  const before = await session.rows("SHOW VARIABLES");
  await session.run(statement);
  expect(await session.rows("SHOW WARNINGS")).toEqual([["Warning", "1235", expect.any(String)]]);
  expect(await session.rows("SELECT @@warning_count")).toEqual([["1"]]);
  expect(await session.rows("SHOW VARIABLES")).toEqual(before);
});

test("the time zone, zero as an ID and the SELECT limit take effect in their session alone", async () => {
  await session.run("CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, at TIMESTAMP)");
  await session.run("SET time_zone = '+02:00', sql_mode = 'NO_AUTO_VALUE_ON_ZERO', sql_select_limit = 1");
  await session.run("INSERT INTO t VALUES (0, '2024-01-01 02:00:00'), (NULL, NULL)");
  expect(await session.rows("SELECT * FROM t")).toEqual([["0", "2024-01-01 02:00:00"]]);
  expect(await session.rows("SELECT @@global.time_zone, LAST_INSERT_ID()")).toEqual([["SYSTEM", "1"]]);
  expect(await node.session().rows("SELECT * FROM t")).toEqual([
    ["0", "2024-01-01 00:00:00"],
    ["1", null],
  ]);
});

test("zero dates and loose grouping follow sql_mode", async () => {
  const loose = ["INSERT INTO days VALUES (1, '0000-00-00')", "SELECT n, day FROM days GROUP BY n"];
  await session.run("CREATE TABLE days (n INT, day DATE)");
  for (const sql of loose) await expect(session.run(sql)).rejects.toThrow();
  await session.run("SET sql_mode = 'STRICT_ALL_TABLES'", ...loose, "SET sql_mode = 'TRADITIONAL'");
  await expect(session.run(loose[0]!)).rejects.toMatchObject({ code: 1292 });
});

test("SET GLOBAL tunes the cluster's backfills", async () => {
  await session.run(
    "SET GLOBAL tidb_ddl_reorg_worker_cnt = 7, GLOBAL tidb_ddl_reorg_batch_size = 50, @@global.tidb_ddl_enable_fast_reorg = OFF",
  );
  expect(await cluster.ddl.reorgDefaults()).toMatchObject({ workers: 7, batchSize: 50, mode: "Transactional" });
  expect(await node.session().rows("SELECT @@global.tidb_ddl_reorg_worker_cnt")).toEqual([["7"]]);
  await session.run("SET GLOBAL tidb_ddl_reorg_batch_size = DEFAULT");
  expect((await session.rows("SHOW VARIABLES LIKE 'tidb_ddl%'")).map(([, value]) => value)).toEqual(["OFF", "", "7"]);
});

test("SHOW ERRORS keeps the last failure, a syntax error too, until another statement runs", async () => {
  for (const [sql, code] of [
    ["SELEC", "1064"],
    ["SELECT * FROM nowhere", "1146"],
  ] as const) {
    await expect(session.run(sql)).rejects.toThrow();
    expect(await session.rows("SHOW COUNT(*) ERRORS")).toEqual([["1"]]);
    expect(await session.rows("SHOW ERRORS")).toEqual([["Error", code, expect.any(String)]]);
  }
  await session.run("DROP TABLE IF EXISTS nowhere");
  expect(await session.rows("SHOW WARNINGS")).toEqual([["Note", "1051", expect.any(String)]]);
});

test("dropping the current database leaves none", async () => {
  await session.run("CREATE DATABASE brief", "USE brief", "DROP DATABASE brief");
  expect(await session.rows("SELECT DATABASE()")).toEqual([[null]]);
  await expect(session.run("CREATE TABLE t (id INT)")).rejects.toMatchObject({ code: 1046 });
});
