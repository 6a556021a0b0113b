import { expect, test } from "@jest/globals";
import { clausesOf, expressionOf, without } from "./clauses.js";
import { columnsRead, ownRowValues, rowChangeOf } from "./row-changes.js";
import { indexNameOf } from "./server-name.js";
import { atOneTime, redirect, textOf } from "./splice.js";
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
  const [first, second] = clausesOf(statement).map(expressionOf);
  expect([textOf(statement, first.tokens), second]).toEqual(["(f(a, b))[1]", undefined]);
});

test("a column loses only the constraints that are asked for, each with its attributes", () => {
  const [statement] = readStatements(
    `ALTER TABLE t * ADD c text CONSTRAINT "," UNIQUE DEFERRABLE COLLATE "C" REFERENCES p (a) INITIALLY DEFERRED DEFAULT f(1, 2), ADD FOREIGN KEY (c) REFERENCES p`,
  );
  expect(clausesOf(statement).map((clause) => without(statement, clause, /FOREIGN/))).toEqual([
    `ADD c text CONSTRAINT "," UNIQUE DEFERRABLE COLLATE "C" DEFAULT f(1, 2)`,
    undefined,
  ]);
});

test("an UPDATE comes apart at its own WHERE", () => {
  const [statement] = readStatements(
    "UPDATE s.t AS x SET a = f(b, 1), c = x.where -- why\n WHERE a IS NULL OR d RETURNING (SELECT 1 WHERE true)",
  );
  const { head, condition, alias, targets } = rowChangeOf(statement);
  expect([textOf(statement, head), textOf(statement, condition), alias, targets]).toEqual([
    "UPDATE s.t AS x SET a = f(b, 1), c = x.where",
    "a IS NULL OR d",
    '"x"',
    ["a", "c"],
  ]);
  expect(columnsRead(statement.node)).toEqual({
    read: expect.arrayContaining(["b", "where", "d"]),
    testedForNull: ["a"],
  });
  expect(ownRowValues(statement)).toBeUndefined();
  expect([...ownRowValues(readStatements("UPDATE t SET a = f(b, 1), c = 2")[0])]).toEqual([
    ["a", "f(b, 1)"],
    ["c", "2"],
  ]);
});

test("each way to ask for the transaction's time gives the same one", () => {
  const [statement] = readStatements(
    "SELECT NOW(), pg_catalog.now(), app.now(), 'now()', localtime(2), CURRENT_DATE, clock_timestamp()",
  );
  expect(atOneTime(statement, statement.tokens, "T").replaceAll("E'T'::pg_catalog.timestamptz", "T")).toBe(
    "SELECT (T), (T), app.now(), 'now()', (T::time(2)), (T::date), clock_timestamp()",
  );
});

test("a long index name is cut evenly, and never inside a character", () => {
  expect(indexNameOf("t", ["a", "lower"], 2)).toBe("t_a_lower_idx2");
  expect(indexNameOf("é".repeat(31), ["c".repeat(40)], 0)).toBe(`${"é".repeat(14)}_${"c".repeat(29)}_idx`);
});
