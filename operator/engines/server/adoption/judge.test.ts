import { describe, expect, test } from "@jest/globals";
import { findHistories } from "./find-histories.js";
import { judge } from "./judge.js";

/** A table, from a line of column names and a line for each row. */
function table(name: string, ...lines: string[]) {
  const [columns, ...values] = lines.map((line) => line.split(" "));
  const rows = values.map((row) =>
    Object.fromEntries(columns.map((each, at) => [each, row[at] === "-" ? null : row[at]])),
  );
  return { name, qualifiedName: `public.${name}`, columns, rows, isNear: true, grant: undefined };
}

async function verdict(tables, change: string | object, situation = {}) {
  const histories = await findHistories(
    { tablesWith: async () => tables, rowsOf: async ({ rows }) => rows },
    undefined,
  );
  const candidate = typeof change === "string" ? { name: "a", source: change } : change;
  const result = judge(candidate, { histories, known: [], mayAdopt: true, isVouchedFor: false, ...situation });
  return result.refusal ?? result;
}

const flyway = (...rows: string[]) => table("history", "installed_rank version type script checksum success", ...rows);
const goose = (...rows: string[]) => table("goose_db_version", "id version_id is_applied", "1 0 true", ...rows);
const prisma = (...rows: string[]) => table("_prisma_migrations", "migration_name finished_at rolled_back_at", ...rows);
const migrate = (row: string) => table("schema_migrations", "version dirty", row);
const twoVersions = flyway("1 1 SQL core/V1__a.sql 7 true", "2 2.1 SQL V2_1__b.sql 8 true", "3 - SQL R__v.sql -9 true");
const passedOver = expect.stringContaining("does not follow on");

test.each([
  [twoVersions, { "flyway:V01.0__renamed.sql": "adopt", "flyway:V2.1__b.sql": "adopt", "flyway:V10__c.sql": "run" }],
  [twoVersions, { "flyway:R__v.sql/-9": "adopt", "flyway:R__v.sql/5": "run", "flyway:V2__late.sql": passedOver }],
  [twoVersions, { "flyway:B2__all.sql": "adopt", "flyway:B3__all.sql": passedOver }],
  [flyway("1 5 BASELINE << - true"), { "flyway:V4__a.sql": "adopt", "flyway:V6__b.sql": "run" }],
  [flyway("1 1 SQL a 1 true", "2 2 SQL b 1 true", "10 2 UNDO_SQL b 1 true"), { "flyway:V2__b.sql": "run" }],
  [
    goose("2 1 true", "3 3 true", "4 4 true", "10 4 false"),
    { "goose:03_c.sql": "adopt", "goose:4_d.sql": "run", "goose:2_b.sql": passedOver },
  ],
  [
    migrate("9007199254740992 false"),
    { "golang-migrate:5_a.up.sql": "adopt", "golang-migrate:9007199254740993_b.up.sql": "run" },
  ],
  [prisma("1_a - now", "1_a now -", "2_b - now", "3_c now -"), { "prisma:1_a": "adopt", "prisma:2_b": "run" }],
  [
    table("__diesel_schema_migrations", "version run_on", "20260101000000 now"),
    { "diesel:2026-01-01-000000_a": "adopt", "diesel:2026-01-02-000000_b": "run" },
  ],
  [
    table("__drizzle_migrations", "id hash created_at", "1 h 1767225600000"),
    { "drizzle:20260101000000_a": "adopt", "drizzle:20260101000001_b": "run" },
  ],
  [
    table("__drizzle_migrations", "id hash created_at name", "1 h 9 2_b"),
    { "drizzle:2_b": "adopt", "drizzle:1_a": "run" },
  ],
  [
    table("schema_migrations", "version", "20", "30"),
    { "plain:20_a.sql": "adopt", "plain:1_b.sql": passedOver, "dbmate:1_b.sql": "run" },
  ],
])("what a history vouches for is adopted (%#)", async (history, expected) => {
  for (const [source, outcome] of Object.entries(expected))
    expect([source, await verdict([history], source)]).toEqual([source, outcome]);
});

describe("nothing runs", () => {
  test.each([
    [
      flyway("1 1 SQL V1__a.sql 1 true", "2 2 SQL x/V2__b.sql 1 false"),
      "public.history (Flyway) says that V2__b.sql did not finish",
    ],
    [migrate("7 true"), "the dirty version 7 did not finish"],
    [prisma("1_a now -", "2_b - -"), "2_b did not finish"],
  ])("after a failed entry (%#)", async (history, message) => {
    expect(await verdict([history], { name: "unrelated" })).toContain(message);
  });

  test("without consent, until the journal has begun", async () => {
    expect(await verdict([twoVersions], { name: "new" }, { mayAdopt: false })).toContain("pass --adopt");
    expect(await verdict([twoVersions], { name: "new" }, { mayAdopt: false, known: ["v1-a"] })).toBe("run");
  });

  test("that the other tool has applied since", async () => {
    const situation = { mayAdopt: false, known: ["v1-a"] };
    expect(await verdict([twoVersions], "flyway:V2_1__b.sql", situation)).toContain("V2_1__b.sql has been applied");
  });

  test.each([
    ["is another tool's", [migrate("1 false")]],
    ["is in another schema", [{ ...goose("2 1 true"), isNear: false }]],
    ["has a rival", [goose("2 1 true"), { ...goose("2 2 true"), qualifiedName: "public.other" }]],
  ])("where the table %s, unless the user vouches", async (_, tables) => {
    expect(await verdict(tables, "goose:1_a.sql")).toContain("--adopt-through NAME");
    expect(await verdict(tables, "goose:1_a.sql", { isVouchedFor: true })).toBe("run");
  });

  test("where the table may not be read", async () => {
    expect(await verdict([{ ...goose(), grant: "GRANT it" }], "goose:1_a.sql")).toMatch(/run: GRANT it$/);
  });
});

test("a table that records nothing, or is the application's, is no history", async () => {
  const tables = [
    goose(),
    flyway("0 - SCHEMA x - true"),
    table("files", "id hash created_at", "1 h 2"),
    table("app", "version", "3"),
  ];
  expect(await verdict(tables, "goose:1_a.sql", { mayAdopt: false })).toBe("run");
});

test("a repeatable migration that goes back to the other tool's text runs", async () => {
  const change = { name: "r-v-0000000a", source: "flyway:R__v.sql/-9" };
  expect(await verdict([twoVersions], change, { known: ["v1-a"] })).toBe("adopt");
  expect(await verdict([twoVersions], change, { known: ["v1-a", "r-v-0000000b"] })).toBe("run");
});

test("a manifest with no source is adopted by a file's whole name, and never by a number", async () => {
  expect(await verdict([twoVersions], { name: "v2-1-b.2" })).toBe("adopt");
  expect(await verdict([twoVersions], { name: "v2-1-other" })).toBe("run");
  expect(await verdict([migrate("5 false")], { name: "001-billing" })).toContain("has the number of a migration");
});
