import { join } from "node:path";
import { describe, expect, test } from "@jest/globals";
import { each, imported } from "../testing/imported.js";
import { folderWith, manifest } from "../testing/scratch-files.js";
import { readScript } from "./read-script.js";

const postgres = { engine: "postgres" };
const marked = (mark: string, ...names: string[]) =>
  Object.fromEntries(names.map((name) => [name, `${mark}\nTRUNCATE t;`]));
const journal = (...tags: string[]) => JSON.stringify({ entries: tags.map((tag, at) => ({ tag, when: 1000 + at })) });
const leftOutBy = (warnings: string[]) => warnings.map((warning) => warning.split(" is left out")[0]).sort();

describe("a folder is read as its tool reads it", () => {
  test.each([
    [
      "Flyway",
      each("core/V1__a.sql", "extra/V2__b.sql", "core/V3__c.sql", "callbacks/beforeClean.sql", "V4_d.sql", "v5__e.sql"),
      ["v1-a", "v2-b", "v3-c"],
      ["V4_d.sql", "callbacks/beforeClean.sql", "v5__e.sql"],
    ],
    [
      "Flyway, with baselines",
      each(
        "B1__first.sql",
        "B2__all.sql",
        "old/V1__a.sql",
        "old/V2__b.sql",
        "V2.1__c.sql",
        "U2.1__c.sql",
        "V3__J.java",
      ),
      ["b2-all", "v2-1-c"],
      ["B1__first.sql", "V3__J.java", "old/V1__a.sql", "old/V2__b.sql"],
    ],
    [
      "golang-migrate",
      each("1_a.up.sql", "1_a.down.sql", "10_c.up.sql", "2_10_b.up.sql", "reset.sql", "old/3_x.up.sql"),
      ["1-a", "2-10-b", "10-c"],
      ["old/3_x.up.sql", "reset.sql"],
    ],
    [
      "goose",
      { ...marked("-- +goose Up", "10_c.sql", "2_b.sql", "0_zero.sql"), ...each("seed.sql", "3_p.go", "3_p_test.go") },
      ["2-b", "10-c"],
      ["0_zero.sql", "3_p.go", "seed.sql"],
    ],
    [
      "dbmate",
      { ...marked("-- migrate:up", "10_a.sql", "2_b.sql"), ...each("schema.sql") },
      ["10-a", "2-b"],
      ["schema.sql"],
    ],
    [
      "sql-migrate",
      marked("-- +migrate Up", "last.sql", "10_c.sql", "2_9.sql", "2_10.sql", "old/1_x.sql"),
      ["2-10", "2-9", "10-c", "last"],
      ["old/1_x.sql"],
    ],
    [
      "Prisma",
      each("migration_lock.toml", "0_init/migration.sql", "20260101000000_b/migration.sql", "20260101000000_b/try.sql"),
      ["0-init", "20260101000000-b"],
      ["20260101000000_b/try.sql"],
    ],
    [
      "Diesel",
      each("2026-02-01-000000_b/up.sql", "2026-02-01-000000_b/down.sql", "20260101000000_a/up.sql", "seed.sql"),
      ["20260101000000-a", "2026-02-01-000000-b"],
      ["seed.sql"],
    ],
    [
      "Drizzle",
      { "meta/_journal.json": journal("0001_b", "0000_a"), ...each("0000_a.sql", "0001_b.sql", "0001_stale.sql") },
      ["0001-b", "0000-a"],
      ["0001_stale.sql"],
    ],
    [
      "Drizzle, with a folder for each",
      each("20260101000000_a/migration.sql", "20260101000000_a/snapshot.json", "notes/x.sql"),
      ["20260101000000-a"],
      ["notes/x.sql"],
    ],
    ["no tool", each("seed.sql", "1_schema.sql", "2/down.sql", "2/more.sql"), ["1-schema", "more", "seed"], []],
    ["a tool's, inside another", each("db/1_a.up.sql", "db/reset.sql"), ["1-a"], ["db/reset.sql"]],
  ])("%s", async (_, files, names, leftOut) => {
    const result = await imported(files, postgres);
    expect(result.names).toEqual(names);
    expect(leftOutBy(result.warnings)).toEqual(leftOut);
  });

  test("or as --tool says", async () => {
    const files = each("V1__a.sql", "2_b.up.sql", "seed.sql");
    await expect(imported(files)).rejects.toThrow("files of flyway and of golang-migrate. Say with --tool");
    expect((await imported(files, { tool: "golang-migrate" })).names).toEqual(["2-b"]);
    expect((await imported(files, { tool: "plain" })).names).toEqual(["v1-a", "2-b", "seed"]);
  });

  test.each([
    [each("a/V1__a.sql", "b/V1.0__b.sql"), "has version 1 too"],
    [marked("-- +goose Up", "1_a.sql", "01_b.sql"), "has version 1 too"],
    [
      { ...marked("-- +goose Up", "1_a.sql"), ...each("2_b.sql") },
      "2_b.sql: It has no line that marks the up direction",
    ],
    [{ "1_a.sql": "-- why\nDROP TABLE t;\n-- migrate:up" }, "1_a.sql:2: dbmate allows no SQL above"],
    [{ "1_a.sql": "-- +goose Up\n-- +goose Dwon\nDROP TABLE t;" }, "1_a.sql:2: goose has no such annotation"],
    [{ "1_a.sql": "-- +goose Up\n-- +goose StatementBegin\n-- +goose Down" }, "1_a.sql:2: This StatementBegin has no"],
    [each("migration_lock.toml", "1_a/other.sql"), "1_a: It has no migration.sql"],
    [{ "meta/_journal.json": journal("../0000_a") }, "It lists ../0000_a.sql, which is not in"],
    [{ "meta/_journal.json": "<<<<<<< HEAD" }, "_journal.json: It must be JSON"],
    [each("up/1_a.sql", "rollback/1_a.sql"), "The name 1-a is taken"],
    [each("v1/a.sql", "v2/up/a.sql", "v2/undo/a.sql"), "The name v2-a is taken"],
    [
      { ...each("V1__a.sql"), "V1__a.sql.conf": "\nmixed=true" },
      "V1__a.sql.conf:2: A script's configuration may set only",
    ],
  ])("or refused: %j", async (files, message) => {
    await expect(imported(files, postgres)).rejects.toThrow(message);
  });
});

describe("names", () => {
  test("stay as they were when a later folder repeats one", async () => {
    const files = { "v1.0/meta.sql": "-- nothing yet", ...each("v1.1/meta.sql", "v1.10/meta.sql", "v1.2/meta.sql") };
    expect((await imported(files)).names).toEqual(["meta", "v1-2-meta", "v1-10-meta"]);
  });

  test("on the built-in engine are those that the first of a tool's folders had alone", async () => {
    const files = each("20260101000000_a/migration.sql", "20260102000000_b/migration.sql");
    expect((await imported(files)).names).toEqual(["migration", "20260102000000-b"]);
  });
});

describe("plan and dev", () => {
  const namesIn = async (files, flags = {}) =>
    (await readScript({ filename: [folderWith(files)], ...flags }, () => {})).map(({ name }) => name);

  test("enter the folders that the tool would, with no -R", async () => {
    expect(await namesIn(each("core/V1__a.sql", "extra/V2__b.sql", "core/V3__c.sql"))).toEqual([
      "v1-a",
      "v2-b",
      "v3-c",
    ]);
    expect(await namesIn({ ...each("v1/a.sql", "v2/a.sql"), "v1/manifest.json": "{}" })).toEqual(["a", "v2-a"]);
    expect(await namesIn(each("schema.sql", "history/V1__a.sql"))).toEqual(["schema"]);
  });

  test("take a tool's manifests in their turn, and pass its own settings over", async () => {
    const files = { ...each("1_a.up.sql", "3_c.up.sql"), "2.yaml": manifest("b", "TRUNCATE t"), "db.yml": "dev: {}" };
    expect(await namesIn(files)).toEqual(["1-a", "b", "3-c"]);
  });

  test("read a lone file as its tool would", async () => {
    const file = join(folderWith({ "V1__a.sql": "DROP TABLE ${t}" }), "V1__a.sql");
    const [change] = await readScript({ filename: [file], placeholder: [["t", "old"]] }, () => {});
    expect(change).toMatchObject({ name: "v1-a", spec: { sql: "DROP TABLE old\n" } });
  });
});

describe("Flyway's", () => {
  const text = "ALTER TABLE t ALTER a SET DEFAULT\n'${Site} ${flyway:filename}'";

  test("placeholders take their values as text, and are refused without", async () => {
    const files = { "V1__a.sql": text };
    expect((await imported(files, { placeholder: [["site", "$& ${x}"]] })).sql[0]).toContain("'$& ${x} V1__a.sql'");
    expect((await imported(files, { placeholders: false })).sql).toEqual([`${text}\n`]);
    await expect(imported(files)).rejects.toThrow(/V1__a.sql:2: .*--placeholder Site=VALUE/);
  });

  test("script configuration is followed", async () => {
    const files = {
      "V1__a.sql": text,
      "V1__a.sql.conf": "# why\r\nplaceholderReplacement = FALSE\r\nshouldExecute=${env}==test || ${env}!=dev && true",
      "V2__b.sql": "DROP TABLE t",
      "V2__b.sql.conf": "shouldExecute=${env}==dev",
      "V3__c.sql": Buffer.from("SELECT '\x80\xfc'; SELECT 2", "latin1"),
      "V3__c.sql.conf": "encoding=windows-1252\nexecuteInTransaction=false",
    };
    const { sql, warnings } = await imported(files, { ...postgres, placeholder: [["env", "live"]] });
    expect(sql).toEqual([`${text}\n`, "SELECT '€ü'; COMMIT; SELECT 2\n"]);
    expect(leftOutBy(warnings)).toEqual(["V2__b.sql"]);
  });
});

describe.each(["builtin", "postgres", "mysql"])("on %s, a statement ends", (engine) => {
  const statementsIn = async (files) => (await imported(files, { engine })).sql.join("").match(/TRUNCATE \w;?/g);

  test("with its block", async () => {
    const block = (sql) => `-- +goose StatementBegin\n${sql} -- why\n-- +goose StatementEnd\n`;
    const files = { "1_a.sql": `-- +goose Up\n${block("TRUNCATE a")}${block("TRUNCATE b;")}${block("TRUNCATE c")}` };
    expect(await statementsIn(files)).toEqual(["TRUNCATE a;", "TRUNCATE b;", "TRUNCATE c"]);
  });

  test("at Drizzle's breakpoint", async () => {
    const files = { "meta/_journal.json": journal("0_a"), "0_a.sql": "TRUNCATE a--> statement-breakpoint\nTRUNCATE b" };
    expect(await statementsIn(files)).toEqual(["TRUNCATE a;", "TRUNCATE b"]);
  });
});

test("goose's variables are replaced where ENVSUB is on", async () => {
  const text = "-- +goose Up\n-- +goose ENVSUB ON\nSELECT '$A ${A} ${B:-b} $$ $1';\n-- +goose ENVSUB OFF\nSELECT '$A';";
  const { sql } = await imported({ "1_a.sql": text }, { ...postgres, placeholder: [["A", "a"]] });
  expect(sql).toEqual(["SELECT 'a a b $ $1';\n\nSELECT '$A';\n"]);
  await expect(imported({ "1_a.sql": text }, postgres)).rejects.toThrow("1_a.sql:3: The placeholder ${A} has no value");
});

test("what stands above sql-migrate's Up mark does not run", async () => {
  const { sql, warnings } = await imported({ "1_a.sql": "DROP TABLE t;\n-- +migrate Up\nTRUNCATE t;" });
  expect([sql, leftOutBy(warnings)]).toEqual([["TRUNCATE t;\n"], ["1_a.sql:1"]]);
});
