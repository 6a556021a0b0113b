// What is valid here, and what the sink would refuse or forget if it were only passed on.
import { expect, test } from "@jest/globals";
import { World } from "../../../operator/engines/builtin/ddl/testing/world.js";
import { crashEverywhere, type useReplica } from "./replica.js";

export function disagreementTests(sink: string, replica: ReturnType<typeof useReplica>): void {
  const { downstream, warnings, replicate, expectSame, expectSameRows } = replica;
  const definitionOf = async (table: string) => (await downstream(`SHOW CREATE TABLE ${table}`))[0]![1];
  const refusalOf = (sql: string) =>
    downstream(sql).then(
      () => undefined,
      (error) => error.errno,
    );
  const checkFailure = sink === "MySQL" ? 3819 : 4025;

  /** Feeds after each step, which is one statement or several. */
  async function follow(ddl: string, ...steps: (string | string[])[]): Promise<World> {
    const world = await World.create(ddl);
    await replicate(world);
    crashEverywhere();
    for (const step of steps) {
      for (const sql of [step].flat()) await (/^(INSERT|UPDATE|DELETE)/.test(sql) ? world.sql(sql) : world.apply(sql));
      await replicate(world);
    }
    return world;
  }

  test.each([
    ["CREATE TABLE t (sku INT UNIQUE, CONSTRAINT sku CHECK (sku > 0))", []],
    ["CREATE TABLE t (sku INT, CONSTRAINT sku CHECK (sku > 0))", ["ALTER TABLE t ADD UNIQUE (sku)"]],
    ["CREATE TABLE t (sku INT UNIQUE)", ["ALTER TABLE t ADD CONSTRAINT sku CHECK (sku > 0)"]],
  ])("a check and a unique key of one name stay apart: %s %s", async (ddl, steps) => {
    const world = await follow(ddl, ...steps);
    expect(await refusalOf("INSERT INTO shop.t VALUES (0)")).toBe(checkFailure);
    await world.apply("ALTER TABLE t DROP CHECK sku");
    await replicate(world);
    expect(await definitionOf("shop.t")).toContain("UNIQUE KEY `sku`");
    await expectSame(world);
  });

  test("tables that share a check's name each keep theirs, wherever they move", async () => {
    const table = (name: string) => `CREATE TABLE ${name} (n INT, CHECK (n < 9), CONSTRAINT positive CHECK (n > 0))`;
    const world = await follow(
      `CREATE DATABASE archive; ${["a", "b", "archive.c"].map(table).join(";")}`,
      "RENAME TABLE a TO x, b TO a, x TO b",
      "RENAME TABLE archive.c TO c",
    );
    for (const name of ["a", "b", "c"]) {
      for (const n of [0, 9]) expect(await refusalOf(`INSERT INTO shop.${name} VALUES (${n})`)).toBe(checkFailure);
      await world.apply(`ALTER TABLE ${name} DROP CHECK positive`);
      await world.sql(`INSERT INTO ${name} VALUES (0)`);
      await replicate(world);
    }
    await expectSame(world);
  });

  test("a check that the sink reads differently does not stop the rows", async () => {
    const world = await World.create("CREATE TABLE t (s VARCHAR(9), CHECK (s <> 'ปา'))", [
      "INSERT INTO t VALUES ('ป้า')",
    ]);
    await replicate(world);
    await expectSameRows(world);
    expect(warnings.join()).toMatch(sink === "MySQL" ? /^$|without the CHECK t_chk_1/ : /^$/);
  });

  const counted = "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, u INT UNIQUE, f DOUBLE)";
  const comeAndGo = ["INSERT INTO t (u) VALUES (1), (2), (3)", "DELETE FROM t WHERE id > 1", "UPDATE t SET u = 3"];
  const nextId = async () => {
    await downstream("INSERT INTO shop.t () VALUES ()");
    return (await downstream("SELECT LAST_INSERT_ID()"))[0]![0];
  };

  test("a snapshot carries the counter", async () => {
    await replicate(await World.create(counted, comeAndGo));
    expect(await nextId()).toBe("4");
  });

  test.each([
    ["rows that came and went", [comeAndGo], "4"],
    ["a reload", [comeAndGo, "ALTER TABLE t MODIFY f INT"], "4"],
    ["FLASHBACK", [comeAndGo, "DROP TABLE t", "FLASHBACK TABLE t"], "4"],
    ["AUTO_INCREMENT = 1", [comeAndGo, "ALTER TABLE t AUTO_INCREMENT = 1"], "2"],
  ])("the counter is right after %s", async (_, steps, id) => {
    await expectSame(await follow(counted, ...steps));
    expect(await nextId()).toBe(id);
  });

  test.each([
    ["id INT PRIMARY KEY, s VARCHAR(9) UNIQUE", "'ปา'", "'ป้า'"],
    ["id INT, s VARCHAR(9) PRIMARY KEY", "'1'", "'١'"],
    ["id INT, s VARCHAR(9), UNIQUE (s)", "'a'", "'𝐚'"],
    ["id INT, s VARCHAR(9) CHARSET utf8mb3 COLLATE utf8mb3_unicode_ci UNIQUE", "'कं'", "'कँ'"],
    ["id INT, s TEXT, UNIQUE (s(2))", "'e\u0301a'", "'e\u0301b'"],
  ])("texts that only the sink takes for one both arrive: %s", async (columns, first, second) => {
    const world = await follow(
      `CREATE TABLE t (${columns})`,
      `INSERT INTO t VALUES (1, ${first})`,
      `INSERT INTO t VALUES (2, ${second})`,
    );
    await expectSameRows(world);
    await world.sql("DELETE FROM t WHERE id = 1");
    await replicate(world);
    await expectSameRows(world);
  });

  test("such a key stays unique and caseless, also when it is added or its column changes", async () => {
    const world = await World.create("CREATE TABLE t (s VARCHAR(9))", ["INSERT INTO t VALUES ('ปา'), ('ป้า'), ('a')"]);
    await replicate(world);
    await world.apply("ALTER TABLE t ADD UNIQUE (s); ALTER TABLE t MODIFY s VARCHAR(20)");
    await replicate(world);
    await expectSameRows(world);
    expect(await refusalOf("INSERT INTO shop.t VALUES ('A')")).toBe(1062);
    expect(warnings).toEqual(Array(2).fill(expect.stringContaining("gives s the collation utf8mb4_0900_as_ci")));
  });

  test("a row that someone else wrote stops the feed, and loosens nothing", async () => {
    const world = await follow("CREATE TABLE t (s VARCHAR(9) PRIMARY KEY)");
    await downstream("INSERT INTO shop.t VALUES ('a')");
    await world.sql("INSERT INTO t VALUES ('a')");
    await expect(replicate(world)).rejects.toThrow(/refused rows: Duplicate entry/);
    await expectSame(world);
  });
}
