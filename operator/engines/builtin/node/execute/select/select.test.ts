import { beforeEach, describe, expect, test } from "@jest/globals";
import { parse } from "../../../sql/parse.js";
import { isStreamed, type RowsResult } from "../../result.js";
import { useDatabase, valuesList } from "../testing/database.js";

const db = useDatabase();

describe("results", () => {
  beforeEach(() =>
    db.sql.run(
      "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, city VARCHAR(9), n INT, code INT NOT NULL UNIQUE)",
      "INSERT INTO t VALUES (1, 'Oslo', 5, 11), (2, 'bern', NULL, 12), (3, 'OSLO', 1, 13), (4, NULL, 7, 14), (5, 'Bern', 1, 15)",
    ),
  );

  test.each([
    ["SELECT 1 + 1, 'a', NULL", "2|a|NULL"],
    ["SELECT 1 FROM DUAL WHERE 0", ""],
    ["SELECT COUNT(*)", "1"],
    ["SELECT shop.t.id, t.* FROM t WHERE n > 5", "4|4|NULL|7|14"],
    ["SELECT id FROM t ORDER BY city DESC, n", "3 1 2 5 4"],
    ["SELECT id, -n AS n FROM t ORDER BY n, 1 DESC LIMIT 3", "2|NULL 4|-7 1|-5"],
    ["SELECT id, -n AS n FROM t ORDER BY n + 0 DESC LIMIT 1", "4|-7"],
    ["SELECT id * 2 AS twice FROM t ORDER BY -twice LIMIT 1, 2", "8 6"],
    ["SELECT id FROM t LIMIT 18446744073709551615 OFFSET 3", "4 5"],
    ["SELECT id FROM t ORDER BY n LIMIT 0", ""],
    ["SELECT id, n * 2 AS d FROM t HAVING d > 5", "1|10 4|14"],
    ["SELECT DISTINCT city FROM t ORDER BY city", "NULL bern Oslo"],
    ["SELECT DISTINCT n FROM t LIMIT 3, 5", "7"],
    [
      "SELECT city, COUNT(*), COUNT(n), SUM(n), AVG(n) FROM t GROUP BY city",
      "NULL|1|1|7|7.0000 bern|2|1|1|1.0000 Oslo|2|2|6|3.0000",
    ],
    ["SELECT UPPER(city) c, MAX(n) FROM t GROUP BY c HAVING COUNT(*) > 1 ORDER BY SUM(n) DESC", "OSLO|5 BERN|1"],
    ["SELECT n % 2 + 1, COUNT(*) AS c FROM t GROUP BY t.N % 2 HAVING c > 1", "2|4"],
    ["SELECT n, GROUP_CONCAT(id ORDER BY id DESC) FROM t GROUP BY 1 HAVING n = 1", "1|5,3"],
    ["SELECT COUNT(*), SUM(n), MAX(city) FROM t WHERE id > 9", "0|NULL|NULL"],
    ["SELECT n, COUNT(*) FROM t WHERE id > 9 GROUP BY n", ""],
    ["SELECT COUNT(*) + 1, COUNT(1) FROM t HAVING COUNT(*) = 5", "6|5"],
    ["SELECT COUNT(DISTINCT city), MIN(id), MAX(code) FROM t", "2|1|15"],
    ["SELECT id, city FROM t GROUP BY code ORDER BY code DESC LIMIT 1", "5|Bern"],
    ["SELECT n, COUNT(*) FROM t WHERE n = 1", "1|2"],
    ["SELECT ANY_VALUE(id) > 0, n FROM t GROUP BY n ORDER BY n DESC LIMIT 1", "1|7"],
  ])("%s", async (query, rows) => {
    expect((await db.sql.rows(query)).join(" ")).toBe(rows);
  });

  test.each([
    ["SELECT *", 1096],
    ["SELECT u.* FROM t", 1051],
    ["SELECT t.id FROM t AS u", 1054],
    ["SELECT id AS a FROM t WHERE a = 1", 1054],
    ["SELECT id FROM t ORDER BY 2", 1054],
    ["SELECT id FROM t HAVING n > 1", 1054],
    ["SELECT id AS a, n AS a FROM t ORDER BY a", 1052],
    ["SELECT id FROM t WHERE COUNT(*) > 1", 1111],
    ["SELECT SUM(COUNT(*)) FROM t", 1111],
    ["SELECT COUNT(*) AS c FROM t GROUP BY c", 1056],
    ["SELECT city, n FROM t GROUP BY city", 1055],
    ["SELECT city FROM t GROUP BY city ORDER BY n", 1055],
    ["SELECT id, COUNT(*) FROM t", 1140],
    ["SELECT id FROM t ORDER BY COUNT(*)", 3029],
    ["SELECT DISTINCT city FROM t ORDER BY n", 3065],
    ["SELECT id FROM t USE INDEX (nope)", 1176],
  ])("%s is error %d", async (query, code) => {
    expect(await db.sql.error(query)).toMatch(new RegExp(`^${code} `));
  });

  test("an alias of a random value is sorted by the value that is shown", async () => {
    const shown = (await db.sql.rows("SELECT RAND() AS r FROM t ORDER BY r")).map(Number);
    expect(shown).toEqual(shown.toSorted((a, b) => a - b));
  });

  test("LIMIT takes parameters in the types that drivers send, and overrides sql_select_limit", async () => {
    const { sql } = db;
    expect(await sql.rows("SELECT id FROM t WHERE id > ? LIMIT ? OFFSET ?", 1, "2", 1)).toEqual(["3", "4"]);
    expect(await sql.error("SELECT id FROM t LIMIT ?", -1)).toMatch(/^1210 /);
    await sql.run("SET sql_select_limit = 1");
    expect(await sql.rows("SELECT id FROM t")).toEqual(["1"]);
    expect(await sql.rows("SELECT id FROM t LIMIT 2")).toEqual(["1", "2"]);
  });

  test("PREPARE learns the columns without reading rows", async () => {
    const [statement] = parse("SELECT ID, city AS town, n + 1, 'x' FROM t AS a WHERE id = ? LIMIT ?");
    let columns;
    expect((await db.requestsOf(async () => (columns = await db.sql.session.describe(statement!)))).reads).toBe(0);
    const origin = { database: "shop", table: "t", tableAlias: "a" };
    expect(columns).toMatchObject([
      { name: "ID", notNull: true, origin: { ...origin, column: "id", primaryKey: true, autoIncrement: true } },
      { name: "town", notNull: false, type: { kind: "varchar", length: 9 }, origin: { ...origin, column: "city" } },
      { name: "n + 1", notNull: false, type: { kind: "integer", bytes: 8 } },
      { name: "x", notNull: true },
    ]);
  });
});

describe("cost", () => {
  const rowCount = 1500;
  beforeEach(() =>
    db.sql.run(
      "CREATE TABLE t (id INT PRIMARY KEY, k INT, KEY (k))",
      `INSERT INTO t VALUES ${valuesList(rowCount, (n) => `${n}, NULLIF(${n % 100}, 0)`)}`,
    ),
  );

  test.each([
    ["SELECT * FROM t WHERE id = 7", 1, 1],
    ["SELECT * FROM t WHERE id IN (1, 500, 9000)", 1, 2],
    ["SELECT * FROM t WHERE id BETWEEN 10 AND 109", 1, 100],
    ["SELECT * FROM t WHERE id > 100 ORDER BY id LIMIT 5", 1, 5],
    ["SELECT * FROM t WHERE k = 3 AND id > 1000", 2, 10],
    ["SELECT * FROM t WHERE id = 1 AND id = 2", 0, 0],
    ["SELECT COUNT(*) FROM t", 1, 0],
    ["SELECT MIN(k) FROM t", 2, 2],
  ])("%s takes %d reads of %d entries", async (query, reads, entries) => {
    expect(await db.requestsOf(() => db.sql.rows(query))).toEqual({ reads, entries, commits: 0 });
  });

  test("the end of a key is found without reading all of it", async () => {
    const requests = await db.requestsOf(async () =>
      expect(await db.sql.rows("SELECT MAX(id) FROM t")).toEqual(["1500"]),
    );
    expect(requests.entries).toBeLessThan(rowCount);
  });

  test.each(["SELECT * FROM t", "SELECT * FROM t ORDER BY k", "SELECT k, COUNT(*) FROM t GROUP BY k"])(
    "%s reads no further than its client",
    async (query) => {
      const requests = await db.requestsOf(async () => {
        const { rows } = (await db.sql.query(query)) as RowsResult;
        if (!isStreamed(rows)) throw new Error("The rows came all at once.");
        for await (const batch of rows) if (batch.length > 0) break;
      });
      expect(requests.entries).toBeLessThan(rowCount / 4);
    },
  );

  test("a sort that would not fit in memory says so, and fits with a LIMIT", async () => {
    const wide = "SELECT id, REPEAT('x', 100000) FROM t ORDER BY -id";
    expect(await db.sql.error(wide)).toMatch(/^1038 .*ORDER BY needs more than the 128 MiB.*Add a LIMIT/);
    expect((await db.sql.table(`${wide} LIMIT 2`)).cells.map(([id]) => id)).toEqual(["1500", "1499"]);
  });
});
