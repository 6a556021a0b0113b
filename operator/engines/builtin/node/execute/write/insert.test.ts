import { describe, expect, test } from "@jest/globals";
import { useDatabase, valuesList } from "../testing/database.js";

const db = useDatabase();

describe("INSERT", () => {
  test("fills in defaults, in every way of leaving a value out", async () => {
    const { sql } = db;
    await sql.run(
      "CREATE TABLE t (a INT DEFAULT 7, b VARCHAR(5), c ENUM('x','y') NOT NULL, d INT NOT NULL DEFAULT 1)",
      "INSERT INTO t VALUES ()",
      "INSERT INTO t () VALUES (), ()",
      "INSERT INTO t VALUES (DEFAULT, 'v', 'y', DEFAULT(a))",
      "INSERT INTO t SET a = 2, d = a * 10",
    );
    expect(await sql.rows("SELECT * FROM t")).toEqual([
      "7|NULL|x|1",
      "7|NULL|x|1",
      "7|NULL|x|1",
      "7|v|y|7",
      "2|NULL|x|20",
    ]);
  });

  test.each([
    ["INSERT INTO t (id) VALUES (1)", "1364 Field 'n' doesn't have a default value"],
    ["INSERT INTO t VALUES (1, DEFAULT)", "1364 Field 'n' doesn't have a default value"],
    ["INSERT INTO t VALUES (1, 1), (2, NULL)", "1048 Column 'n' cannot be null"],
    ["INSERT INTO t VALUES (1, 1), (2)", "1136 Column count doesn't match value count at row 2"],
    ["INSERT INTO t (id, ID) VALUES (1, 1)", "1110 Column 'id' specified twice"],
    ["INSERT INTO t (id, m) VALUES (1, 1)", "1054 Unknown column 'm' in 'field list'"],
    ["INSERT INTO t VALUES (1, 1), (2, 128)", "1264 Out of range value for column 'n' at row 2"],
    ["INSERT INTO t VALUES (1, 1), (1, 2)", "1062 Duplicate entry '1' for key 't.PRIMARY'"],
    ["INSERT INTO t VALUES (1, 1), (2, 1 / 0)", "1365 Division by 0"],
    ["INSERT INTO information_schema.tables VALUES ()", "1044 Access denied"],
  ])("%s fails and writes nothing", async (statement, error) => {
    const { sql } = db;
    await sql.run("CREATE TABLE t (id INT PRIMARY KEY, n TINYINT NOT NULL)", "BEGIN");
    expect(await sql.error(statement)).toContain(error);
    await sql.run("COMMIT");
    expect(await sql.rows("SELECT * FROM t")).toEqual([]);
  });

  test("IGNORE skips duplicates and failed checks, adjusts values, and warns of each", async () => {
    const { sql } = db;
    await sql.run("CREATE TABLE t (id INT PRIMARY KEY, n TINYINT NOT NULL, CHECK (n <> 5))");
    const result = await sql.run("INSERT IGNORE INTO t VALUES (1, 300), (1, 2), (2, NULL), (3, 5)");
    expect(result).toMatchObject({ affectedRows: 2, info: "Records: 4  Duplicates: 2  Warnings: 4" });
    expect((await sql.records("SHOW WARNINGS")).map(({ Code }) => Code).sort()).toEqual([
      "1048",
      "1062",
      "1264",
      "3819",
    ]);
    expect(await sql.rows("SELECT * FROM t")).toEqual(["1|127", "2|0"]);
  });

  test("a megabyte of rows takes a handful of requests, also as an upsert", async () => {
    const { sql } = db;
    await sql.run("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, u INT UNIQUE, pad VARCHAR(600), KEY (pad(8)))");
    const insert = `INSERT INTO t (u, pad) VALUES ${valuesList(2000, (n) => `${n}, '${"x".repeat(520)}'`)}`;
    expect(await db.requestsOf(() => sql.run(insert))).toMatchObject({ reads: 1, commits: 2 });
    const upsert = await db.requestsOf(() => sql.run(`${insert} ON DUPLICATE KEY UPDATE pad = 'y'`));
    expect(upsert).toMatchObject({ reads: 2, commits: 2 });
    expect(await sql.rows("SELECT COUNT(*), MAX(id) FROM t WHERE pad = 'y'")).toEqual(["2000|2000"]);
  });
});

describe("AUTO_INCREMENT", () => {
  const create = "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, u INT UNIQUE, n INT)";

  test("generates for NULL, 0 and DEFAULT, follows explicit values, and rises across nodes", async () => {
    const { sql } = db;
    await sql.run(create);
    expect((await sql.run("INSERT INTO t (id) VALUES (NULL), (0), (DEFAULT)")).lastInsertId).toBe(1n);
    expect((await sql.run("INSERT INTO t (id) VALUES (50), (40)")).lastInsertId).toBe(40n);
    expect(await sql.rows("SELECT LAST_INSERT_ID()")).toEqual(["1"]);
    expect((await (await db.connect({}, 1)).run("INSERT INTO t VALUES ()")).lastInsertId).toBe(51n);
    expect((await sql.run("INSERT INTO t (id) VALUES (-1), (NULL), (100), (NULL)")).lastInsertId).toBe(52n);
    await sql.run("UPDATE t SET id = 200 WHERE id = 101", "INSERT INTO t VALUES ()");
    expect((await sql.rows("SELECT id FROM t")).join()).toBe("-1,1,2,3,40,50,51,52,100,200,201");
  });

  test("keeps 0 while a dump loads", async () => {
    await db.sql.run(create, "SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO'", "INSERT INTO t (id) VALUES (0), (NULL)");
    expect(await db.sql.rows("SELECT id FROM t")).toEqual(["0", "1"]);
  });

  test("an ignored row passes its value on, and an ignored statement reports none", async () => {
    const { sql } = db;
    await sql.run(create, "INSERT INTO t (u) VALUES (1)");
    expect((await sql.run("INSERT IGNORE INTO t (u) VALUES (1), (2)")).lastInsertId).toBe(2n);
    expect((await sql.run("INSERT IGNORE INTO t (u) VALUES (1)")).lastInsertId).toBe(0n);
    expect(await sql.rows("SELECT id, u, LAST_INSERT_ID() FROM t")).toEqual(["1|1|2", "2|2|2"]);
  });

  test("with nothing generated, the ID is that of the last row, even one that was left as it was", async () => {
    const { sql } = db;
    await sql.run(create, "INSERT INTO t VALUES (9, 1, 0)");
    expect((await sql.run("INSERT IGNORE INTO t (id) VALUES (3), (9)")).lastInsertId).toBe(9n);
    const upsert = "INSERT INTO t VALUES (4, 4, 0), (12, 1, 0) ON DUPLICATE KEY UPDATE n = 0";
    expect((await sql.run(upsert)).lastInsertId).toBe(9n);
  });

  test("says when the column's type is used up", async () => {
    const { sql } = db;
    await sql.run(
      "CREATE TABLE t (id TINYINT AUTO_INCREMENT PRIMARY KEY) AUTO_INCREMENT = 127",
      "INSERT INTO t VALUES ()",
    );
    expect(await sql.error("INSERT IGNORE INTO t VALUES ()")).toMatch(/^1467 .*tinyint cannot hold 128/);
  });

  test("an upsert can hand back the ID of the row that it found", async () => {
    const { sql } = db;
    await sql.run(create, "INSERT INTO t (u) VALUES (5), (6)");
    const result = await sql.run("INSERT INTO t (u) VALUES (6) ON DUPLICATE KEY UPDATE id = LAST_INSERT_ID(id)");
    expect(result).toMatchObject({ affectedRows: 0, lastInsertId: 2n });
    expect(await sql.rows("SELECT LAST_INSERT_ID()")).toEqual(["2"]);
  });
});

describe("duplicates", () => {
  const setUp = [
    "CREATE TABLE t (id INT PRIMARY KEY, u INT UNIQUE, n INT)",
    "INSERT INTO t VALUES (1, 1, 10), (2, 2, 20)",
  ];

  test.each([
    ["VALUES (3, 3, 5) ON DUPLICATE KEY UPDATE n = 0", 1, "1|1|10 2|2|20 3|3|5"],
    ["VALUES (1, 9, 5) ON DUPLICATE KEY UPDATE n = n + VALUES(n), u = n", 2, "1|15|15 2|2|20"],
    ["VALUES (9, 2, 5) AS fresh ON DUPLICATE KEY UPDATE n = t.n + fresh.n", 2, "1|1|10 2|2|25"],
    ["VALUES (9, 2, 5) AS fresh (a, b, c) ON DUPLICATE KEY UPDATE n = a + c", 2, "1|1|10 2|2|14"],
    ["VALUES (2, 1, 5) ON DUPLICATE KEY UPDATE n = 0", 2, "1|1|10 2|2|0"],
    ["VALUES (1, 1, 5) ON DUPLICATE KEY UPDATE n = 10", 0, "1|1|10 2|2|20"],
    ["VALUES (3, 3, 1), (3, 3, 2), (4, 3, 4) ON DUPLICATE KEY UPDATE n = n + VALUES(n)", 5, "1|1|10 2|2|20 3|3|7"],
  ])("INSERT %s", async (rest, affectedRows, rows) => {
    expect(await db.sql.run(...setUp, `INSERT INTO t ${rest}`)).toMatchObject({ affectedRows });
    expect((await db.sql.rows("SELECT * FROM t")).join(" ")).toBe(rows);
  });

  test("an update that meets another duplicate fails, or is skipped under IGNORE", async () => {
    const { sql } = db;
    await sql.run(...setUp);
    const rest = "INTO t VALUES (1, 0, 0) ON DUPLICATE KEY UPDATE u = 2";
    expect(await sql.error(`INSERT ${rest}`)).toBe("1062 Duplicate entry '2' for key 't.u'");
    expect((await sql.run(`INSERT IGNORE ${rest}`)).affectedRows).toBe(0);
  });

  test("the row that is offered must pass the checks, even where it only causes an update", async () => {
    const { sql } = db;
    await sql.run(...setUp, "ALTER TABLE t ADD CHECK (n > 0)");
    const rest = "INTO t VALUES (1, 1, -1) ON DUPLICATE KEY UPDATE n = 5";
    expect(await sql.error(`INSERT ${rest}`)).toMatch(/^3819 /);
    expect((await sql.run(`INSERT IGNORE ${rest}`)).affectedRows).toBe(0);
    expect(await sql.records("SHOW WARNINGS")).toMatchObject([{ Code: "3819" }]);
  });

  test("a client that counts found rows gets 1 for an unchanged one", async () => {
    await db.sql.run(...setUp);
    const client = await db.connect({ foundRows: true });
    expect((await client.run("INSERT INTO t VALUES (1, 1, 0) ON DUPLICATE KEY UPDATE n = n")).affectedRows).toBe(1);
  });

  test("REPLACE removes every row in its way", async () => {
    const { sql } = db;
    const result = await sql.run(...setUp, "REPLACE INTO t VALUES (1, 2, 0), (5, 5, 5)");
    expect(result).toMatchObject({ affectedRows: 4, info: "Records: 2  Duplicates: 2  Warnings: 0" });
    expect(await sql.rows("SELECT * FROM t")).toEqual(["1|2|0", "5|5|5"]);
    expect((await sql.run("ADMIN CHECK TABLE t")).info).toBe("shop.t: 2 rows, 2 entries in u");
  });

  test("REPLACE with the same row counts once where there is one unique key", async () => {
    const { sql } = db;
    await sql.run("CREATE TABLE k (id INT PRIMARY KEY, n INT)", "INSERT INTO k VALUES (1, 1)");
    expect((await sql.run("REPLACE INTO k VALUES (1, 1)")).affectedRows).toBe(1);
    expect((await sql.run("REPLACE INTO k VALUES (1, 2)")).affectedRows).toBe(2);
  });
});
