import { beforeEach, expect, test } from "@jest/globals";
import { useDatabase, valuesList } from "./testing/database.js";

const db = useDatabase();

beforeEach(() =>
  db.sql.run(
    `CREATE TABLE t (id INT PRIMARY KEY, u INT UNIQUE, a INT NOT NULL, b INT NOT NULL, name VARCHAR(20), x INT,
      KEY ab (a, b DESC), KEY name (name(3)), KEY hidden (x) INVISIBLE)`,
    `INSERT INTO t VALUES ${valuesList(20, (n) => `${n}, NULLIF(${n}, 1), ${n % 4}, ${n % 5}, 'n${n}', 0`)}`,
  ),
);

test.each([
  ["SELECT * FROM t", "ALL null null 20 null"],
  ["SELECT * FROM t WHERE id = '3' AND a = 3", "const PRIMARY 4 1 Using where"],
  ["SELECT * FROM t WHERE u = 3 AND a = 3", "const u 5 1 Using where"],
  ["SELECT * FROM t WHERE u IS NULL", "ref u 5 1 Using where"],
  ["SELECT * FROM t WHERE id < 3 OR 18 < id", "range PRIMARY 4 4 Using where"],
  ["SELECT * FROM t WHERE a = 1", "ref ab 4 5 Using where"],
  ["SELECT * FROM t WHERE a = 1 AND b >= 3", "range ab 8 2 Using where"],
  ["SELECT * FROM t WHERE (a, b) IN ((1, 1), (1, 2))", "range ab 8 2 Using where"],
  ["SELECT * FROM t WHERE b = 1", "ALL null null 20 Using where"],
  ["SELECT * FROM t WHERE name LIKE 'N1%'", "range name 15 11 Using where"],
  ["SELECT * FROM t WHERE name = 1", "ALL null null 20 Using where"],
  ["SELECT * FROM t WHERE x = 1", "ALL null null 20 Using where"],
  ["SELECT * FROM t WHERE id > 5 AND id < 2", "null null null null Impossible WHERE"],
  ["SELECT * FROM t ORDER BY id DESC", "index PRIMARY 4 20 Backward index scan"],
  ["SELECT * FROM t WHERE a = 1 ORDER BY b, id DESC", "ref ab 4 5 Using where; Backward index scan"],
  ["SELECT * FROM t ORDER BY a, b", "ALL null null 20 Using filesort"],
  ["SELECT * FROM t ORDER BY name", "ALL null null 20 Using filesort"],
  ["SELECT a FROM t GROUP BY a", "index ab 8 20 null"],
  ["SELECT b FROM t GROUP BY b", "ALL null null 20 Using temporary"],
  ["SELECT MAX(b) FROM t WHERE a = 1", "null ab null 1 Select tables optimized away"],
  ["SELECT * FROM t IGNORE INDEX (PRIMARY, u) WHERE id = 1 AND u = 1", "ALL null null 20 Using where"],
  ["SELECT * FROM t USE INDEX () WHERE a = 1", "ALL null null 20 Using where"],
  ["SELECT * FROM t FORCE INDEX (AB) WHERE id = 1", "index ab 8 20 Using where"],
  ["SELECT * FROM t IGNORE INDEX FOR ORDER BY (ab) WHERE a > 2 ORDER BY a", "range ab 4 5 Using where; Using filesort"],
  ["UPDATE t SET x = 1 WHERE a = 2 ORDER BY x", "ref ab 4 5 Using where; Using filesort"],
  ["DELETE FROM t WHERE id IN (1, 2)", "range PRIMARY 4 2 Using where"],
])("%s", async (statement, expected) => {
  const { type, key, key_len, rows, Extra } = await db.sql.explain(statement);
  expect([type, key, key_len, rows, Extra].map(String).join(" ")).toBe(expected);
});

test("has MySQL's columns, and changes nothing", async () => {
  expect(await db.sql.explain("DELETE FROM t WHERE a = 1 AND id > 3 AND u > 0")).toEqual({
    id: "1",
    select_type: "DELETE",
    table: "t",
    partitions: null,
    type: "ref",
    possible_keys: "PRIMARY,u,ab",
    key: "ab",
    key_len: "4",
    ref: "const",
    rows: "5",
    filtered: "100.00",
    Extra: "Using where",
  });
  expect(await db.sql.rows("SELECT COUNT(*) FROM t")).toEqual(["20"]);
});

test("a hint cannot name an invisible index", async () => {
  expect(await db.sql.error("SELECT * FROM t FORCE INDEX (hidden)")).toBe(
    "1176 Key 'hidden' doesn't exist in table 't'",
  );
});
