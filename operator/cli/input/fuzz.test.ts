import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { maxChangeBytes } from "../../change/limits.js";
import { splitMysql } from "../../mysql-text/split.js";
import { filling, fuzzing, mutantsOf } from "../../testing/fuzz.js";
import { folderWith, manifest } from "../testing/scratch-files.js";
import { splitPostgres } from "./dialects/postgres.js";
import { decodeText, InputError } from "./read-text.js";
import { readServerScript } from "./server-script.js";

const engines = fc.constantFrom("postgres", "mysql");
const read = (engine, files, warn = () => {}) => readServerScript(engine, { filename: [folderWith(files)] }, warn);

function statementsIn(engine, changes) {
  const split = engine === "mysql" ? splitMysql : splitPostgres;
  return changes.flatMap(({ spec: { sql } }) =>
    split(sql).flatMap(({ start, end, delimiter }) =>
      delimiter === "\n" ? [] : sql.slice(start, end - delimiter.length).trim(),
    ),
  );
}

/** Each tool's file for a version, its statements and what undoes them. */
const layouts = {
  plain: (n, up) => ({ [`${n}_x.sql`]: up }),
  flyway: (n, up, down) => ({ [`V${n}__x.sql`]: up, [`U${n}__x.sql`]: down }),
  "golang-migrate": (n, up, down) => ({ [`${n}_x.up.sql`]: up, [`${n}_x.down.sql`]: down }),
  goose: (n, up, down) => ({ [`${n}_x.sql`]: `-- +goose Up\n${up}\n-- +goose Down\n${down}` }),
  "sql-migrate": (n, up, down) => ({ [`${n}_x.sql`]: `-- +migrate Up\n${up}\n-- +migrate Down\n${down}` }),
  dbmate: (n, up, down) => ({ [`${1000 + n}_x.sql`]: `-- migrate:up\n${up}\n-- migrate:down\n${down}` }),
  prisma: (n, up) => ({ [`${20260101000000 + n}_x/migration.sql`]: up }),
  diesel: (n, up, down) => ({ [`${20260101000000 + n}_x/up.sql`]: up, [`${20260101000000 + n}_x/down.sql`]: down }),
};
const savings = [
  (text) => text,
  (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`,
  (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  (text) => text.replaceAll("\n", "\r"),
];

test("a folder gives each up statement once and in order, however it is laid out and saved", async () => {
  const value = fc.string({ unit: fc.constantFrom(";", "''", '"', "`", "--", "/*", "$$", "#", "\n", "é", "😀", "(") });
  const statements = fc.array(
    value.map((text) => `SELECT '${text}'`),
    { minLength: 1, maxLength: 3 },
  );
  const versions = fc.uniqueArray(fc.tuple(fc.integer({ min: 1, max: 59 }), statements), {
    minLength: 1,
    maxLength: 4,
    selector: ([n]) => n,
  });
  const [layout, saving] = [fc.constantFrom(...Object.keys(layouts)), fc.nat(savings.length - 1)];
  const gaps = fc.constantFrom(";", ";\n", "; -- it's;\n", ";;/* ; */");
  const property = fc.asyncProperty(engines, layout, saving, versions, gaps, async (engine, tool, saved, all, gap) => {
    const files = all.flatMap(([n, up]) => Object.entries(layouts[tool](n, up.join(gap), "DROP TABLE t;")));
    const changes = await read(engine, Object.fromEntries(files.map(([name, text]) => [name, savings[saved](text)])));
    expect(statementsIn(engine, changes)).toEqual(all.toSorted(([a], [b]) => a - b).flatMap(([, up]) => up));
  });
  await fc.assert(property, fuzzing(100));
});

const samples = {
  "1_a.sql": [
    "-- +goose NO TRANSACTION\n-- +goose Up\n-- +goose ENVSUB ON\nSELECT '${a:-b}';\n-- +goose StatementBegin\nCREATE FUNCTION f() BEGIN ATOMIC SELECT 1; END;\n-- +goose StatementEnd\n-- +goose Down\nDROP x;",
    "-- migrate:up transaction:false\nSET a = 1; BEGIN; SELECT $x$;$x$; COMMIT;\n-- migrate:up\nSELECT 2",
    "\\restrict k\nDELIMITER //\nCREATE TRIGGER g BEGIN DO 1; END//\nDELIMITER ;\nUSE d\nSELECT E'\\'';",
  ],
  "V1__a.sql.conf": ["encoding=latin1\nshouldExecute=a==a && true\nexecuteInTransaction=false"],
  "meta/_journal.json": ['{"entries": [{"tag": "1_a", "when": 1}]}'],
  "2_b.yaml": [
    `${manifest("b", "SELECT 1", "after: [c]", "reorg: &r {workers: 2}")}---\nkind: List\nitems: [{kind: X}, a]\n`,
  ],
};

test.each(Object.entries(samples))("a damaged %s is read, or refused with its name", async (name, texts) => {
  const property = fc.asyncProperty(engines, mutantsOf(texts), async (engine, text) => {
    const files = { [name.startsWith("V") ? "V1__a.sql" : "1_a.sql"]: "SELECT 1", [name]: text };
    const changes = await read(engine, files).catch((error) => {
      if (!(error instanceof InputError || error.message.startsWith("There is no SchemaChange"))) throw error;
      return [];
    });
    expect(changes.filter(({ spec }) => spec.sql.trim() === "")).toEqual([]);
  });
  await fc.assert(property, fuzzing(60));
});

test("any bytes become text with plain line ends, or are refused", () => {
  const bytes = fc.array(fc.constantFrom(0, 10, 13, 26, 65, 0xbb, 0xbf, 0xc3, 0xd8, 0xef, 0xfe, 0xff));
  const property = fc.property(bytes, (some) => {
    try {
      expect(decodeText(Buffer.from(some), "f")).not.toMatch(/[\r\0\ufffd]/);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  });
  fc.assert(property, fuzzing(500));
});

const routine = "CREATE PROCEDURE p() BEGIN DO 1; END";

test.each([
  ["carriage returns", `${filling("\r", 1e6)}DO 1`, ["DO 1"]],
  [
    "slashes",
    `-- +goose Up\n-- +goose StatementBegin\n# ${filling("/", 200_000)}\n${routine}\n-- +goose StatementEnd`,
    [routine],
  ],
])("a file that is full of %s is read", async (_, text, statements) => {
  expect(statementsIn("mysql", await read("mysql", { "1_a.sql": text }))).toEqual(statements);
});

test("a file of many lines is split into changes that each fit", async () => {
  const changes = await read("mysql", { "1_a.sql": `DO 1;${"\n".repeat(50)}`.repeat(6000) });
  expect(statementsIn("mysql", changes)).toHaveLength(6000);
  expect(Math.max(...changes.map(({ spec }) => spec.sql.length))).toBeLessThanOrEqual(maxChangeBytes);
});

const many = "DO 1;".repeat(2000);

test.each([
  ["1_a.sql", filling(" ", 2 ** 24 + 1), "over 16.0 MiB"],
  ["1_a.sql", `DO '${filling("x", 2 ** 18)}'`, "A statement may have 256"],
  ["1_a.sql", `DELIMITER ${filling("a", 1e6)}b\n${filling("aab", 3e5)}`, "A statement may have 256"],
  ["1_a.sql", "a;".repeat(500_001), "over 500,000 statements"],
  ["1_a.sql", Array.from({ length: 998 }, (_, at) => `SET @a = ${at};`).join("") + many, "sets too much"],
  ["1_a.sql", `SET @id = LAST_INSERT_ID(); ${many}`, "may not last"],
  ["1_a.sql", `SET @n = @n + 1; ${many}`, "may not last"],
  ["1_a.yaml", `kind: SchemaChange\nspec: ${filling("[", 20_000)}`, "not valid YAML"],
])("input %# is past a limit", async (name, text, fault) => {
  await expect(read("mysql", { [name]: text })).rejects.toThrow(fault);
});
