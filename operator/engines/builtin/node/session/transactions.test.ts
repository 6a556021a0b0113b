import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { StoreError } from "../../store/store.js";
import { startTestCluster, type TestCluster, type TestNode, type TestSession } from "../testing/test-cluster.js";

let cluster: TestCluster;
let nodes: TestNode[];
let one: TestSession;
let two: TestSession;

beforeEach(async () => {
  cluster = await startTestCluster();
  nodes = [await cluster.addNode(), await cluster.addNode()];
  [one, two] = [nodes[0]!.session(), nodes[1]!.session()];
  await one.run("CREATE TABLE t (id INT PRIMARY KEY, n INT)", "INSERT INTO t VALUES (1, 0), (2, 0)");
});
afterEach(() => cluster.close());

const ids = async (session: TestSession) => (await session.rows("SELECT id FROM t")).flat().join();

test("a transaction reads its snapshot and its own writes, which others see only once it commits", async () => {
  await one.run("BEGIN", "INSERT INTO t VALUES (3, 0)");
  await two.run("DELETE FROM t WHERE id = 1");
  expect([await ids(one), await ids(two)]).toEqual(["1,2,3", "2"]);
  await one.run("COMMIT");
  expect(await ids(two)).toBe("2,3");
});

test("the loser of a conflict gets 1213 and writes nothing", async () => {
  await one.run("BEGIN", "UPDATE t SET n = n + 1");
  await two.run("UPDATE t SET n = 10 WHERE id = 2");
  await expect(one.run("COMMIT")).rejects.toMatchObject({ code: 1213, sqlState: "40001" });
  expect(one.session.inTransaction).toBe(false);
  expect(await one.rows("SELECT n FROM t")).toEqual([["0"], ["10"]]);
});

test("autocommit statements on one hot row all succeed", async () => {
  const sessions = Array.from({ length: 16 }, (_, at) => nodes[at % 2]!.session());
  const increments = new Array<string>(10).fill("UPDATE t SET n = n + 1 WHERE id = 1");
  await Promise.all(sessions.map((session) => session.run(...increments)));
  expect(await one.rows("SELECT n FROM t WHERE id = 1")).toEqual([["160"]]);
  expect(await one.rows("SHOW STATUS LIKE 'Statement_retries'")).not.toEqual([["Statement_retries", "0"]]);
});

test("a statement that fails leaves nothing, and its transaction goes on", async () => {
  await one.run("BEGIN", "INSERT INTO t VALUES (3, 0)");
  await expect(one.run("INSERT INTO t VALUES (4, 0), (1, 0)")).rejects.toMatchObject({ code: 1062 });
  await one.run("COMMIT");
  expect(await ids(two)).toBe("1,2,3");
});

test("savepoints nest, move and are released", async () => {
  await one.run("BEGIN", "SAVEPOINT a", "INSERT INTO t VALUES (3, 0)", "SAVEPOINT A", "INSERT INTO t VALUES (4, 0)");
  await one.run("SAVEPOINT b", "INSERT INTO t VALUES (5, 0)", "ROLLBACK TO a");
  await expect(one.run("ROLLBACK TO b")).rejects.toMatchObject({ code: 1305 });
  await one.run("INSERT INTO t VALUES (6, 0)", "RELEASE SAVEPOINT a", "COMMIT");
  expect(await ids(two)).toBe("1,2,3,6");
});

test.each(["BEGIN", "SET autocommit = 1", "CREATE TABLE u (id INT)", "LOCK TABLES t WRITE", "COMMIT AND CHAIN"])(
  "%s commits what autocommit = 0 left open",
  async (statement) => {
    await one.run("SET autocommit = 0", "INSERT INTO t VALUES (3, 0)");
    expect([one.session.inTransaction, await ids(two)]).toEqual([true, "1,2"]);
    await one.run(statement, "ROLLBACK");
    expect(await ids(two)).toBe("1,2,3");
  },
);

test.each([
  [["START TRANSACTION READ ONLY"], true],
  [["SET TRANSACTION READ ONLY", "BEGIN"], true],
  [["SET SESSION TRANSACTION READ ONLY"], false],
])("%j refuses writes", async (statements, passes) => {
  await one.run(...statements);
  for (const write of ["DELETE FROM t", "DROP TABLE t"])
    await expect(one.run(write)).rejects.toMatchObject({ code: 1792 });
  await one.run("COMMIT");
  expect(
    await one.run("DELETE FROM t").then(
      () => true,
      () => false,
    ),
  ).toBe(passes);
});

test("READ locks give a dump one snapshot, and say that they lock nobody out", async () => {
  await one.run("LOCK TABLES t READ");
  expect(await one.rows("SHOW WARNINGS")).toEqual([
    ["Warning", "1235", expect.stringContaining("does not keep other")],
  ]);
  await two.run("DELETE FROM t");
  expect(await ids(one)).toBe("1,2");
  await one.run("UNLOCK TABLES");
  expect(await ids(one)).toBe("");
});

test("a snapshot that was compacted away ends its transaction with a retryable error", async () => {
  await one.run("BEGIN", "INSERT INTO t VALUES (3, 0)");
  await two.run("DELETE FROM t WHERE id = 1");
  cluster.store.compact(cluster.store.revision);
  await expect(ids(one)).rejects.toMatchObject({ code: 1213, message: expect.stringContaining("compact") });
  await one.run("COMMIT");
  expect(await ids(one)).toBe("2");
});

test("a brief outage is ridden out, and a lasting refusal keeps the store's message", async () => {
  const failures = [new StoreError("unavailable", "no leader")];
  nodes[0]!.link.beforeCommit = () => failures.shift();
  await one.run("BEGIN", "INSERT INTO t VALUES (3, 0)", "COMMIT");
  failures.push(new StoreError("unavailable", "no leader"));
  await one.run("INSERT INTO t VALUES (4, 0)");
  expect([failures, await ids(two)]).toEqual([[], "1,2,3,4"]);
  nodes[0]!.link.beforeCommit = () => new StoreError("tooLarge", "Raise --max-request-bytes.");
  await expect(one.run("DELETE FROM t")).rejects.toMatchObject({ code: 1197, message: "Raise --max-request-bytes." });
});
