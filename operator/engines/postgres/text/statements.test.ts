import { expect, test } from "@jest/globals";
import { redirect, usingExpressions } from "./splice.js";
import { readStatements, statementsOf } from "./statements.js";

test("statements are the user's own text, with their places, whatever comes before them", () => {
  const sql = "\ufeff-- é\nSELECT 'ü;\x01';; /* 😀 */ DO $$ BEGIN END; $$\n;\n  SELECT 3 -- end";
  expect(readStatements(sql).map(({ sql, place }) => [sql, place.line, place.column])).toEqual([
    ["SELECT 'ü;\x01'", 2, 1],
    ["DO $$ BEGIN END; $$", 2, 24],
    ["SELECT 3", 4, 3],
  ]);
});

test.each([
  [" -- nothing", "holds no statement"],
  ["SELECT 1;\n\\set a 1", /Line 2, column 1: .*backslash/],
  ["SELECT '\0'", "zero byte"],
  ["COPY t FROM stdin", "COPY needs a client"],
  ["BEGIN ISOLATION LEVEL SERIALIZABLE", "READ COMMITTED"],
  ["SELECT 1;".repeat(1001), "1001 statements"],
  [`SELECT '${"x".repeat(256 * 1024)}'`, "bytes of SQL"],
  [`SELECT 1${"+1".repeat(100_000)}`, /too deeply|stack depth/],
])("input %# is refused, and the parser still works", (sql, fault) => {
  expect(() => readStatements(sql)).toThrow(fault);
  expect(readStatements("SELECT 1")).toHaveLength(1);
});

test("only what a statement says tells it from another", () => {
  const print = (sql, database = undefined) => statementsOf({ sql, database })[0].fingerprint;
  expect(print("alter  table T /* why */ add c int;")).toBe(print("ALTER TABLE t ADD c INT"));
  const others = [
    print("SELECT 'a'"),
    print("SELECT 'A'"),
    print('SELECT "A"'),
    print("SELECT a"),
    print("SELECT a", "app"),
  ];
  expect(new Set(others).size).toBe(others.length);
});

test("a change waits for the tables of all its statements, or for everything", () => {
  const tablesOf = (sql) => statementsOf({ sql })[0].scopes.map(({ table }) => table);
  expect(tablesOf("BEGIN; CREATE INDEX ON a (x); ALTER TABLE s.b ADD y int REFERENCES c").sort()).toEqual([
    "a",
    "b",
    "c",
  ]);
  expect(tablesOf("CREATE INDEX ON a (x); DO ''")).toEqual([undefined]);
});

test("names and expressions are cut out by their tokens", () => {
  const [statement] = readStatements(
    `/* é */ ALTER TABLE ONLY "s.é" . /**/ t ALTER "using" TYPE numeric(9, 2) USING (f(a, b))[1] -- x\n, ALTER c TYPE int`,
  );
  expect(redirect(statement, () => "copy")).toMatch(/^ALTER TABLE ONLY copy ALTER "using"/);
  expect([...usingExpressions(statement)]).toEqual([["using", "(f(a, b))[1]"]]);
});
