import { describe, expect, test } from "@jest/globals";
import { maxTokens } from "../../../mysql-text/lexer.js";
import { parse, parseLazily, statementFingerprint } from "./parse.js";
import { accepted } from "./testing/statements.js";

const statementOf = (sql: string) => parse(sql)[0]!.statement;
const number = (text: string) => ({ kind: "number", text });
const string = (value: string) => ({ kind: "string", value });

test.each(accepted)("parses %s", (sql, expected) => {
  const [parsed, another] = parse(sql);
  expect([parsed!.statement, another]).toMatchObject([expected, undefined]);
  expect(statementOf(parsed!.text)).toEqual(parsed!.statement);
});

test.each([
  ["joins", "SELECT * FROM a JOIN b ON a.x = b.x"],
  ["joins", "SELECT * FROM a x, b"],
  ["joins", "UPDATE a LEFT JOIN b USING (x) SET y = 1"],
  ["joins", "DELETE a FROM a, b"],
  [
    "joins",
    "SELECT COUNT(*) FROM information_schema.KEY_COLUMN_USAGE JOIN information_schema.REFERENTIAL_CONSTRAINTS ON 1",
  ],
  ["subqueries", "SELECT (SELECT 1)"],
  ["subqueries", "SELECT * FROM (SELECT 1) x"],
  ["subqueries", "DELETE FROM t WHERE a NOT IN (SELECT b FROM u)"],
  ["subqueries", "SELECT 1 FROM t WHERE NOT EXISTS (SELECT 1) OR a > ALL (SELECT 2)"],
  ["UNION", "SELECT 1 UNION SELECT 2"],
  ["common table expressions", "WITH x AS (SELECT 1) SELECT * FROM x"],
  ["window functions", "SELECT ROW_NUMBER() OVER () FROM t"],
  ["WITH ROLLUP", "SELECT a FROM t GROUP BY a WITH ROLLUP"],
  ["NOWAIT and SKIP LOCKED", "SELECT * FROM t FOR UPDATE SKIP LOCKED"],
  ["assigning a variable", "SELECT @a := 1"],
  ["INSERT ... SELECT", "INSERT INTO t (a) SELECT 1"],
  ["INSERT ... SELECT", "INSERT INTO t (SELECT 1)"],
  ["CREATE TABLE ... SELECT", "CREATE TABLE t AS SELECT 1"],
  ["views", "CREATE OR REPLACE VIEW v AS SELECT 1"],
  ["views", "/*!50001 DROP VIEW IF EXISTS v */"],
  ["stored routines", "CREATE PROCEDURE p() BEGIN SELECT 1; END"],
  ["triggers", "/*!50003 CREATE*/ /*!50003 TRIGGER x BEFORE INSERT ON t FOR EACH ROW BEGIN SET @a = 1; END */"],
  ["temporary tables", "CREATE TEMPORARY TABLE t (a INT)"],
  ["foreign keys", "CREATE TABLE t (a INT, CONSTRAINT f FOREIGN KEY (a) REFERENCES u (a))"],
  ["foreign keys", "ALTER TABLE t ADD a INT REFERENCES u (a)"],
  ["foreign keys", "ALTER TABLE t DROP FOREIGN KEY f"],
  ["partitions", "CREATE TABLE t (a INT) ENGINE=InnoDB /*!50100 PARTITION BY HASH (a) */"],
  ["partitions", "ALTER TABLE t DROP PARTITION p"],
  ["partitions", "ALTER TABLE t PARTITION BY HASH (a)"],
  ["generated columns", "ALTER TABLE t ADD a INT AS (b + 1)"],
  ["FULLTEXT", "CREATE FULLTEXT INDEX i ON t (a)"],
  ["SPATIAL", "ALTER TABLE t ADD SPATIAL KEY (a)"],
  ["spatial types", "CREATE TABLE t (a POINT)"],
  ["indexes on expressions", "CREATE INDEX i ON t ((a + 1))"],
  ["ENCRYPTION", "CREATE TABLE t (a INT) ENCRYPTION = 'Y'"],
  ["users and privileges", "GRANT ALL ON *.* TO x"],
])("refuses %s by name in %s", (feature, sql) => {
  expect(() => parse(sql)).toThrow(expect.objectContaining({ code: 1235, message: expect.stringContaining(feature) }));
});

test.each([
  "SELECT * FROM a JOIN b",
  "SELECT (SELECT 1)",
  "CREATE TABLE t (a INT REFERENCES u (a))",
  "SELECT COUNT(*) FROM information_schema.KEY_COLUMN_USAGE JOIN information_schema.REFERENTIAL_CONSTRAINTS ON 1",
])("the refusal of %s points to the server engines", (sql) => {
  expect(() => parse(sql)).toThrow(/a server engine such as PostgreSQL/);
});

test.each([
  ["selec 1", "line 1, column 1, near 'selec 1': expected a statement"],
  ["\ufeffSELECT 1;\r\nSELECT\r\n  a +, b", "line 3, column 6, near ', b': expected an expression"],
  ["ALTER TABLE t ADD a VARCHR(9)", "line 1, column 21, near 'VARCHR(9)': expected a type"],
  ["CREATE TABLE t (a INT,\n)", "line 2, column 1, near ')': expected a name"],
  ["CREATE TABLE t (a INT DEFAULT b)", "column 31, near 'b)': expected a literal"],
  ["DROP TABLE ;", "column 11, near ';': the statement ends too early; expected a name or IF"],
  ["SELECT 'a;\nSELECT 2", "line 1, column 8, near ''a;': this quote is never closed"],
  ["SELECT 1 /*! + 2", "column 10, near '/*! + 2': this comment is never closed"],
  ["SELECT x'abc'", "expected pairs of hex digits"],
  ["SELECT 1 2 \x1b[2J", "near '2': expected"],
])("says where and why %j is bad", (sql, message) => {
  expect(() => parse(sql)).toThrow(expect.objectContaining({ code: 1064, message: expect.stringContaining(message) }));
});

describe("a text of several statements", () => {
  test("gives each one's text, line and parameters", () => {
    const text = "\ufeff-- head; \r\nDO ';' /* ; */ ;;\r\n# no;\r\n/*!40101 DO ?, ? */;\rDO ? -- tail";
    expect(parse(text).map(({ statement, ...rest }) => rest)).toEqual([
      { text: "DO ';'", line: 2, parameterCount: 0 },
      { text: "/*!40101 DO ?, ? */", line: 4, parameterCount: 2 },
      { text: "DO ?", line: 5, parameterCount: 1 },
    ]);
  });

  test("has none if it is all comments, or meant for later servers", () => {
    expect(parse("/*M!999999\\- enable the sandbox mode */ --\n/*M!100616 SET a=1 */; /*!90000 DO 1 */")).toEqual([]);
  });

  test("may have rulers between them", () => {
    expect(parse("-----\nDO 1;--note\nDO 2;\n---").map(({ text }) => text)).toEqual(["DO 1", "DO 2"]);
  });

  test("gives those before a bad one, when read lazily", () => {
    const statements = parseLazily("DO 1; DO 'open");
    expect(statements.next().value).toMatchObject({ text: "DO 1" });
    expect(() => statements.next()).toThrow("never closed");
  });
});

test("a statement of too many tokens is refused before it is parsed", () => {
  expect(() => parse(",".repeat(maxTokens + 1))).toThrow(`more than ${maxTokens} tokens`);
});

describe("literals", () => {
  const valuesOf = (list: string) => (statementOf(`INSERT INTO t VALUES (${list})`) as { rows: unknown[][] }).rows[0];

  test("keep every digit", () => {
    const texts = ["-9223372036854775809", "0.1000000000000000000001", ".5", "5.", "1e-3"];
    expect(valuesOf(texts.join())).toEqual(texts.map(number));
  });

  test("have their escapes decoded", () => {
    expect(valuesOf(String.raw`'\0\b\n\r\t\Z\\\'\q', 'a''b' "c""d", '\%\_', '/*! x */'`)).toEqual(
      ["\0\b\n\r\t\x1a\\'q", `a'bc"d`, "\\%\\_", "/*! x */"].map(string),
    );
  });

  test("are binary where they hold bytes that are not UTF-8", () => {
    const bytes = { kind: "hex", digits: "ffc3a92780f09f9280", charset: "binary" };
    expect(valuesOf("'\udcffé\\'\udc80💀', _binary '\udcffé''\udc80💀', '💀'")).toEqual([bytes, bytes, string("💀")]);
    expect(() => parse("ALTER TABLE t COMMENT '\udcff'")).toThrow("not valid UTF-8");
  });

  test("may be hex, bits, dates or introduced", () => {
    expect(valuesOf("0xabc, X'', 0b10, b'1', _UTF8MB4'a', N'a', DATE '2024-01-01'")).toEqual([
      { kind: "hex", digits: "0abc" },
      { kind: "hex", digits: "" },
      { kind: "bits", digits: "10" },
      { kind: "bits", digits: "1" },
      { ...string("a"), charset: "utf8mb4" },
      { ...string("a"), charset: "utf8mb3" },
      { kind: "temporal", type: "DATE", text: "2024-01-01" },
    ]);
  });
});

describe("a fingerprint", () => {
  const fingerprint = statementFingerprint("ALTER TABLE t ADD a CHAR(2) DEFAULT 'x'");

  test("never changes, as history stores it", () => {
    expect(fingerprint).toBe("5c07b561431aba5f5c06336755c18c7813a21124b4a10029e1f78ad0031ca35c");
  });

  test("ignores layout", () => {
    const reformatted = '\ufeff-- why\r\nalter  table `T`\r\n/*!40000 add */ a char ( 2 ) default "x";';
    expect(statementFingerprint(reformatted)).toBe(fingerprint);
  });

  test.each(["a CHAR(2) DEFAULT 'X'", "a CHAR(3) DEFAULT 'x'", "a CHAR(2) DEFAULT x", "`a CHAR`(2) DEFAULT 'x'"])(
    "differs for %s",
    (column) => expect(statementFingerprint(`ALTER TABLE t ADD ${column}`)).not.toBe(fingerprint),
  );
});
