import { describe, expect, jest, test } from "@jest/globals";
import fc from "fast-check";
import { baseRows, baseSchema, operationCases } from "../../operator/engines/builtin/ddl/testing/operation-cases.js";
import { insertRows, World } from "../../operator/engines/builtin/ddl/testing/world.js";
import { drain } from "../../operator/engines/builtin/feed/testing/drain.js";
import { disagreementTests } from "./feed/disagreements.js";
import { loginTests } from "./feed/login.js";
import { crashEverywhere, sinks, useReplica } from "./feed/replica.js";

const alike = "CREATE TABLE twin LIKE t";
const moreCases = [
  { name: "swap tables that look alike", sql: "RENAME TABLE t TO x, twin TO t, x TO twin", before: alike },
  { name: "change the case of a table's name", sql: "RENAME TABLE t TO T" },
  { name: "alter and rename at once", sql: "ALTER TABLE t ADD c INT DEFAULT 1, RENAME TO archive.u" },
  {
    name: "swap columns",
    sql: "ALTER TABLE t RENAME COLUMN k TO w, RENAME COLUMN w TO k",
    before: "CREATE INDEX i ON t (k)",
  },
  {
    name: "swap columns unseen",
    sql: "ALTER TABLE t CHANGE spare k INT AFTER id, CHANGE k spare INT DEFAULT 7 AFTER w",
  },
  {
    name: "drop and add one column",
    sql: "ALTER TABLE t DROP k, ADD k INT DEFAULT 9",
    before: "CREATE INDEX i ON t (k)",
  },
  {
    name: "give keyed columns' names to new ones",
    sql: "ALTER TABLE t CHANGE id a INT, CHANGE k b INT, ADD id INT FIRST, ADD k INT FIRST",
    before: "CREATE INDEX i ON t (k)",
  },
  {
    name: "renew a column and its check",
    sql: "ALTER TABLE t DROP CHECK c, DROP k, ADD k INT, ADD CONSTRAINT c CHECK (k < 5)",
    before: "ALTER TABLE t ADD CONSTRAINT c CHECK (k < 5)",
  },
  {
    name: "swap indexes",
    sql: "ALTER TABLE t RENAME INDEX a TO b, RENAME INDEX b TO a",
    before: "ALTER TABLE t ADD KEY a (k), ADD KEY b (w)",
  },
  { name: "show index", sql: "ALTER TABLE t ALTER INDEX i VISIBLE", before: "CREATE INDEX i ON t (k) INVISIBLE" },
  {
    name: "replace a check",
    sql: "ALTER TABLE t DROP CHECK c, ADD CONSTRAINT c CHECK (k < 9)",
    before: "ALTER TABLE t ADD CONSTRAINT c CHECK (k < 5)",
  },
  {
    name: "enforce a check",
    sql: "ALTER TABLE t ALTER CHECK c ENFORCED",
    before: "ALTER TABLE t ADD CONSTRAINT c CHECK (k < 5) NOT ENFORCED",
  },
  {
    name: "frozen times",
    sql: "ALTER TABLE t ADD a TIMESTAMP(6) DEFAULT CURRENT_TIMESTAMP(6) ON UPDATE CURRENT_TIMESTAMP(6), ADD b DATETIME NOT NULL DEFAULT NOW()",
  },
  {
    name: "implicit defaults",
    sql: "ALTER TABLE t ADD a JSON NOT NULL, ADD b ENUM('x','y') NOT NULL, ADD c TEXT NOT NULL, ADD d YEAR NOT NULL",
  },
  {
    name: "convert the character set",
    sql: "ALTER TABLE t CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_bin",
    before: "ALTER TABLE t ADD s VARCHAR(5) CHARACTER SET latin1 DEFAULT 'é€'",
  },
  {
    name: "default collation",
    sql: "ALTER TABLE t COLLATE latin1_bin, ADD b CHAR(1)",
    before: "ALTER TABLE t ADD a CHAR(1)",
  },
];

describe.each(sinks)("into %s", (sink) => {
  const replica = useReplica(sink);
  const { downstream, warnings, replicate, expectSame } = replica;

  describe("where the sink would have it otherwise", () => disagreementTests(sink, replica));

  test.each([...operationCases.filter(({ mode }) => mode === "Fast"), ...moreCases])(
    "$name, with a crash on either side of every statement",
    async ({ sql, before }) => {
      const world = await World.create(baseSchema, [baseRows]);
      if (before) await world.apply(before);
      await replicate(world);
      await world.apply(sql);
      const retried = jest.fn();
      crashEverywhere();
      await replicate(world, { onRetry: retried });
      expect(retried.mock.calls.length).toBeGreaterThanOrEqual(2);
      await expectSame(world);
      expect(warnings).toEqual([]);
    },
  );

  test("conversions give what they gave upstream", async () => {
    const conversions = [
      ["DECIMAL(6,3)", "-2.500", "INT"],
      ["DECIMAL(6,3)", "0.125", "DECIMAL(4,2)"],
      ["DECIMAL(6,3)", "0.500", "CHAR(6)"],
      ["VARCHAR(9)", "'ab     '", "VARCHAR(3) COLLATE utf8mb4_bin"],
      ["TEXT", "'é  '", "CHAR(3)"],
      ["DATETIME(3)", "'2024-01-01 23:59:59.7'", "DATETIME"],
      ["DATETIME", "'2024-06-01 12:00:00'", "TIMESTAMP"],
      ["DOUBLE", "2.5", "INT"],
      ["VARCHAR(20)", '\'{"b":1,  "a":2}\'', "JSON"],
      ["ENUM('a','b')", "'b'", "ENUM('b','c')"],
    ];
    const tables = conversions.map(([from], at) => `CREATE TABLE t${at} (c ${from})`);
    const world = await World.create(
      tables.join(";"),
      conversions.map(([, value], at) => `INSERT INTO t${at} VALUES (${value})`),
    );
    await replicate(world);
    await world.apply(conversions.map(([, , to], at) => `ALTER TABLE t${at} MODIFY c ${to}`).join(";"), {
      timeZone: "+05:30",
    });
    await replicate(world);
    await expectSame(world);
  });

  test("any mix of added, dropped, renamed and moved columns", async () => {
    const shuffled = (items: string[]) => fc.shuffledSubarray(items, { minLength: items.length });
    const mix = fc.record({
      sources: fc.shuffledSubarray(["a", "b", "c", "new", "new"]),
      names: shuffled(["id", "a", "b", "c", "x", "y"]),
      places: fc.array(fc.integer({ min: -1, max: 4 }), { minLength: 6, maxLength: 6 }),
    });
    for (const { sources, names, places } of fc.sample(mix, { seed: 1, numRuns: 25 })) {
      const placeOf = (at: number) => (places[at] < 0 ? "FIRST" : places[at] < at ? `AFTER ${names[places[at]]}` : "");
      const clauses = [
        ...["a", "b", "c"].filter((old) => !sources.includes(old)).map((old) => `DROP ${old}`),
        ...["id", ...sources].map(
          (old, at) => `${old === "new" ? "ADD" : `CHANGE ${old}`} ${names[at]} INT DEFAULT 9 ${placeOf(at)}`,
        ),
      ];
      const world = await World.create("CREATE TABLE t (a INT, id INT PRIMARY KEY, b INT, c INT, KEY i (b, c))", [
        "INSERT INTO t VALUES (1, 2, 3, 4)",
      ]);
      await replicate(world, { replace: true });
      await world.apply(`ALTER TABLE t ${clauses}`);
      await replicate(world);
      await expectSame(world);
    }
  });

  test("rows arrive exactly once, without a primary key and where unique values are traded", async () => {
    const world = await World.create(
      `CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, u INT UNIQUE);
     CREATE TABLE pairs (a VARCHAR(9), b DATE, n INT, PRIMARY KEY (a, b));
     CREATE TABLE heap (s VARCHAR(9) CHARACTER SET latin1, f FLOAT, j JSON, e ENUM('x'), b BIT(3), t TIME(1), d DECIMAL(30,0))`,
      [
        insertRows(1200, (id) => `${id}, ${id}`),
        "INSERT INTO pairs VALUES ('a', '2024-01-01', 1), ('a', '2024-01-02', 2)",
      ],
    );
    crashEverywhere();
    const rest = `0.1, '{"a": "é"}', 'none', 5, '-1:02:03.4', 99999999999999999999999999999`;
    await world.sql(
      `INSERT IGNORE INTO heap VALUES ${["'é'", "'É'", "'é '", "'É'", "'É'", "NULL"].map((s) => `(${s}, ${rest})`)}`,
    );
    await replicate(world);
    await (
      await world.node()
    ).run("UPDATE t SET u = -u", "UPDATE t SET u = 1201 + u", "UPDATE t SET id = 0 WHERE id = 7");
    await world.sql("UPDATE pairs SET a = 'A', n = 3 WHERE n = 1");
    await world.sql("DELETE FROM heap WHERE HEX(s) = HEX('É') OR s IS NULL OR s COLLATE latin1_bin = 'É' LIMIT 2");
    await world.sql("UPDATE heap SET b = 1 WHERE LENGTH(s) = 2 OR s IS NULL");
    await replicate(world);
    await expectSame(world);
  });

  if (sink === "MySQL") describe("logging in", () => loginTests(replica));

  describe("what is not the feed's", () => {
    const start = () => World.create("CREATE TABLE t (id INT PRIMARY KEY)", ["INSERT INTO t VALUES (1)"]);

    test("a table that is already there is kept unless it may be replaced", async () => {
      const world = await start();
      await downstream("CREATE DATABASE shop");
      await downstream("CREATE TABLE shop.t SELECT 'precious' AS x");
      await expect(replicate(world)).rejects.toThrow(/already exists.*--replace/);
      expect(await downstream("SELECT * FROM shop.t")).toEqual([["precious"]]);
      await replicate(world, { replace: true });
      await expectSame(world);
    });

    test("DROP DATABASE leaves other tables alone", async () => {
      const world = await start();
      await replicate(world);
      await downstream("CREATE TABLE shop.theirs (x INT)");
      await world.apply("DROP DATABASE shop");
      await replicate(world);
      expect([await downstream("SHOW TABLES FROM shop"), warnings]).toEqual([
        [["theirs"]],
        [expect.stringMatching(/keeps/)],
      ]);
    });

    test("a change that the sink refuses is run again once the cause is gone", async () => {
      const world = await start();
      await replicate(world);
      await downstream("ALTER TABLE shop.t ADD c TEXT");
      await world.apply("ALTER TABLE t ADD c INT DEFAULT 3");
      await expect(replicate(world)).rejects.toThrow(/refused a schema change: Duplicate column/);
      await downstream("ALTER TABLE shop.t DROP c");
      await replicate(world);
      await expectSame(world);
    });

    test("a check that the sink cannot read is left out, with a warning", async () => {
      const world = await start();
      await replicate(world);
      await world.apply(
        "ALTER TABLE t ADD j JSON, ADD CONSTRAINT c CHECK (j->>'$.a' <> 'x'); ALTER TABLE t DROP CHECK c",
      );
      await replicate(world);
      await expectSame(world);
      expect(warnings).toEqual(sink === "MySQL" ? [] : [expect.stringMatching(/without the CHECK/)]);
    });

    test("a checkpoint from another sink, or from before a restore, is an error and no gap", async () => {
      const world = await start();
      await drain(world.store);
      await expect(replicate(world)).rejects.toThrow(/not in this database.*--restart/);
      await replicate(world, { restart: true });
      const backup = world.store.clone();
      await world.sql("INSERT INTO t VALUES (2)");
      await replicate(world);
      world.restore(backup);
      for (let id = 3; id < 30; id++) await world.sql(`INSERT INTO t VALUES (${id})`);
      for (let tries = 0; tries < 5; tries++) await expect(replicate(world)).rejects.toThrow(/gone back in time/);
      await replicate(world, { restart: true });
      await expectSame(world);
    });
  });
});
