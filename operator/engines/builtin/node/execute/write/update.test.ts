import { describe, expect, test } from "@jest/globals";
import { useDatabase, valuesList } from "../testing/database.js";

const db = useDatabase();
const setUp = [
  "CREATE TABLE t (id INT PRIMARY KEY, k INT, n INT NOT NULL DEFAULT 9, KEY (k))",
  "INSERT INTO t VALUES (1, 1, 30), (2, 2, 10), (3, 2, 20)",
];
const contents = async () => (await db.sql.rows("SELECT * FROM t")).join(" ");

describe("UPDATE and DELETE", () => {
  test.each([
    ["UPDATE t SET k = k + 1, n = k WHERE id = 1", 1, "1|2|2 2|2|10 3|2|20"],
    ["UPDATE t SET n = DEFAULT WHERE k = 2", 2, "1|1|30 2|2|9 3|2|9"],
    ["UPDATE t AS a SET a.n = 0 ORDER BY a.n DESC LIMIT 2", 2, "1|1|0 2|2|10 3|2|0"],
    ["UPDATE t SET id = id + 1 ORDER BY id DESC", 3, "2|1|30 3|2|10 4|2|20"],
    ["UPDATE t SET n = 0 LIMIT 0", 0, "1|1|30 2|2|10 3|2|20"],
    ["UPDATE IGNORE t SET id = id + 1", 1, "1|1|30 2|2|10 4|2|20"],
    ["UPDATE IGNORE t SET n = NULL WHERE id = 1", 1, "1|1|0 2|2|10 3|2|20"],
    ["DELETE FROM t WHERE k = 2 ORDER BY n DESC LIMIT 1", 1, "1|1|30 2|2|10"],
    ["DELETE FROM t WHERE k = NULL", 0, "1|1|30 2|2|10 3|2|20"],
    ["DELETE FROM t", 3, ""],
  ])("%s", async (statement, affectedRows, rows) => {
    expect(await db.sql.run(...setUp, statement)).toMatchObject({ affectedRows });
    expect(await contents()).toBe(rows);
  });

  test.each([
    ["UPDATE t SET id = id + 1", "1062 Duplicate entry '2' for key 't.PRIMARY'"],
    ["UPDATE t SET n = NULLIF(n + 1, 21)", "1048 Column 'n' cannot be null"],
    ["UPDATE t SET x = 1", "1054 Unknown column 'x' in 'field list'"],
    ["DELETE FROM t WHERE u.id = 1", "1054 Unknown column 'u.id' in 'where clause'"],
    ["DELETE FROM t ORDER BY x", "1054 Unknown column 'x' in 'order clause'"],
  ])("%s fails and changes nothing", async (statement, error) => {
    await db.sql.run(...setUp, "BEGIN");
    expect(await db.sql.error(statement)).toBe(error);
    expect(await contents()).toBe("1|1|30 2|2|10 3|2|20");
  });

  test("counts changed rows, or matched ones for a client that asks so", async () => {
    const result = await db.sql.run(...setUp, "UPDATE t SET k = 2");
    expect(result).toMatchObject({ affectedRows: 1, info: "Rows matched: 3  Changed: 1  Warnings: 0" });
    expect((await (await db.connect({ foundRows: true })).run("UPDATE t SET k = 2")).affectedRows).toBe(3);
  });

  test("ON UPDATE stamps only rows that change, unless the column is assigned", async () => {
    const { sql } = db;
    await sql.run(
      "CREATE TABLE s (id INT PRIMARY KEY, n INT, at TIMESTAMP(3) DEFAULT CURRENT_TIMESTAMP(3) ON UPDATE CURRENT_TIMESTAMP(3))",
      "INSERT INTO s VALUES (1, 0, '2001-01-01'), (2, 1, '2001-01-01'), (3, 0, '2001-01-01'), (4, 1, DEFAULT)",
      "UPDATE s SET n = 1 WHERE id <= 2",
      "UPDATE s SET n = 1, at = at WHERE id = 3",
    );
    expect(await sql.rows("SELECT id FROM s WHERE at > '2002-01-01'")).toEqual(["1", "4"]);
  });

  test.each([
    "k > 0",
    `k IN (${Array.from({ length: 400 }, (_, at) => at + 1).join()})`,
    `id IN (${Array.from({ length: 1300 }, (_, at) => at + 1).join()})`,
  ])("a row that moves ahead of the scan is updated once (%#)", async (condition) => {
    const { sql } = db;
    await sql.run(setUp[0]!, `INSERT INTO t VALUES ${valuesList(300, (n) => `${n}, ${n}, 0`)}`);
    await sql.run(`UPDATE t SET id = id + 600, k = k + 50, n = n + 1 WHERE ${condition}`);
    expect(await sql.rows("SELECT MIN(n), MAX(n), COUNT(*) FROM t")).toEqual(["1|1|300"]);
  });

  test("a point UPDATE is one read and one commit", async () => {
    await db.sql.run(...setUp);
    const requests = await db.requestsOf(() => db.sql.run("UPDATE t SET k = k + 1 WHERE id = 2"));
    expect(requests).toEqual({ reads: 1, commits: 1, entries: 1 });
  });
});

describe("locks", () => {
  async function outcomeAfter(locking: string, rival: string) {
    await db.sql.run(...setUp, "BEGIN", locking);
    await (await db.connect({}, 1)).run(rival);
    return (await db.sql.error("COMMIT")).slice(0, 4);
  }

  test.each([
    ["SELECT n FROM t WHERE id = 1 FOR UPDATE", 1, "1213"],
    ["SELECT SUM(n) FROM t WHERE k = 2 FOR SHARE", 3, "1213"],
    ["SELECT id FROM t WHERE k = 2 ORDER BY id LIMIT 1 FOR UPDATE", 2, "1213"],
    ["SELECT id FROM t WHERE k = 2 ORDER BY id LIMIT 1 FOR UPDATE", 3, "no e"],
    ["SELECT n FROM t WHERE id = 1", 1, "no e"],
    ["UPDATE t SET n = 30 WHERE id = 1", 1, "1213"],
    ["INSERT INTO t VALUES (1, 0, 0) ON DUPLICATE KEY UPDATE n = 30", 1, "1213"],
  ])("%s, against a write to row %d", async (locking, id, outcome) => {
    expect(await outcomeAfter(locking, `UPDATE t SET n = 0 WHERE id = ${id}`)).toBe(outcome);
  });

  test("two statements that each find half the rows as they want them do not end up mixed", async () => {
    await db.sql.run(...setUp, "UPDATE t SET n = id % 2");
    const other = await db.connect({}, 1);
    await Promise.all([db.sql.run("UPDATE t SET n = 0"), other.run("UPDATE t SET n = 1")]);
    expect(await db.sql.rows("SELECT COUNT(DISTINCT n) FROM t")).toEqual(["1"]);
  });

  test.each(["UPDATE t SET n = n", "INSERT INTO t VALUES (1, 0, 0), (2, 0, 0) ON DUPLICATE KEY UPDATE n = n"])(
    "%s changes nothing, so by itself it writes nothing",
    async (statement) => {
      await db.sql.run(...setUp);
      expect((await db.requestsOf(() => db.sql.run(statement))).commits).toBe(0);
    },
  );
});
