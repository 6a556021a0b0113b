import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { PlacedError } from "../../../change/errors.js";
import { filling, fuzzing, mutantsOf, unlessRefused } from "../../../testing/fuzz.js";
import { dependsOn } from "../removals/dependence.js";
import { checksIn } from "./checks.js";
import { alterSql, clausesOf, expressionOf, onlyCasts, without } from "./clauses.js";
import { lockTargetsOf, namesDefinedBy, namesFreedBy, standsAlone, tablesWrittenBy } from "./effects.js";
import { quoteLiteral, quoteName } from "./quote.js";
import { columnsRead, ownRowValues, rowChangeIn, rowChangeOf } from "./row-changes.js";
import { atOneTime, indexTail, redirect, textOf } from "./splice.js";
import { readAlone, readStatements, statementsOf } from "./statements.js";
import { nameOf, relationsIn } from "./tree.js";

const samples = [
  `ALTER TABLE ONLY (s.t) ADD a int[] DEFAULT ARRAY[1, 2] CHECK (a > 0) REFERENCES p DEFERRABLE, DROP "é"`,
  "ALTER TABLE IF EXISTS t * ALTER c TYPE numeric(9, 2) USING c::text::numeric, SET (a = 1, b = 2), OWNER TO x",
  `ALTER TABLE U&"t!0061" UESCAPE '!' ADD CONSTRAINT k CHECK (f(a, 'é')) NOT VALID, DROP CONSTRAINT j`,
  "ALTER TABLE t ATTACH PARTITION u FOR VALUES IN (1, 2); ALTER INDEX i ATTACH PARTITION j; ALTER TYPE c ADD ATTRIBUTE a int, DROP ATTRIBUTE b",
  "CREATE UNIQUE INDEX CONCURRENTLY i ON ONLY s.t (a, lower(b)) WHERE c; DROP INDEX i; REINDEX TABLE t",
  "UPDATE t x SET a = now(), b = CURRENT_TIMESTAMP(3) WHERE x.where IS NULL RETURNING a",
  "WITH w AS (SELECT 1 WHERE true) DELETE FROM t USING w WHERE a = E'\\'' -- x",
  "BEGIN; SET search_path = a; DO $x$ BEGIN DROP TABLE t; END $x$; CREATE TABLE u (LIKE t) INHERITS (t); COMMIT",
];
const removal = { kind: "drop", database: "", table: "t", column: "a" };
const shapeOf = ({ node }) =>
  JSON.stringify(node, (key, value) => (/location|_(start|end)$/.test(key) ? undefined : value));

/** Gives each way in which the engine takes it apart and puts it together again. */
function rewritten(statement) {
  const { node, tokens } = statement;
  for (const read of [lockTargetsOf, namesDefinedBy, namesFreedBy, standsAlone, tablesWrittenBy]) read(node);
  dependsOn(statement, removal);
  atOneTime(statement, tokens, "2020-01-01");
  expect(checksIn(statement).filter(({ condition }) => !/^\([^]+\)$/.test(condition))).toEqual([]);
  const texts = [redirect(statement, nameOf)];
  const clauses = clausesOf(statement);
  for (const clause of clauses) [expressionOf(clause), onlyCasts(clause)].join();
  if (clauses.length > 0)
    texts.push(
      alterSql(
        statement,
        clauses.map((clause) => without(statement, clause, /none/)),
      ),
    );
  if ("IndexStmt" in node) readAlone(`CREATE INDEX ON t ${indexTail(statement)}`);
  if (!rowChangeIn(node)) return texts;
  [columnsRead(node), ownRowValues(statement)].join();
  const [head, condition] = [rowChangeOf(statement).head, rowChangeOf(statement).condition].map((part) =>
    textOf(statement, part),
  );
  const whole = condition ? `${head} WHERE ${condition}` : head;
  return /returning/i.test(statement.sql) ? (readAlone(whole), texts) : [...texts, whole];
}

test("any text is read or refused, and what is put together anew has the same tree", () => {
  const property = fc.property(mutantsOf(samples), (sql) => {
    if (!unlessRefused(PlacedError, () => statementsOf({ sql }))) return;
    for (const statement of readStatements(sql))
      for (const text of [statement.sql, ...rewritten(statement)])
        expect(shapeOf(readAlone(text))).toBe(shapeOf(statement));
  });
  fc.assert(property, fuzzing(800));
});

test("any name and any text survive their quoting", () => {
  const text = fc.oneof(
    fc.string({ unit: "grapheme", minLength: 1, maxLength: 3 }),
    fc.string({ unit: fc.constantFrom(..."'\"\\;$-/*\n\r\x01"), minLength: 1 }),
  );
  const property = fc.property(text, text, (name, value) => {
    fc.pre(!(name + value).includes("\0") && Buffer.byteLength(name) < 64);
    const sql = `UPDATE ${quoteName(name)} SET a = ${quoteLiteral(value)}`;
    const [, statement] = readStatements(`${sql}; ${sql}`);
    expect([statement.sql, relationsIn(statement.node)[0].relname]).toEqual([sql, name]);
    expect(statement.node.UpdateStmt.targetList[0].ResTarget.val.A_Const.sval.sval).toBe(value);
  });
  fc.assert(property, fuzzing(300));
});

test.each([
  ["checks", `ALTER TABLE t ADD a int ${filling("CHECK(a)", 100_000)}`],
  ["tables", `TRUNCATE ${filling("t,", 60_000)}t`],
  ["tests for NULL", `DELETE FROM t WHERE ${filling("a ISNULL OR ", 100_000)}b`],
])("a statement that is full of %s is read", (_, sql) => {
  expect(rewritten(readAlone(sql))[0].replaceAll('"', "")).toBe(sql);
});

test("one that is nested too deeply is refused", () => {
  expect(() => readStatements(`SELECT ${filling("(", 100_000)}1${filling(")", 100_000)}`)).toThrow(PlacedError);
});
