import { describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import { objectName } from "../../kube/resources/fields.js";
import { toYaml } from "../terminal/data.js";
import { each, imported } from "../testing/imported.js";
import { folderWith } from "../testing/scratch-files.js";
import { earlierImport } from "./earlier-import.js";
import { importMigrations } from "./import-migrations.js";
import { parseManifests } from "./manifests.js";
import { changeNameOf } from "./names.js";

describe("order", () => {
  test("of plain files is numeric, and each waits for the one before", async () => {
    const { changes, names } = await imported(each("10_c.sql", "2_b.sql", "01 a.SQL", "1.5_x.sql", "notes.txt"));
    expect(names).toEqual(["01-a", "1-5-x", "2-b", "10-c"]);
    expect(changes.map(({ spec }) => spec.after)).toEqual([undefined, ["01-a"], ["1-5-x"], ["2-b"]]);
  });

  test("of Flyway's is by version, with repeatable ones last and no undo, baseline or callback", async () => {
    const versioned = ["V1_10__d.sql", "V1__a.sql", "V1.2__c.sql", "V1_1__2fa.sql", "V10__e.sql"];
    const { names, warnings } = await imported(
      each("R__views.sql", "U1__a.sql", "B2__all.sql", "afterMigrate.sql", ...versioned),
    );
    expect(names).toEqual(["v1-a", "v1-1-2fa", "v1-2-c", "v1-10-d", "v10-e", "r-views"]);
    expect(warnings).toEqual([expect.stringContaining("afterMigrate.sql"), expect.stringContaining("B2__all.sql")]);
  });

  test("of golang-migrate's holds past what a double can count", async () => {
    const files = each("20260101120000000002_a.up.sql", "20260101120000000001_b.UP.sql", "1_x.down.sql");
    expect((await imported(files)).names).toEqual(["20260101120000000001-b", "20260101120000000002-a"]);
  });

  test("is refused where two files have one version", async () => {
    await expect(imported(each("V1__a.sql", "V1.0__b.sql"))).rejects.toThrow("has version 1 too");
    await expect(imported(each("01_a.up.sql", "1_b.up.sql"))).rejects.toThrow("has version 1 too");
  });
});

describe("content", () => {
  test.each([
    ["goose", "-- +goose Up\n-- +goose StatementBegin\nSQL\n-- +goose StatementEnd\n\n-- +goose Down\nDROP TABLE t;"],
    ["goose, down first", "--  +GOOSE down\r\nDROP TABLE t;\r\n-- +goose up\r\nSQL"],
    ["sql-migrate", "-- +migrate Up notransaction\nSQL\n-- +migrate Down\nDROP TABLE t;"],
    ["dbmate", "-- migrate:up\nSQL\n-- migrate:down\nnot even SQL"],
    ["a transaction", "BEGIN;\nSQL\nCOMMIT;"],
  ])("is the up direction alone: %s", async (_, text) => {
    const { changes } = await imported({ "1_t.sql": text.replace("SQL", "CREATE TABLE t (a INT);") });
    expect(changes.map(({ spec }) => spec.sql)).toEqual(["CREATE TABLE t (a INT);\n"]);
  });

  test("that is not DDL is refused, or left out on request", async () => {
    const files = { "1_t.sql": "-- +goose Up\nTRUNCATE a;\nINSERT INTO a VALUES (1);\nTRUNCATE b;" };
    await expect(imported(files)).rejects.toThrow(/1_t\.sql:3: .*--ddl-only/);
    const { changes, warnings } = await imported(files, { ddlOnly: true });
    expect(changes.map(({ spec }) => spec.sql)).toEqual(["TRUNCATE a;\nTRUNCATE b;\n"]);
    expect(warnings).toEqual([expect.stringMatching(/1_t\.sql:3 is left out: INSERT/)]);
  });

  test("that the engine could not even parse is left out too", async () => {
    const files = { "1_t.sql": "USE app; TRUNCATE a;\nINSERT INTO b\nSELECT * FROM a;\nCALL p(); TRUNCATE c;" };
    const { sql, warnings } = await imported(files, { ddlOnly: true });
    expect(sql).toEqual(["TRUNCATE a;\nTRUNCATE c;\n"]);
    expect(warnings).toEqual([
      "1_t.sql:2 is left out: INSERT INTO b SELECT * FROM a",
      "1_t.sql:4 is left out: CALL p()",
    ]);
  });

  test.each([
    ["UPDATE t SET b = a", "ALTER TABLE t DROP a", "t.a"],
    ["UPDATE t SET b = 1, c = 2 WHERE `A` > 0", "ALTER TABLE T CHANGE a old INT; ALTER TABLE t DROP old", "t.old"],
    ["INSERT INTO u SELECT * FROM t", "RENAME TABLE t TO old, u TO t; DROP TABLE old", "old"],
    ["REPLACE app.u SELECT t.* FROM t", "ALTER TABLE t DROP a", "t.a"],
    ["UPDATE u JOIN t USING (id) SET u.a = t.a", "TRUNCATE t", "t"],
  ])("is not left out where that loses values: %s", async (data, ddl, lost) => {
    const refusal = (at) => new RegExp(`${at}: This destroys ${lost}, and --ddl-only leaves out .*1.sql:1,`);
    await expect(imported({ "1.sql": `${data};\n${ddl}` }, { ddlOnly: true })).rejects.toThrow(refusal("1.sql:2"));
    await expect(imported({ "1.sql": data, "2.sql": ddl }, { ddlOnly: true })).rejects.toThrow(refusal("2.sql:1"));
  });

  test.each([
    "ALTER TABLE t DROP a; UPDATE t SET b = a; TRUNCATE u",
    "UPDATE t SET a = a * 2, b = 'c'; ALTER TABLE t DROP b, DROP c; ALTER TABLE u DROP a",
    "UPDATE t SET a = a + 1; ALTER TABLE t DROP a",
    "UPDATE t SET b = a; DROP TABLE t",
    "INSERT INTO u VALUES (1); DELETE FROM t WHERE a = 1; ALTER TABLE t DROP a; DROP TABLE u",
  ])("is left out where nothing is lost: %s", async (text) => {
    expect((await imported({ "1.sql": text }, { ddlOnly: true })).names).toEqual(["1"]);
  });

  test("may set a DELIMITER", async () => {
    const text = "DELIMITER $$\nALTER TABLE t COMMENT 'a$$b'$$ -- $$\nTRUNCATE t$$\ndelimiter ;\nDROP TABLE t;";
    const { sql } = await imported({ "1.sql": text });
    expect(sql).toEqual(["ALTER TABLE t COMMENT 'a$$b'; -- $$\nTRUNCATE t;\n\nDROP TABLE t;\n"]);
  });

  test("that cannot be imported or could not run is warned of", async () => {
    const { warnings } = await imported({ ...each("1_a.sql"), "2_b.go": "", "3_c.sql": "" }, { database: undefined });
    expect(warnings.join("\n")).toMatch(/2_b\.go is left out[^]*3_c\.sql is left out[^]*1_a\.sql:1 names no database/);
  });

  test("comes back from the YAML as it went in, comments too", async () => {
    const sql = "-- why: 'no'\n/*\n---\n*/ ALTER TABLE t\n\tCOMMENT 'a\u001b[2J\u0085\u2028 # b  \n';\n";
    const { changes } = await imported({ "no.sql": sql, "1.sql": "TRUNCATE t;" }, { database: "off" });
    const back = parseManifests(changes.map(toYaml).join("---\n"), "out.yaml");
    expect(back).toMatchObject([{ name: "1" }, { name: "no", spec: { sql, database: "off", after: ["1"] } }]);
  });
});

describe("names", () => {
  test("are valid, whatever the file is called", () => {
    const isValid = (stem: string) => {
      const name = changeNameOf(`${stem}.sql`);
      return objectName.safeParse(name).success && name.length <= 63;
    };
    fc.assert(fc.property(fc.string({ unit: "grapheme", maxLength: 120, size: "max" }), isValid), { seed: 1 });
  });

  test("stay apart where letters are lost or cut off", async () => {
    const long = "x".repeat(80);
    const { names } = await imported(
      each("1_用户.sql", "1_订单.sql", `2_${long}a.sql`, `2_${long}b.sql`, "3_café.sql"),
    );
    expect(new Set(names).size).toBe(5);
    expect(names.at(-1)).toBe("3-cafe");
  });

  test("take a prefix, and may not collide", async () => {
    expect((await imported(each("1_a.sql"), { namePrefix: "Billing" })).names).toEqual(["billing-1-a"]);
    await expect(imported(each("1_a.sql", "1-a.sql"))).rejects.toThrow("The name 1-a is taken");
  });
});

describe.each(["builtin", "postgres"])("importing again, for %s,", (engine) => {
  /** Imports each state of a folder into one output folder. Gives what each added, as "name < after". */
  async function additions(...states: Record<string, string>[]) {
    const written: Record<string, string> = {};
    const rounds: string[][] = [];
    for (const files of states) {
      const earlier = await earlierImport(folderWith(written));
      const changes = await importMigrations(folderWith(files), { cluster: "shop", engine }, () => {}, earlier);
      const added = changes.filter(({ metadata }) => !earlier.has(metadata.name));
      for (const change of changes)
        expect((written[`${change.metadata.name}.yaml`] ??= toYaml(change))).toBe(toYaml(change));
      rounds.push(added.map(({ metadata, spec }) => `${metadata.name} < ${spec.after ?? ""}`));
    }
    return rounds;
  }

  test("runs a repeatable migration whenever its text has changed, also back", async () => {
    const state = (table, ...more) => ({ ...each("V1__a.sql", ...more), "R__r.sql": `TRUNCATE ${table};` });
    const grown = (table) => state(table, "V2__b.sql");
    const rounds = await additions(state("a"), state("a"), state("b"), grown("b"), grown("a"), grown("b"), grown("b"));
    const [a, b, a2, b2] = [0, 2, 4, 5].map((round) => rounds[round].at(-1).split(" ")[0]);
    expect(new Set([a, b, a2, b2]).size).toBe(4);
    expect(rounds).toEqual([
      ["v1-a < ", `${a} < v1-a`],
      [],
      [`${b} < v1-a,${a}`],
      [`v2-b < v1-a,${b}`],
      [`${a2} < v2-b`],
      [`${b2} < v2-b,${a2}`],
      [],
    ]);
  });

  test("leaves out a baseline that came later, and keeps to the one that it began with", async () => {
    const squashed = each("B2__all.sql", "V3__c.sql");
    expect(
      (await additions(each("V1__a.sql", "V2__b.sql"), { ...squashed, ...each("old/V1__a.sql", "old/V2__b.sql") }))[1],
    ).toEqual(["v3-c < v2-b"]);
    expect((await additions(squashed, { ...squashed, ...each("B3__all.sql", "V4__d.sql") }))[1]).toEqual([
      "v4-d < v3-c",
    ]);
  });
});
