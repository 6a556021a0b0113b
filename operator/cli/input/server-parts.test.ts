import { describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import { parse } from "libpg-query";
import { maxSqlLength } from "../../kube/resources/schema-change.js";
import { imported } from "../testing/imported.js";
import { splitPostgres } from "./dialects/postgres.js";

const postgres = { engine: "postgres" };
const mysql = { engine: "mysql" };

describe.each([postgres, mysql])("for $engine", (engine) => {
  const text = "-- Zürich\nBEGIN;\nALTER TABLE t ADD b INT;\nUPDATE t SET b = a;\nCOMMIT;\n";

  test("a change holds its file's text, however that was saved", async () => {
    const saved = Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
    const { changes, warnings } = await imported({ "1_a.sql": text, "2_b.SQL": saved, "3_c.sql": "-- later" }, engine);
    expect(changes.map(({ spec }) => spec)).toMatchObject([
      { sql: text, source: "plain:1_a.sql" },
      { sql: text, source: "plain:2_b.SQL", after: ["1-a"] },
    ]);
    expect(warnings).toEqual(["3_c.sql is left out: it holds no statement."]);
  });

  test.each([
    ["bytes", 30, `INSERT INTO t VALUES ('${"é;".repeat(7000)}');`],
    ["statements", 2500, "DELETE FROM t;"],
  ])("too many %s are split, and each part has the settings and a transaction", async (_, times, statement) => {
    const file = `SET a = 1;\nBEGIN;\n${`${statement}\n`.repeat(times)}COMMIT;`;
    const { names, sql, warnings } = await imported({ "1_a.sql": file }, engine);
    expect(names).toEqual(["1-a", "1-a.2", "1-a.3"]);
    expect(warnings).toEqual([expect.stringContaining("1_a.sql is split into 3 changes")]);
    expect(sql.join("").split(statement)).toHaveLength(times + 1);
    for (const part of sql) {
      expect(Buffer.byteLength(part)).toBeLessThanOrEqual(maxSqlLength);
      expect(
        part
          .replaceAll(statement, "")
          .match(/\w[^;]*/g)
          .sort(),
      ).toEqual(["BEGIN", "COMMIT", "SET a = 1"]);
    }
  });

  test("what cannot be split is refused", async () => {
    const long = `SELECT 1;\nSELECT '${"x".repeat(maxSqlLength)}'`;
    await expect(imported({ "1.sql": long }, engine)).rejects.toThrow("1.sql:2: A statement may have 256.0 KiB");
    const temporary = `CREATE TEMPORARY TABLE t (a INT);${"DELETE FROM t;".repeat(1000)}`;
    await expect(imported({ "1.sql": temporary }, engine)).rejects.toThrow("1.sql:1: The file has to become several");
  });
});

describe("for PostgreSQL", () => {
  const body = "SET a = 1;\nSELECT 1;\nBEGIN; SELECT 2; SELECT 3; COMMIT;\nSELECT 4;\nRESET a;";

  test.each([
    ["goose", { "1_a.sql": `-- +goose NO TRANSACTION\n-- +goose Up\n${body}` }],
    ["dbmate", { "1_a.sql": `-- migrate:up transaction:false\n${body}` }],
    ["sql-migrate", { "1_a.sql": `-- +migrate Up notransaction\n${body}` }],
    ["Diesel", { "20260101000000_a/up.sql": body, "20260101000000_a/metadata.toml": "run_in_transaction = false" }],
  ])("each statement commits where %s is told to use no transaction", async (_, files) => {
    expect((await imported(files, postgres)).sql).toEqual([
      "SET a = 1; COMMIT;\nSELECT 1; COMMIT;\nBEGIN; SELECT 2; SELECT 3; COMMIT;\nSELECT 4; COMMIT;\nRESET a;\n",
    ]);
  });

  test("each of dbmate's up sections commits", async () => {
    const sections = "-- migrate:up\nSELECT 1; SELECT 2\n-- migrate:down\nSELECT 0;\n-- migrate:up\nSELECT 3;";
    const { sql } = await imported({ "1_a.sql": sections }, postgres);
    expect(sql).toEqual(["SELECT 1; SELECT 2; COMMIT;\n\n\n\nSELECT 3;\n"]);
  });

  test("pg_dump's guard is dropped", async () => {
    const { sql } = await imported({ "1.sql": "\\restrict k\nSELECT '\n\\x';\n\\unrestrict k\n" }, postgres);
    expect(sql).toEqual(["SELECT '\n\\x';\n"]);
  });

  test.each([
    ["\nSELECT '😀😀😀😀😀😀';\nSELEC 1", '1.sql:3: syntax error at or near "SELEC"'],
    ["SELECT 1;\n/* never closed", "1.sql:2: unterminated /* comment"],
    ["SELECT 1;\n\\i other.sql", "1.sql:2: This is a command of psql"],
    ["COPY t (a) FROM stdin;\nit's\n\\.", "1.sql:1: A change cannot hold the rows of COPY"],
    ["COMMENT ON TABLE t IS ‘a b’", "curly quotes"],
  ])("%j is refused", async (text, message) => {
    await expect(imported({ "1.sql": text }, postgres)).rejects.toThrow(message);
  });

  test("statements start where the parser says", async () => {
    const statement = fc.constantFrom(
      "SELECT 'a;''b\\', \"c;\"\"\", a$b$, $1",
      "SELECT E'\\';''\\';', e'\\\\'",
      "DO $x$ $$; $y$ $x$",
      "SELECT /* a; /* b; */ ; */ 1 -- ;\n",
      "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)",
      "CREATE OR REPLACE FUNCTION f(begin int) RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; SELECT 2; END",
      "BEGIN",
      "END",
    );
    const agrees = async (statements: string[]) => {
      const text = statements.join(" ;; ");
      const { stmts } = await parse(text);
      expect(splitPostgres(text).map(({ start }) => start)).toEqual(stmts.map((each) => each.stmt_location ?? 0));
    };
    await fc.assert(fc.asyncProperty(fc.array(statement, { minLength: 1 }), agrees), { seed: 1 });
  });
});

test("for MySQL, a routine in a block stays one statement", async () => {
  const routine = "CREATE PROCEDURE p() BEGIN SELECT '//'; SELECT 2; END";
  const text = `-- +goose Up\n-- +goose StatementBegin\n${routine};\n-- +goose StatementEnd\nCALL p();`;
  const { sql } = await imported({ "1_a.sql": text }, mysql);
  expect(sql).toEqual([`DELIMITER //540e4829\n${routine} //540e4829\nDELIMITER ;\n\n\nCALL p();\n`]);
});
