import { expect, test } from "@jest/globals";
import { alterationOf, clausesText, withParents } from "./alteration.js";
import { rowChangeOf } from "./row-change.js";
import { readStatements, statementsOf } from "./statements.js";
import { unitsOf } from "./units.js";
import { Words } from "./words.js";

test("statements are the user's own text, with their places", () => {
  const sql =
    "\ufeff-- é\r\nSELECT 'a;\r\nb'; /* 😀 */ DO 1 # x\n;\nDELIMITER //\n  CREATE EVENT e DO BEGIN DO 1; END //";
  expect(readStatements(sql).map(({ sql, place }) => [sql, place.line, place.column])).toEqual([
    ["SELECT 'a;\nb'", 2, 1],
    ["DO 1 # x", 3, 13],
    ["CREATE EVENT e DO BEGIN DO 1; END", 6, 3],
  ]);
});

test.each([
  [" -- nothing", "holds no statement"],
  ["DO 1;\nDO 'a", /^Statement 2, line 2, .*quote is never closed/],
  ["ALTER TABLE t FORCE # no\r, DROP c\n, FORCE", "carriage return"],
  ["ROLLBACK", "cannot roll itself back"],
  ["XA START 'x'", "XA transaction"],
  ["LOAD DATA LOW_PRIORITY LOCAL INFILE 'f' INTO TABLE t", "files of the operator"],
  ["source f.sql", "commands of the mysql client"],
  ["START TRANSACTION READ ONLY", "takes no options"],
  ["SET @a = 1, autocommit = 0", "a statement of its own"],
  ["SET autocommit = 0; DELETE FROM t", /^Statement 2.*never committed/],
  ["DO 1;".repeat(1001), "1001 statements"],
  [`DO '${"x".repeat(256 * 1024)}'`, "bytes of SQL"],
])("input %# is refused", (sql, fault) => {
  expect(() => statementsOf({ sql })).toThrow(fault);
});

test.each([
  ["BEGIN", { kind: "begin" }],
  ["BEGIN NOT ATOMIC END", { kind: "opaque" }],
  ["ROLLBACK TO s", { kind: "data" }],
  ["SET @@session.autocommit := OFF", { kind: "autocommit", isOn: false }],
  ["SET GLOBAL a = 1", { kind: "repeatable" }],
  ["CALL d.`p`(1)", { kind: "call", routine: { database: "d", name: "p" } }],
  ["PREPARE S FROM @a", { kind: "prepare", name: "s", source: "@a" }],
  ["EXECUTE IMMEDIATE CONCAT('a', 'b') USING 1", { kind: "execute", source: "CONCAT('a', 'b')", hasValues: true }],
  ["CREATE TEMPORARY TABLE IF NOT EXISTS x (a int)", { kind: "temporary", name: "x" }],
  ["CREATE DEFINER = `view`@`%` TRIGGER g", { kind: "define", objects: [{ type: "TRIGGER", name: "g" }] }],
  ["RENAME TABLE a TO b, d.c TO a", { objects: [{ name: "a" }, { name: "b" }, { database: "d" }, { name: "a" }] }],
  ["TRUNCATE t", { kind: "define", verb: "TRUNCATE", objects: [{ type: "TABLE", name: "t" }] }],
  ["CREATE USER u", { kind: "opaque" }],
])("the meaning of %s", (sql, meaning) => {
  expect(readStatements(sql)[0].meaning).toMatchObject(meaning);
});

test("each server reads its own version comments", () => {
  const sql = "a /*!50600 b */ /*!80030 c */ /*!80400 d */ /*M!100500 e */ /*M!110400 f */";
  expect(Words.of(sql, { isMariadb: false, version: 80033 }).text()).toBe("a b c");
  expect(Words.of(sql, { isMariadb: true, version: 101100 }).text()).toBe("a b e");
});

test("only what a statement says tells it from another", () => {
  const print = (sql, database = undefined) => statementsOf({ sql, database })[0].fingerprint;
  expect(print("alter  table t /* why */ add c int;")).toBe(print("ALTER TABLE t ADD c INT"));
  expect(new Set([print("DO 'a'"), print("DO 'A'"), print("DO `a`"), print("DO a"), print("DO a", "d")]).size).toBe(5);
});

test.each([
  ["DO 1; BEGIN; DO 2; SET @a = 1; DO 3; COMMIT", [1, 1, 3, 1]],
  ["BEGIN; DO 1; DO 2; DROP TABLE t; DO 3; DO 4", [1, 2, 1, 1, 1]],
  ["SET autocommit = 0; DO 1; DO 2; SET autocommit = 1; DO 3", [1, 2, 1, 1]],
  ["LOCK TABLES t WRITE; DO 1; UNLOCK TABLES; DO 2", [3, 1]],
  ["CREATE TEMPORARY TABLE few (a int); DO 1; DELETE FROM `FEW`; DO 2", [3, 1]],
])("%s runs in units of %j statements", (sql, sizes) => {
  expect([...unitsOf(readStatements(sql))].map(([start, end]) => end - start)).toEqual(sizes);
});

const alteration = (sql) => alterationOf(Words.of(sql));

test.each([
  ["ALTER TABLE t ADD a enum('x', 'y') -- , DROP b\n, LOCK = none", ["ADD a enum('x', 'y')"], { lock: "NONE" }],
  ["ALTER ONLINE TABLE t NOWAIT ALGORITHM=COPY, FORCE, ALGORITHM DEFAULT", ["FORCE"], { lock: "NONE" }],
  ["ALTER TABLE t DROP PARTITION a, b", ["DROP PARTITION a, b"], {}],
  [
    "CREATE UNIQUE INDEX i USING BTREE ON t (a) ALGORITHM=INPLACE",
    ["ADD UNIQUE INDEX i USING BTREE (a)"],
    { algorithm: "INPLACE" },
  ],
  ["CREATE OR REPLACE INDEX i ON t (a) WAIT 5", ["DROP INDEX IF EXISTS i", "ADD INDEX i (a)"], {}],
  ["DROP INDEX IF EXISTS i ON t", ["DROP INDEX IF EXISTS i"], {}],
  ["OPTIMIZE LOCAL TABLE t", ["FORCE"], {}],
])("the clauses and limits of %s", (sql, texts, wanted) => {
  const { table, clauses, limits } = alteration(sql);
  expect([table.name, clauses.map((clause) => clause.text()), limits]).toEqual(["t", texts, wanted]);
});

test("what becomes of columns and of the table", () => {
  const { columns, added, newName, parents, clauses } = alteration(`ALTER TABLE t CHANGE A b int, RENAME COLUMN b TO a,
    DROP COLUMN IF EXISTS c, DROP \`key\`, DROP KEY k, DROP period, DROP PERIOD FOR p, RENAME INDEX i TO j, RENAME TO d.u,
    ADD KEY (a), ADD (X int, y decimal(9, 2) REFERENCES e.p (id))`);
  expect(Object.fromEntries(columns)).toEqual({ a: "b", b: "a", c: null, key: null, period: null });
  expect([added, newName, parents]).toEqual([["x", "y"], { database: "d", name: "u" }, [{ database: "e", name: "p" }]]);
  expect(withParents(clauses.at(-1), () => "twin")).toBe("ADD (X int, y decimal(9, 2) REFERENCES twin (id))");
  expect(clausesText(["LOCK=NONE"], ["FORCE", "REMOVE PARTITIONING"])).toBe(" LOCK=NONE, FORCE REMOVE PARTITIONING");
});

test.each(["EXCHANGE PARTITION p WITH TABLE u", "DISCARD TABLESPACE", "CONVERT PARTITION p TO TABLE u"])(
  "%s is never rehearsed",
  (clause) => expect(alteration(`ALTER TABLE t ${clause}`).isOpaque).toBe(true),
);

test("an UPDATE is taken apart outside its brackets", () => {
  const change = rowChangeOf(
    Words.of("UPDATE IGNORE d.t x SET x.a = f(1, 2), b = (SELECT 1 WHERE c) WHERE a OR b # c"),
  );
  expect(change).toMatchObject({
    table: { database: "d", name: "t" },
    alias: "x",
    isJoined: false,
    obstacle: undefined,
  });
  expect([
    change.condition.text(),
    ...change.assignments.map(({ column, value }) => `${column}: ${value.text()}`),
  ]).toEqual(["a OR b", "a: f(1, 2)", "b: (SELECT 1 WHERE c)"]);
});

test.each([
  ["DELETE FROM t LIMIT 1", /LIMIT/],
  ["DELETE u FROM t JOIN u", /another table/],
  ["DELETE FROM u USING t, u", /another table/],
  ["UPDATE t, u SET u.a = 1", /another table/],
  ["UPDATE t SET a = @n := @n + 1", /variable/],
  ["DELETE FROM t WHERE a IN (SELECT a FROM u WHERE RAND() < 0.5)", /other rows for each batch/],
  ["DELETE t FROM t JOIN t older ON t.a = older.a", /same table/],
])("%s cannot run in batches", (sql, why) => expect(rowChangeOf(Words.of(sql)).obstacle).toMatch(why));
