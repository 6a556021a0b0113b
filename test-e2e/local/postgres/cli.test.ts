import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { AccountWriters, loadPgbench, statements } from "../../support/pgbench.js";
import { startServer } from "../../support/postgres.js";
import { withOwner } from "../../support/server-owner.js";
import { attempt, projectRoot } from "../../support/tools.js";
import { waitFor } from "../../support/wait.js";

const scratch = mkdtempSync(join(tmpdir(), "schemastep-"));
const table =
  "CREATE TABLE t (id serial PRIMARY KEY, n int, s text); INSERT INTO t (n, s) SELECT i, i FROM generate_series(1, 3000) i;";
const online = ["--direct-below", "0"];

let server;
beforeAll(async () => (server = await startServer()));
afterAll(async () => {
  await server.stop();
  rmSync(scratch, { recursive: true });
});

function folderOf(files) {
  const folder = mkdtempSync(join(scratch, "files-"));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

const copying = (database) =>
  waitFor(
    "the copy",
    async () => (await database.value("SELECT sum((record->>'rowsDone')::int) FROM schemastep.ranges")) > 0,
  );

test("apply takes a folder through a kill and a restart of the server, while clients lose nothing", async () => {
  const database = await server.createDatabase();
  await loadPgbench(database, 100_000);
  const twin = await database.twin();
  const folder = folderOf({
    "1_index.sql": Buffer.from(`\ufeff-- é\r\n${statements.index};\r\n`, "utf16le"),
    "2_column.sql": statements.column,
    "10_widen.sql": statements.widen,
  });
  const writers = new AccountWriters(database, 100_000);
  const waiting = database.start(["wait", "10-widen"]);
  const first = database.start(["apply", "-f", folder, "--max-rows-per-second", "2000"]);
  await first.says(/10-widen: backfill/);
  await copying(database);
  expect((await database.cli(["apply", "-f", folder])).stderr).toMatch(/A running `schemastep apply` \(process \d+/);
  expect((await database.cli(["status"])).stdout).toMatch(
    /owned by schemastep apply[^]*10-widen +Running +WriteReorg +\d+%/,
  );
  first.child.kill("SIGKILL");
  await writers.goOn();
  const writes = await writers.stop();

  const second = database.start(["apply", "-f", folder, "--max-rows-per-second", "40000"]);
  await second.says(/10-widen: backfill/);
  await server.crash();
  await server.start();
  expect(await second.ended).toEqual({ code: 0, output: expect.stringContaining("1 change applied, 2 ran before.") });
  expect((await waiting.ended).code).toBe(0);

  expect(writers.failures).toEqual([]);
  await twin.psql(writes + Object.values(statements).join(";"));
  expect(await database.dump()).toBe(await twin.dump());
  expect((await database.cli(["history"])).stdout).toMatch(
    /1-index +Succeeded[^]*2-column +Succeeded[^]*10-widen +Succeeded/,
  );
  expect((await database.cli(["history", "10-widen"])).stdout).toMatch(
    /DeleteOnly[^]*WriteOnly[^]*WriteReorg[^]*Public/,
  );
});

test("Ctrl-C says what is left, and cancel removes it", async () => {
  const database = await server.createDatabase(table);
  const before = await database.dump();
  const folder = folderOf({ "widen.sql": "ALTER TABLE t ALTER id TYPE bigint" });
  const applying = database.start(["apply", "-f", folder, ...online, "--max-rows-per-second", "20"]);
  await copying(database);
  applying.child.kill("SIGINT");
  const { code, output } = await applying.ended;
  expect(code).toBe(1);
  expect(output).toMatch(
    /schema schemastep_1_1[^]*trigger schemastep_1_1 on t[^]*same command again[^]*cancel --url URL widen/,
  );
  expect((await database.cli(["status", "widen"])).stdout).toMatch(/\[WriteReorg\][^]*Nobody owns the database/);
  expect((await database.cli(["apply", "-f", "-"], { input: "ALTER TABLE t ADD c int" })).stderr).toMatch(
    /comes after widen, which is unfinished/,
  );

  expect(await database.cli(["cancel", "widen"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("widen cancelled"),
  });
  expect(await database.dump()).toBe(before);
  expect(await database.cli(["wait", "widen"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("ended as Cancelled"),
  });
  // The change that was turned away holds no place in the queue.
  expect((await database.cli(["apply", "-f", folder, ...online])).code).toBe(0);
});

test("the manual's statements remove all that an unfinished change has made", async () => {
  const database = await server.createDatabase(`${table} CREATE TABLE u AS TABLE t`);
  const before = await database.dump();
  const sql = "ALTER TABLE t ALTER id TYPE bigint; ALTER TABLE u ADD UNIQUE (n), ADD CHECK (n > 0)";
  await withOwner(database, async ({ run, server }) => {
    await run({ name: "held", sql, holdBeforePublic: true });
    expect(await server.helpers()).toHaveLength(4);
  });
  await database.psql(/```sql\n([^`]*)```/.exec(readFileSync(join(projectRoot, "docs/postgres.md"), "utf8"))[1]);
  expect(await database.dump()).toBe(before);
});

test("plan and status say which statements of a staged change commit together, and which are done", async () => {
  const database = await server.createDatabase(table);
  await database.query("UPDATE t SET n = 3 WHERE id = 4");
  const folder = folderOf({
    "tidy.sql": "UPDATE t SET n = 1 WHERE id = 2;\nALTER TABLE t ADD c int; CREATE UNIQUE INDEX ON t (n)",
  });
  const flags = ["-f", folder, ...online, "--allow", "staged"];
  expect((await database.cli(["plan", ...flags])).stdout).toMatch(
    /tidy: .*, staged\n +stage 1\n +UPDATE[^]*stage 2\n +ALTER[^]*\n +CREATE[^]*warning: It fails unless .*Key \(n\)=\(3\)/,
  );
  expect((await database.cli(["apply", ...flags])).stderr).toMatch(/Statement 3.*is duplicated/);
  expect((await database.cli(["status", "tidy"])).stdout).toMatch(/Failed +statement 2 of 3 +staged, done: 1\n/);
});

test("apply stops at the first change that fails or needs consent", async () => {
  const database = await server.createDatabase(table);
  const folder = folderOf({
    "1.sql": "CLUSTER t USING t_pkey",
    "2.sql": "\n\nSELECT nothing",
    "3.sql": "DROP TABLE t",
  });
  expect(await database.cli(["apply", "-f", folder, ...online])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("pass --allow Blocking"),
  });
  const { code, stderr } = await database.cli(["apply", "-f", folder, ...online, "--allow", "blocking"]);
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/2\.sql.*Line 3, column 8: column "nothing" does not exist \(error 42703\)/),
  ]);
  expect(await database.value("SELECT count(*) FROM t")).toBe("3000");
});

test("plan gives the cost as written, the steps, the consent and the rows that would fail, and changes nothing", async () => {
  const database = await server.createDatabase(
    `${table} UPDATE t SET s = 'seven', n = 8 WHERE id = 7; UPDATE t SET n = NULL WHERE id = 9; ANALYZE t`,
  );
  const before = await database.dump();
  const folder = folderOf({
    "1.sql": "CREATE TABLE fresh (id int REFERENCES t);\nCREATE INDEX ON fresh (id);",
    "2.sql": "ALTER TABLE t ALTER id TYPE bigint",
    "3.sql": "CREATE UNIQUE INDEX ON t (n)",
    "4.sql": "ALTER TABLE t ALTER s TYPE int USING s::int",
    "5.sql": "ALTER TABLE t ALTER n SET NOT NULL",
    "6.sql": "CLUSTER t USING t_pkey",
    "7.sql": "ALTER TABLE t DROP s;\nALTER TABLE fresh DROP nothing",
  });
  const { code, stdout } = await database.cli(["plan", "-f", folder, ...online, "-o", "json"]);
  const { changes } = JSON.parse(stdout);
  const [fresh, widen, unique, convert, notNull, cluster, drop] = changes.map((change) => change.statements);
  expect([code, ...changes.map(({ verdict }) => verdict)]).toEqual([
    1,
    "wouldSucceed",
    "wouldSucceed",
    ...Array(5).fill("wouldFail"),
  ]);
  expect(fresh.map(({ place, steps }) => [place.slice(-7), steps.length])).toEqual([
    ["1.sql:1", 1],
    ["1.sql:2", 1],
  ]);
  expect(widen[0]).toMatchObject({
    rowsToScan: 3000,
    asWritten: expect.stringMatching(/^ACCESS EXCLUSIVE.*rewritten/),
  });
  expect(widen[0].bytesNeeded).toBeGreaterThan(100_000);
  expect(widen[0].warnings).toContainEqual(expect.stringContaining("ALTER SEQUENCE public.t_id_seq AS bigint"));
  const messages = ([{ problems }]) => problems.map(({ message }) => message);
  expect(messages(unique)).toEqual(["Key (n)=(8) is in 2 rows"]);
  expect(messages(convert)).toEqual(['Row (id)=(7): invalid input syntax for type integer: "seven"']);
  expect(messages(notNull)).toEqual(["Row (id)=(9) has NULL in n"]);
  expect(cluster).toMatchObject([
    { needs: ["Blocking"], problems: [{ message: expect.stringContaining("allow Blocking") }] },
  ]);
  expect(drop).toMatchObject([{ destroys: ["column public.t.s"] }, { problems: [{ sqlState: "42703" }] }]);

  const { stdout: text } = await database.cli(["plan", "-f", join(folder, "2.sql"), ...online]);
  expect(text).toMatch(/as written +ACCESS EXCLUSIVE[^]*WriteReorg .*\[scans 3,000 rows, needs [^]*point of no return/);
  expect(await database.dump()).toBe(before);
  expect(await database.value("SELECT to_regnamespace('schemastep')")).toBeNull();
});

test("demo --url shows both ways, and leaves the database as it was", async () => {
  const database = await server.createDatabase();
  const { code, stdout } = await database.cli(["demo", "--rows", "20000"]);
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/LONGEST STALL[^]*as written.* 0 +0\nthrough schemastep.* 0 +0\n[^]*OK/),
  ]);
  expect(await database.query("SELECT nspname FROM pg_namespace WHERE nspname ~ 'schemastep'")).toEqual([]);
});

test("make demo-postgres brings its own server", async () => {
  const { code, stdout } = await attempt(process.execPath, ["hack/demo-postgres.mjs", "--rows", "2000"]);
  expect([code, stdout]).toEqual([0, expect.stringContaining("Verdict: OK")]);
});
