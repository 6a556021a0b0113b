// DDL whose result depends on the rows, the session or other nodes.
import { afterEach, beforeEach, describe, expect, test } from "@jest/globals";
import { startTestCluster, type TestCluster, type TestSession } from "../testing/test-cluster.js";

let cluster: TestCluster;
let one: TestSession;
let other: TestSession;

beforeEach(async () => {
  cluster = await startTestCluster();
  one = (await cluster.addNode()).session();
  other = (await cluster.addNode()).session();
});
afterEach(() => cluster.close());

describe("AUTO_INCREMENT = n", () => {
  const nextId = async (session: TestSession) => {
    await session.run("INSERT INTO t () VALUES ()");
    return (await session.rows("SELECT LAST_INSERT_ID()"))[0][0];
  };

  test("frees a counter that has run out", async () => {
    await one.run("CREATE TABLE t (id INT AUTO_INCREMENT KEY)", "INSERT INTO t VALUES (2147483647)", "DELETE FROM t");
    await expect(nextId(one)).rejects.toMatchObject({ code: 1467 });
    await one.run("ALTER TABLE t AUTO_INCREMENT = 1");
    expect(await nextId(one)).toBe("1");
  });

  test.each(["PRIMARY KEY (id)", "PRIMARY KEY (id DESC, n)", "KEY (n), KEY (id DESC)", "UNIQUE (id, n)"])(
    "goes back to just above the rows, for every node, under %s",
    async (key) => {
      await one.run(`CREATE TABLE t (id BIGINT AUTO_INCREMENT, n INT DEFAULT 0, ${key})`);
      await other.run("INSERT INTO t (id) VALUES (-3), (5), (900)", "DELETE FROM t WHERE id = 900");
      await one.run("ALTER TABLE t AUTO_INCREMENT = 2");
      expect((await one.rows("SHOW CREATE TABLE t"))[0][1]).toContain("AUTO_INCREMENT=6 ");
      expect([await nextId(one), await nextId(one)]).toEqual(["6", "7"]);
      // This node last saw the counter at 901.
      await other.run("INSERT INTO t (id) VALUES (20)");
      expect(await nextId(one)).toBe("21");
      await one.run("DELETE FROM t WHERE id > 5", "ALTER TABLE t AUTO_INCREMENT = 10");
      expect([await nextId(other), await nextId(one)]).toEqual(["10", "11"]);
    },
  );

  test("goes by the rows of its own moment, and only once", async () => {
    await one.run("CREATE TABLE t (id INT AUTO_INCREMENT KEY)", "INSERT INTO t VALUES (1), (2)");
    await one.run("ALTER TABLE t AUTO_INCREMENT = 1", "DELETE FROM t");
    expect(await nextId(one)).toBe("3");
    await one.run("DELETE FROM t", "ALTER TABLE t COMMENT 'again'");
    expect(await nextId(other)).toBe("4");
  });

  test("gives no value twice to writers that race for the first", async () => {
    await one.run("CREATE TABLE t (id INT AUTO_INCREMENT KEY)", "INSERT INTO t VALUES (50)", "DELETE FROM t");
    await one.run("ALTER TABLE t AUTO_INCREMENT = 1");
    await Promise.all([one, other].map((session) => session.run("INSERT INTO t VALUES (), ()")));
    expect((await one.rows("SELECT id FROM t")).flat()).toEqual(["1", "2", "3", "4"]);
  });
});

describe("a new NOT NULL column without a default", () => {
  beforeEach(() => one.run("CREATE TABLE t (id INT PRIMARY KEY, s VARCHAR(10) DEFAULT '0000-00-00')"));

  test.each(["DATE", "DATETIME(3)"])("of type %s needs an empty table", async (type) => {
    await one.run("INSERT INTO t (id) VALUES (1)");
    const add = `ALTER TABLE t ADD n INT, ADD born ${type} NOT NULL`;
    await expect(one.run(add)).rejects.toMatchObject({ code: 1292, message: expect.stringMatching(/'born'.*DEFAULT/) });
    expect(await one.rows("SELECT * FROM t")).toEqual([["1", "0000-00-00"]]);
    await one.run("DELETE FROM t", add, "INSERT INTO t (id, born) VALUES (1, '2024-02-29')", "ADMIN CHECK TABLE t");
    expect((await one.rows("SHOW CREATE TABLE t"))[0][1]).not.toContain("CHECK");
  });

  test("gets the zero date without NO_ZERO_DATE, as does a text that says so", async () => {
    await one.run("INSERT INTO t (id) VALUES (1)");
    await expect(one.run("ALTER TABLE t MODIFY s DATE")).rejects.toMatchObject({ code: 1292 });
    await one.run("SET sql_mode = 'STRICT_ALL_TABLES'", "ALTER TABLE t ADD a DATE NOT NULL, MODIFY s DATE");
    await other.run("SET STATEMENT sql_mode = 'STRICT_TRANS_TABLES' FOR ALTER TABLE t ADD b DATE NOT NULL");
    expect(await other.rows("SELECT s, a, b FROM t")).toEqual([Array(3).fill("0000-00-00")]);
  });

  test.each(["sql_mode = ''", "sql_mode = 'ANSI_QUOTES,STRICT_ALL_TABLES'", "time_zone = 'UTC'"])(
    "SET STATEMENT %s is refused, not ignored",
    (setting) =>
      expect(one.run(`SET STATEMENT ${setting} FOR ALTER TABLE t ADD a INT`)).rejects.toMatchObject({ code: 1235 }),
  );
});

test("members may be written as bytes, in the column's character set", async () => {
  await one.run("CREATE TABLE t (e ENUM('a', x'62', 0x63, b'1100100', x'c3a9'), s SET(x'e9') CHARSET latin1)");
  expect((await one.rows("DESCRIBE t")).map(([, type]) => type)).toEqual(["enum('a','b','c','d','é')", "set('é')"]);
  await expect(one.run("CREATE TABLE u (e ENUM(x'e9'))")).rejects.toMatchObject({ code: 1300 });
  expect(await one.rows("SELECT GROUP_CONCAT(COLUMN_NAME SEPARATOR x'7c') FROM information_schema.COLUMNS")).toEqual([
    ["e|s"],
  ]);
});
