import { beforeEach, expect, test } from "@jest/globals";
import { collectRows } from "../../engines/builtin/node/result.js";
import { changesOf, readScript } from "../input/read-script.js";
import { folderWith, manifest } from "../testing/scratch-files.js";
import { LocalFleet, roomyMemoryStore } from "./fleet.js";
import { ScriptRunner, wantedChange } from "./script-runner.js";

let store;
beforeEach(() => {
  store = roomyMemoryStore();
});

/** One life of `dev` on the store: what became of each part, then the answer to a query. */
async function start(files, query = "SELECT 1") {
  const script = await readScript({ filename: [folderWith(files)] }, () => {});
  const wanted = changesOf(script).map(wantedChange);
  const fleet = await LocalFleet.start({ store, nodes: 2, wanted, onError: () => {} });
  const runner = new ScriptRunner(fleet);
  try {
    const outcomes: string[] = [];
    for (const part of script) outcomes.push(await runner.apply(part));
    const result = await fleet.nodes[1].openSession().query(query);
    return { outcomes, rows: (await collectRows(result.rows)).map((row) => row.map(String).join()) };
  } finally {
    runner.close();
    await fleet.close();
  }
}

const skipped = "skipped, as it ran before";
const schema = "CREATE DATABASE d; CREATE TABLE d.t (a INT);\n";
const all = "SELECT a FROM d.t ORDER BY a";

test("a second start repeats neither DDL nor data, and runs what was added", async () => {
  const text = `${schema}INSERT INTO d.t VALUES (0);\nTRUNCATE d.t;\nUSE d; SET @n = 2; INSERT INTO t VALUES (1);`;
  expect((await start({ "a.sql": text }, all)).rows).toEqual(["1"]);
  expect(await start({ "a.sql": `${text} INSERT INTO t VALUES (@n)` }, all)).toEqual({
    outcomes: [skipped, skipped, skipped, "ran 1 statement"],
    rows: ["1", "2"],
  });
});

test("after a failure, a corrected file goes on from the last commit", async () => {
  const text = `${schema}INSERT INTO d.t VALUES (1);\nBEGIN; INSERT INTO d.t VALUES (2);\nINSERT INTO d.t VALUES ('x');`;
  await expect(start({ "a.sql": text })).rejects.toThrow(/a\.sql:4: .*\(error 1366\)/);
  expect((await start({ "a.sql": text.replace("'x'", "3") }, all)).rows).toEqual(["1", "2", "3"]);
});

test("other statements in the place of those that ran are refused", async () => {
  await start({ "a.sql": `${schema}INSERT INTO d.t VALUES (1)` });
  await expect(start({ "a.sql": `${schema}INSERT INTO d.t VALUES (2)` })).rejects.toThrow("Other statements ran");
  await expect(start({ "a.sql": "CREATE DATABASE e" })).rejects.toThrow("already succeeded");
});

test("a change that failed names its line, and runs again at the next start", async () => {
  const unique = manifest("unique", "ALTER TABLE d.t ADD b INT;\nALTER TABLE d.t ADD UNIQUE (a)");
  const files = { "1.sql": `${schema}INSERT INTO d.t VALUES (1), (1)`, "3.yaml": unique };
  await expect(start(files)).rejects.toThrow(/3\.yaml:8: Duplicate entry.*\(error 1062\)/);
  const { outcomes } = await start({ ...files, "2.sql": "DELETE FROM d.t LIMIT 1" });
  expect(outcomes).toEqual([skipped, skipped, "ran 1 statement", "applied"]);
});

test("a held change holds up neither the start nor, once released, its followers", async () => {
  const files = (hold: boolean) => ({
    "1.sql": schema,
    "2.yaml": manifest("held", "ALTER TABLE d.t ADD b INT", `holdBeforePublic: ${hold}`),
    "3.sql": "ALTER TABLE d.t ADD c INT",
  });
  const columns = "SELECT COUNT(*) FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = 'd'";
  const held = ["held before Public", "waits for held"];
  expect(await start(files(true), columns)).toEqual({ outcomes: ["applied", ...held], rows: ["1"] });
  expect(await start(files(true), columns)).toEqual({ outcomes: [skipped, ...held], rows: ["1"] });
  expect((await start(files(false), columns)).rows).toEqual(["3"]);
});

test("a prerequisite that is nowhere is an error, not a wait", async () => {
  const files = { "a.yaml": manifest("late", "CREATE DATABASE d", "after: [early]") };
  await expect(start(files)).rejects.toThrow("late comes after early, which has not run");
});

test("DDL takes the time zone that its file has set", async () => {
  const add = "ALTER TABLE d.t ADD at TIMESTAMP NULL DEFAULT '2030-01-01 09:00:00'";
  const files = { "a.sql": `${schema}INSERT INTO d.t VALUES (1); SET time_zone = '+09:00'; ${add}` };
  expect((await start(files, "SELECT CAST(at AS CHAR) FROM d.t")).rows).toEqual(["2030-01-01 00:00:00"]);
});
