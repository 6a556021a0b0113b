import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { PlacedError } from "../../../change/errors.js";
import { filling, fuzzing, mutantsOf, unlessRefused } from "../../../testing/fuzz.js";
import { clausesText, withParents } from "./alteration.js";
import { quoteName, quoteText } from "./quote.js";
import { rowChangeOf } from "./row-change.js";
import { readStatements, statementsOf } from "./statements.js";
import { unitsOf } from "./units.js";
import { Words } from "./words.js";

const samples = [
  "ALTER TABLE d.t ADD (a int, b enum('x', 'y')), CHANGE c `d` int, DROP e, RENAME COLUMN f TO g, ALGORITHM=COPY",
  "ALTER ONLINE IGNORE TABLE t WAIT 1 ADD FOREIGN KEY (a) REFERENCES p (id), RENAME TO u, DROP PARTITION a, b",
  "CREATE OR REPLACE UNIQUE INDEX i ON t (a(3), b) COMMENT 'x' ALGORITHM=INPLACE LOCK=NONE; DROP INDEX i ON t",
  "UPDATE t x JOIN u ON x.a = u.a SET x.b = (SELECT 1 - -1), c = @v WHERE d = x'0f' ORDER BY a LIMIT 1",
  "DELETE FROM t USING t, u WHERE a = 'it''s'; DELETE t FROM t; OPTIMIZE TABLE t",
  "BEGIN; INSERT INTO t VALUES (1.5e3); COMMIT; LOCK TABLES t WRITE; CALL p(); UNLOCK TABLES",
  "/*!40101 SET autocommit = 1 */; USE d\nPREPARE s FROM @a; EXECUTE s USING @b; CREATE TEMPORARY TABLE x (a int)",
  "DELIMITER //\nDROP VIEW IF EXISTS v; CREATE DEFINER = a@b TRIGGER g BEGIN DO 1; END //\nDELIMITER ;\nTRUNCATE t",
];
const valuesOf = (words) => words.tokens.map(({ value }) => value);
const reread = (text) => valuesOf(Words.of(text));

test("any text is read or refused, and what is put together anew reads the same", () => {
  const property = fc.property(mutantsOf(samples), (sql) => {
    if (!unlessRefused(PlacedError, () => statementsOf({ sql }))) return;
    const statements = readStatements(sql);
    const units = [...unitsOf(statements)];
    expect([0, ...units.map(([, end]) => end)]).toEqual([...units.map(([start]) => start), statements.length]);
    for (const { words, meaning } of statements) {
      // Only a routine's body has semicolons, and none is put together anew.
      if (words.source.includes(";")) continue;
      expect(reread(words.text())).toEqual(valuesOf(words));
      const change = rowChangeOf(words);
      if (change && !change.obstacle && !change.condition.isOver && !change.head.endsWith("--"))
        expect(Words.of(`${change.head} WHERE ${change.condition.text()}`).names).toHaveLength(words.names.length);
      for (const clause of meaning.alteration?.clauses ?? []) withParents(clause, () => "twin");
    }
  });
  fc.assert(property, fuzzing(1000));
});

const anyText = fc.oneof(fc.string({ unit: "grapheme" }), fc.string({ unit: fc.constantFrom(..."'\"`\\;,-#/*\n\0a") }));

test("statements come back whole and in order, whatever their strings and the comments between them hold", () => {
  const statement = fc.tuple(anyText, anyText).map(([name, text]) => `DO ${quoteName(name)}, ${quoteText(text)}`);
  const gap = fc.constantFrom("", "\n", " -- ';\n", " # `;\n", '/* "; */', ";");
  const property = fc.property(
    fc.array(fc.tuple(statement, gap), { minLength: 1 }),
    fc.constantFrom(";", "//", "$$"),
    (parts, delimiter) => {
      const text = `DELIMITER ${delimiter}\n${parts.map(([sql, gap]) => sql + delimiter + gap.replace(/^;/, () => delimiter)).join("")}`;
      expect(readStatements(text).map(({ sql }) => sql)).toEqual(parts.map(([sql]) => sql.replaceAll("\r\n", "\n")));
    },
  );
  fc.assert(property, fuzzing(300));
});

test("any names survive an ALTER's reading and writing", () => {
  const renames = fc.uniqueArray(fc.tuple(anyText, anyText), {
    minLength: 1,
    selector: ([from]) => from.toLowerCase(),
  });
  const property = fc.property(renames, anyText, (pairs, comment) => {
    const clauses = pairs.map(
      ([from, to]) => `CHANGE ${quoteName(from)} ${quoteName(to)} int COMMENT ${quoteText(comment)}`,
    );
    const { alteration } = readStatements(`ALTER TABLE t ${clauses.join(" -- ,\n,")}`)[0].meaning;
    expect([...alteration.columns]).toEqual(pairs.map(([from, to]) => [from.toLowerCase(), to]));
    expect(
      clausesText(
        [],
        alteration.clauses.map((clause) => clause.text()),
      ).trim(),
    ).toBe(clauses.join(", "));
    expect(alteration.clauses[0].tokens.at(-1).value).toBe(comment);
  });
  fc.assert(property, fuzzing(300));
});

test.each([
  ["brackets", `UPDATE t SET a = ${filling("(", 125_000)}${filling(")", 125_000)}`, 1],
  ["clauses", `ALTER TABLE t ${filling("DROP a,")} FORCE`, 1],
  ["parents", `ALTER TABLE t ADD a int ${filling("REFERENCES p ")}`, 1],
  [
    "temporary tables",
    Array.from({ length: 999 }, (_, at) => `CREATE TEMPORARY TABLE t${at}_ (a int);`).join("") +
      `DO ${filling("1,", 200_000)}1`,
    1000,
  ],
])("a change that is full of %s is read", (_, sql, count) => {
  expect(statementsOf({ sql })).toHaveLength(count);
  const [{ words }] = readStatements(sql);
  rowChangeOf(words);
  expect(Words.of(withParents(words, () => "p")).tokens).toHaveLength(words.tokens.length);
});
