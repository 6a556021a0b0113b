import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { systemClock } from "../../../change/clock.js";
import { createClient } from "./client.js";
import type { Client, Queryable } from "./client-types.js";
import { startTestCluster, type TestCluster } from "./testing/test-cluster.js";

let cluster: TestCluster;
let client: Client;

beforeEach(async () => {
  cluster = await startTestCluster();
  const { node } = await cluster.addNode();
  client = createClient({ node, clock: systemClock, database: "shop", release: async () => {} });
  await client.query("CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, n INT)");
  await client.query("INSERT INTO t VALUES (1, 0)");
});
afterEach(() => cluster.close());

const all = async () => (await client.query("SELECT * FROM t")).rows;

test("values keep their exact form both ways", async () => {
  await client.query(
    "CREATE TABLE v (b BIGINT UNSIGNED, d DECIMAL(5,2), f FLOAT, at DATETIME(3), raw BLOB, `__proto__` BOOL, e ENUM('x'), s TEXT)",
  );
  const given = [
    2n ** 64n - 1n,
    "1.5",
    0.1,
    new Date("2024-02-29T13:05:09.120Z"),
    Uint8Array.of(0, 255),
    true,
    "x",
    "'?",
  ];
  await client.query("INSERT INTO v VALUES (?, ?, ?, ?, ?, ?, ?, ?)", given);
  const [row] = (await client.query("SELECT * FROM v")).rows;
  expect(Object.values(row!)).toEqual([
    2n ** 64n - 1n,
    "1.50",
    0.1,
    "2024-02-29 13:05:09.120",
    Buffer.of(0, 255),
    1,
    "x",
    "'?",
  ]);
  expect(await client.query("INSERT INTO t (n) VALUES (?)", [null])).toEqual({
    rows: [],
    affectedRows: 1,
    lastInsertId: 2n,
  });
});

test.each([[[undefined]], [[NaN]], [[{}]], [[new Date("never")]], [[1, 2]]])(
  "parameters %p are refused",
  async (given) => {
    await expect(client.query("SELECT ?", given as never)).rejects.toMatchObject({ code: 1210 });
  },
);

test("a transaction that throws is rolled back", async () => {
  const failing = client.transaction(async ({ query }) => {
    await query("DELETE FROM t");
    throw new Error("second thoughts");
  });
  await expect(failing).rejects.toThrow("second thoughts");
  expect(await all()).toEqual([{ id: 1, n: 0 }]);
});

test("a transaction that loses a conflict runs again", async () => {
  let attempts = 0;
  await client.transaction(async ({ query }) => {
    const { rows } = await query<{ n: number }>("SELECT n FROM t");
    if (++attempts === 1) await client.query("UPDATE t SET n = 10");
    await query("UPDATE t SET n = ?", [rows[0]!.n + 1]);
  });
  expect([attempts, await all()]).toEqual([2, [{ id: 1, n: 11 }]]);
});

test("a callback that swallows 1213 commits nothing of that attempt", async () => {
  let attempts = 0;
  await client.transaction(async ({ query }) => {
    await query("SELECT n FROM t");
    if (++attempts > 1) return;
    await client.query("UPDATE t SET n = 10");
    cluster.store.compact(cluster.store.revision);
    for (const sql of ["SELECT n FROM t", "DELETE FROM t"]) await query(sql).catch(() => {});
  });
  expect([attempts, await all()]).toEqual([2, [{ id: 1, n: 10 }]]);
});

test("statements whose effect would be lost, or would end the transaction, are refused", async () => {
  for (const sql of ["BEGIN", "USE shop", "SET time_zone = '+01:00'"])
    await expect(client.query(sql)).rejects.toMatchObject({ code: 1235 });
  const leaked: Queryable = await client.transaction(async (transaction) => {
    for (const sql of ["COMMIT", "DROP TABLE t", "SET autocommit = 0"])
      await expect(transaction.query(sql)).rejects.toMatchObject({ code: 1235 });
    return transaction;
  });
  await expect(leaked.query("DELETE FROM t")).rejects.toThrow("over");
});

test("close waits for what is under way", async () => {
  const pending = client.transaction(({ query }) => query("UPDATE t SET n = 1"));
  await client.close();
  expect([(await pending).affectedRows, client.ready]).toEqual([1, false]);
  await expect(all()).rejects.toThrow("closed");
});
