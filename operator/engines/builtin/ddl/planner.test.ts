import { describe, expect, test } from "@jest/globals";
import { createTableText } from "../schema/create-table-text.js";
import { fromStored } from "../schema/types/codec.js";
import type { DdlStatement } from "../sql/ast.js";
import { parse } from "../sql/parse.js";
import { Sandbox } from "./planning/testing/sandbox.js";
import { jobTypeOf, scopesOf, startingState } from "./scopes.js";

const setup = `CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, a INT, b VARCHAR(20), c INT, d INT,
  UNIQUE ub (b), KEY ab (a, b(10)), CONSTRAINT cd CHECK (c < d)); CREATE TABLE u (x INT)`;
const list = (count: number, item: (n: number) => string) => Array.from({ length: count }, (_, n) => item(n)).join(",");
const altered = (clauses: string) => new Sandbox(setup).run(`ALTER TABLE t ${clauses}`).table();
const names = (elements: readonly { name: string }[]) => elements.map(({ name }) => name).join(" ");

describe("refuses, with MySQL's code", () => {
  const sandbox = new Sandbox(setup);
  test.each([
    [1007, "CREATE DATABASE SHOP"],
    [1008, "DROP DATABASE nope"],
    [1044, "CREATE TABLE information_schema.t (a INT)"],
    [1049, "CREATE TABLE nope.t (a INT)"],
    [1049, "RENAME TABLE t TO nope.t"],
    [1050, "CREATE TABLE T (a INT)"],
    [1050, "RENAME TABLE t TO u"],
    [1050, "RENAME TABLE t TO v, u TO v"],
    [1050, "ALTER TABLE t RENAME u"],
    [1051, "DROP TABLE t, nope"],
    [1054, "ALTER TABLE t MODIFY nope INT"],
    [1054, "ALTER TABLE t ADD e INT AFTER nope"],
    [1054, "ALTER TABLE t MODIFY a INT AFTER a"],
    [1054, "ALTER TABLE t ADD a INT AFTER nope"],
    [1054, "ALTER TABLE t ADD e INT, MODIFY e BIGINT"],
    [1054, "ALTER TABLE t DROP a, MODIFY a INT"],
    [1054, "ALTER TABLE t MODIFY a INT, MODIFY a BIGINT"],
    [1054, "ALTER TABLE t ADD CHECK (nope > 0)"],
    [1059, `CREATE TABLE ${"n".repeat(65)} (a INT)`],
    [1060, "CREATE TABLE n (a INT, A INT)"],
    [1060, "ALTER TABLE t RENAME COLUMN a TO b"],
    [1060, "ALTER TABLE t ADD INDEX (a, A)"],
    [1061, "ALTER TABLE t ADD INDEX AB (c)"],
    [1061, "ALTER TABLE t RENAME INDEX ab TO ub"],
    [1063, "CREATE TABLE n (a CHAR(1) AUTO_INCREMENT KEY)"],
    [1066, "DROP TABLE t, T"],
    [1067, "ALTER TABLE t ADD e INT NOT NULL DEFAULT NULL"],
    [1067, "ALTER TABLE t ADD e TINYINT DEFAULT 300"],
    [1067, "ALTER TABLE t ADD e DATETIME(3) DEFAULT CURRENT_TIMESTAMP"],
    [1067, "ALTER TABLE t ALTER id SET DEFAULT 1"],
    [1068, "ALTER TABLE t ADD PRIMARY KEY (a)"],
    [1069, `CREATE TABLE n (a INT, ${list(65, () => "KEY (a)")})`],
    [1070, `CREATE TABLE n (${list(17, (n) => `c${n} INT`)}, KEY (${list(17, (n) => `c${n}`)}))`],
    [1071, "ALTER TABLE t MODIFY b VARCHAR(769)"],
    [1072, "ALTER TABLE t DROP a, ADD INDEX (a)"],
    [1072, "ALTER TABLE t CHANGE a e INT, ADD INDEX (a)"],
    [1072, "ALTER TABLE t ADD INDEX ab (nope)"],
    [1075, "CREATE TABLE n (a INT, b INT AUTO_INCREMENT, KEY (a, b))"],
    [1089, "ALTER TABLE t ADD INDEX (a(2))"],
    [1089, "ALTER TABLE t ADD INDEX (b(21))"],
    [1090, "ALTER TABLE u DROP x"],
    [1091, "ALTER TABLE t ADD e INT, DROP e"],
    [1091, "DROP INDEX nope ON t"],
    [1091, "ALTER TABLE u DROP PRIMARY KEY"],
    [1102, "CREATE DATABASE ``"],
    [1103, "CREATE TABLE `n ` (a INT)"],
    [1113, "CREATE TABLE n (CHECK (1))"],
    [1117, `CREATE TABLE n (${list(1018, (n) => `c${n} INT`)})`],
    [1117, `ALTER TABLE t ${list(5000, () => "ADD INDEX (a)")}`],
    [1118, "ALTER TABLE t ADD e VARCHAR(10000), ADD f VARCHAR(10000)"],
    [1146, "ALTER TABLE nope ADD a INT"],
    [1146, "CREATE TABLE n LIKE nope"],
    [1146, "RENAME TABLE t TO v, t TO w"],
    [1146, "FLASHBACK TABLE t"],
    [1166, "ALTER TABLE t ADD `\udcff` INT"],
    [1170, "ALTER TABLE t MODIFY b TEXT"],
    [1171, "ALTER TABLE t MODIFY id INT NULL"],
    [1176, "ALTER TABLE t ALTER INDEX nope INVISIBLE"],
    [1176, "ALTER TABLE t DROP b, ALTER INDEX ub INVISIBLE"],
    [1176, "ALTER TABLE t RENAME INDEX ub TO v, DROP b"],
    [1176, "ALTER TABLE t RENAME INDEX ub TO v, ALTER INDEX ub INVISIBLE"],
    [1176, "ALTER TABLE t ALTER INDEX ub INVISIBLE, RENAME INDEX ub TO v"],
    [3821, "ALTER TABLE t DROP c, DROP d, ALTER CHECK cd NOT ENFORCED"],
    [3522, "CREATE TABLE n (a INT NOT NULL, UNIQUE KEY u (a) INVISIBLE)"],
    [3522, "ALTER TABLE u MODIFY x INT NOT NULL, ADD UNIQUE (x) INVISIBLE"],
    [1176, "ALTER TABLE t RENAME INDEX ab TO x, DROP INDEX ab"],
    [1176, "ALTER TABLE t RENAME INDEX ab TO x, RENAME INDEX ab TO y"],
    [1264, "ALTER TABLE t AUTO_INCREMENT = 18446744073709551616"],
    [1280, "ALTER TABLE t ADD INDEX `primary` (a)"],
    [1294, "ALTER TABLE t ADD e INT ON UPDATE CURRENT_TIMESTAMP"],
    [1391, "ALTER TABLE t ADD INDEX (b(0))"],
    [1629, `ALTER TABLE t ADD e INT COMMENT '${"c".repeat(1025)}'`],
    [3152, "ALTER TABLE t MODIFY a JSON"],
    [3522, "ALTER TABLE t ALTER INDEX PRIMARY INVISIBLE"],
    [3814, "ALTER TABLE t ADD CHECK (a < NOW())"],
    [3818, "ALTER TABLE t ADD CHECK (id > 0)"],
    [3820, "CREATE TABLE n (a INT, CHECK (b > 0))"],
    [3821, "ALTER TABLE t DROP CHECK nope"],
    [3822, "ALTER TABLE t ADD CONSTRAINT CD CHECK (a > 0)"],
    [3940, "ALTER TABLE t DROP CONSTRAINT ab"],
    [3959, "ALTER TABLE t DROP c"],
    [3959, "ALTER TABLE t CHANGE c e INT"],
  ])("%i for %s", (code, sql) => {
    expect(() => sandbox.plan(sql)).toThrow(expect.objectContaining({ code }));
  });

  test.each([
    ["changing a primary key", "ALTER TABLE t DROP PRIMARY KEY"],
    ["changing a primary key", "ALTER TABLE t DROP id"],
    ["changing a primary key", "ALTER TABLE t MODIFY id SMALLINT"],
    ["changing a primary key", "ALTER TABLE u ADD PRIMARY KEY (x)"],
    ["adding an AUTO_INCREMENT column", "ALTER TABLE u ADD id SERIAL"],
    ["adding an AUTO_INCREMENT column", "ALTER TABLE u MODIFY x INT AUTO_INCREMENT UNIQUE"],
    ["a default that is computed", "ALTER TABLE t ADD e CHAR(36) DEFAULT (UUID())"],
    ["a default that is computed", "ALTER TABLE t ADD e DATE DEFAULT (CURRENT_DATE)"],
    ["the function NOPE", "ALTER TABLE t ADD CHECK (nope(a))"],
    ["a default that is computed", "ALTER TABLE t ADD e INT DEFAULT (a + 1)"],
  ])("%s, by name, in %s", (feature, sql) => {
    expect(() => sandbox.plan(sql)).toThrow(`does not support ${feature}`);
  });

  test("1046 without a database", () => {
    expect(() => sandbox.plan("TRUNCATE t", { database: undefined })).toThrow("No database selected");
    expect(() => scopesOf(parse("TRUNCATE t")[0]!.statement as DdlStatement, undefined)).toThrow(
      "No database selected",
    );
  });
});

describe("the clauses of one ALTER", () => {
  test("change by old names and place by new ones, in any order", () => {
    expect(names(altered("ADD e INT AFTER z, CHANGE a z INT, MODIFY d INT FIRST").columns)).toBe("d id z e b c");
  });

  test("free a name for one another", () => {
    expect(names(altered("ADD a DATE, RENAME COLUMN a TO old").columns)).toBe("id old b c d a");
    expect(names(altered("ADD INDEX ab (d), RENAME INDEX ab TO ub, RENAME INDEX ub TO x").indexes)).toBe("x ub ab");
  });

  test("keep an index for a column that is dropped and added again", () => {
    expect(createTableText(altered("DROP a, ADD a DATE"))).toContain("KEY `ab` (`a`,`b`(10))");
  });

  test("drop a check with the last of its columns, and allow a rename once it is dropped", () => {
    expect(altered("DROP c, DROP d").checks).toEqual([]);
    expect(names(altered("RENAME COLUMN c TO e, DROP CHECK cd").columns)).toBe("id a b e d");
  });

  test("index all of a column that no longer outgrows its prefix", () => {
    for (const type of ["VARCHAR(10)", "INT"]) {
      expect(createTableText(altered(`MODIFY b ${type}`))).toContain("KEY `ab` (`a`,`b`)");
    }
  });

  test("give new columns the table's new collation", () => {
    expect(altered("ADD e CHAR(1), CHARSET latin1").columns.at(-1)!.type).toMatchObject({
      collation: "latin1_swedish_ci",
    });
  });

  test("are passed over, with all they imply, under IF [NOT] EXISTS", () => {
    const plan = new Sandbox(setup).plan(`ALTER TABLE t ADD IF NOT EXISTS a INT UNIQUE, DROP IF EXISTS z,
      MODIFY IF EXISTS z INT UNIQUE FIRST, DROP INDEX IF EXISTS z, ADD INDEX IF NOT EXISTS ab (d)`);
    expect(plan.steps).toEqual([]);
    expect(plan.notes.map(({ code }) => code).sort()).toEqual([1054, 1060, 1061, 1091, 1091]);
  });
});

test("unnamed indexes and checks get MySQL's names", () => {
  const sandbox = new Sandbox(`CREATE TABLE t (a INT UNIQUE CHECK (a > 0), \`primary\` INT, KEY (A), KEY (a),
    KEY (\`primary\`), CONSTRAINT t_chk_1 CHECK (a < 9))`);
  expect(names(sandbox.table().indexes)).toBe("a a_2 a_3 primary_2");
  expect(names(sandbox.run("RENAME TABLE t TO v").table("v").checks)).toBe("v_chk_2 v_chk_1");
});

test("an original default outlives a new default and a wider type", () => {
  const sandbox = new Sandbox("CREATE TABLE t (id INT); ALTER TABLE t ADD a INT DEFAULT 7");
  const { type, originalDefault } = sandbox.run("ALTER TABLE t MODIFY a BIGINT DEFAULT 8").table().columns[1]!;
  expect(fromStored(type, originalDefault)).toBe(7n);
});

test("CURRENT_TIMESTAMP freezes in the session's time zone", () => {
  const sandbox = new Sandbox(setup).run("ALTER TABLE t ADD e DATETIME DEFAULT NOW()", { timeZone: "+02:00" });
  const { type, originalDefault } = sandbox.table().columns.at(-1)!;
  expect(fromStored(type, originalDefault)).toBe("2024-02-29 14:30:45.000000");
});

test("a truncated table comes back only under a free name, and the newest first", () => {
  const sandbox = new Sandbox(`${setup}; TRUNCATE t`);
  const { id } = sandbox.table();
  sandbox.run("TRUNCATE t");
  expect(() => sandbox.plan("FLASHBACK TABLE t")).toThrow("FLASHBACK TABLE ... TO name");
  expect(sandbox.run("FLASHBACK TABLE t TO v").table("v").id).toBe(id);
});

test.each([
  ["DROP DATABASE d", "drop schema", "Public", "d"],
  ["CREATE TABLE a LIKE d.b", "create table", "Absent", "shop.a d.b"],
  ["RENAME TABLE a TO d.b, c TO a", "rename tables", "Absent", "shop.a d.b shop.c shop.a"],
  ["ALTER TABLE d.a DROP x, RENAME TO b", "alter table multi-schema change", "Absent", "d.a shop.b"],
  ["DROP INDEX i ON a", "drop index", "Public", "shop.a"],
  ["FLASHBACK TABLE d.a TO b", "recover table", "Absent", "d.a d.b"],
])("%s is queued as %s, from %s, over %s", (sql, type, state, scopes) => {
  const statement = parse(sql)[0]!.statement as DdlStatement;
  expect([jobTypeOf(statement), startingState(statement)]).toEqual([type, state]);
  expect(scopesOf(statement, "shop").map((scope) => Object.values(scope).join("."))).toEqual(scopes.split(" "));
});

test("no change may leave an invisible key to stand for the primary key", () => {
  const sandbox = () => new Sandbox("CREATE TABLE t (a INT NOT NULL UNIQUE, b INT NOT NULL, UNIQUE (b) INVISIBLE)");
  for (const clause of ["DROP KEY a", "DROP a", "MODIFY a INT", "ALTER INDEX a INVISIBLE"]) {
    expect(() => sandbox().run(`ALTER TABLE t ${clause}`)).toThrow(expect.objectContaining({ code: 3522 }));
  }
  expect(names(sandbox().run("ALTER TABLE t DROP KEY a, MODIFY b INT").table().indexes)).toBe("b");
});
