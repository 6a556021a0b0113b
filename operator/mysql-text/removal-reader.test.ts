import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { filling, fuzzing, mutantsOf, unlessRefused } from "../testing/fuzz.js";
import { MysqlRemovalReader } from "./removal-reader.js";
import { removingOf, tokensOf } from "./removing.js";
import { SqlError } from "./sql-error.js";

const columns = {
  a: { relaxing: undefined, needs: [], frees: ["by_a"] },
  b: { relaxing: "MODIFY b int NULL", needs: [], frees: [] },
  id: { relaxing: undefined, needs: ["PRIMARY"], frees: [] },
};
const reader = new MysqlRemovalReader({
  statementsOf: async ({ sql }) => sql.map((one) => ({ sql: one, database: "d" })),
  tablesIn: async (database) => (database === "d" ? ["t"] : []),
  table: async (_, name) => (name === "t" ? { column: (one) => new Map(Object.entries(columns)).get(one) } : undefined),
});
const readLast = async (...sql) => (await reader.read({ sql }, 0)).at(-1);
const columnA = { kind: "drop", database: "d", table: "t", column: "a", frees: ["by_a"] };

const removing = [
  ["DROP TABLE IF EXISTS gone, e.`t`", ["drop table e.t"]],
  ["DROP SCHEMA d", ["drop database d"]],
  ["DROP DATABASE IF EXISTS empty", []],
  ["RENAME TABLE t TO u", ["rename table d.t"]],
  ["ALTER TABLE t RENAME AS u, RENAME INDEX a TO b", ["rename table d.t"]],
  ["ALTER ONLINE TABLE t WAIT 1 DROP COLUMN IF EXISTS a, DROP INDEX b, DROP missing", ["drop column d.t.a"]],
  ["ALTER TABLE t CHANGE a A int, CHANGE COLUMN b c decimal(9, 2)", ["rename column d.t.b"]],
  ["/*!50000 ALTER TABLE t DROP a */", ["drop column d.t.a"]],
  ["ALTER TABLE t COMMENT 'DROP a' -- , DROP b", []],
];

test.each(removing)("%s takes away %j", async (sql, labels) => {
  expect((await readLast(sql)).removals.map(({ kind, label }) => `${kind} ${label}`)).toEqual(labels);
});

test("a drop in a string counts where it is executed", async () => {
  const prepare = "PREPARE s FROM 'ALTER TABLE t DROP a'";
  expect((await readLast(prepare)).removals).toEqual([]);
  expect((await readLast(prepare, "EXECUTE s")).removals).toMatchObject([columnA]);
});

test("an ALTER is divided into what can run now and the drops", async () => {
  expect((await readLast("ALTER TABLE t DROP b, ADD c enum('x', 'y'), LOCK=NONE")).halves).toEqual({
    rest: "ALTER TABLE t ADD c enum('x', 'y')",
    now: "ALTER TABLE t ADD c enum('x', 'y'), MODIFY b int NULL",
    later: "ALTER TABLE t DROP b",
  });
  expect((await readLast("ALTER TABLE t DROP id")).obstacle).toMatch(/^PRIMARY would fail/);
});

const depending = [
  ["ALTER TABLE t ADD a int", true],
  ["CREATE INDEX by_a ON t (b)", true],
  ["INSERT INTO t VALUES (1)", true],
  ["CREATE VIEW v AS SELECT * FROM t", true],
  ["CREATE TABLE u LIKE t", true],
  ["CREATE TABLE u (x int REFERENCES t (a))", true],
  ["CALL p()", true],
  ["CREATE TABLE u (a int REFERENCES t (id))", false],
  ["UPDATE t SET b = 'a'", false],
  ["DROP INDEX by_a ON t", false],
];

test.each(depending)("whether %s depends on the drop of t.a: %s", (sql, depends) => {
  expect(reader.dependsOn(sql, columnA)).toBe(depends);
});

test("any text is read or refused, no removal escapes the quick look, and an ALTER's parts hold all its tokens", async () => {
  const valuesOf = (...texts) =>
    texts
      .flatMap(tokensOf)
      .map(({ value }) => value)
      .filter((value) => value !== ",");
  const property = fc.asyncProperty(mutantsOf([...removing, ...depending].map(([sql]) => sql)), async (sql) => {
    const read = unlessRefused(SqlError, () => removingOf(sql));
    if (!read) return;
    reader.dependsOn(sql, columnA);
    if ((await readLast(sql)).removals.length > 0) expect(reader.mayRemove(sql)).toBe(true);
    // No valid clause has a semicolon, or ends in two minus signs, which alone would be a comment.
    if (read.kind === "alter" && !/--\S|;/.test(sql))
      expect(valuesOf(read.head, ...read.clauses.map(({ text }) => text))).toEqual(valuesOf(sql));
  });
  await fc.assert(property, fuzzing(800));
});

test("the longest statement of keys is read", () => {
  expect(reader.dependsOn(`CREATE TABLE u (${filling("REFERENCES t(b)")}REFERENCES t(a))`, columnA)).toBe(true);
});
