// The commands know no difference between MySQL and MariaDB, so each test takes one of the two in turn.
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { folderWith } from "../../../operator/cli/testing/scratch-files.js";
import { runCli, startCli } from "../../support/dev.js";
import { flavours, startRelay, startServer, type TestDatabase } from "../../support/mysql-database.js";
import { waitFor } from "../../support/wait.js";

const values = Array.from({ length: 3000 }, (_, at) => `(${at + 1}, ${at + 1})`);
const table = `CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES ${values.join()};`;
const widen = "ALTER TABLE t MODIFY id bigint;";
const online = ["--direct-below", "0"];

let servers;
let turn = 0;
beforeAll(async () => (servers = await Promise.all(flavours.map((flavour) => startServer(flavour)))));
afterAll(() => Promise.all(servers.map((server) => server.stop())));

const createDatabase = (sql?: string): Promise<TestDatabase> => servers[turn++ % servers.length].createDatabase(sql);
const start = ({ url, password }: TestDatabase, ...args: string[]) =>
  startCli([...args, "--url", url], { env: { MYSQL_PWD: password } });

/** An `apply` that is inside a copy, and stays there. */
async function copying(database: TestDatabase, folder: string) {
  const applying = start(database, "apply", "-f", folder, ...online, "--max-rows-per-second", "20");
  const rowsDone = "SELECT sum(JSON_EXTRACT(record, '$.rowsDone')) FROM schemastep_ranges";
  await waitFor("the copy", async () => (await database.value(rowsDone)) > 0, { explain: () => applying.stderr });
  return applying;
}

test("apply takes a folder through a kill, while status, history and wait follow it", async () => {
  const database = await createDatabase(table);
  const files = {
    "1_routine.sql":
      "DELIMITER //\nDROP FUNCTION IF EXISTS one;\nCREATE FUNCTION one() RETURNS int NO SQL BEGIN RETURN 1; END //\nDELIMITER ;\n",
    "2_column.sql": "# it's a comment\nALTER TABLE `t` ADD s varchar(9) DEFAULT 'a\\';b';\n",
    "10_widen.sql": widen,
  };
  const folder = folderWith(files);
  const first = await copying(database, folder);
  const reader = database.as(await database.server.createUser(`SELECT ON ${database.name}.schemastep_changes`));
  const waiting = start(reader, "wait", "10-widen");
  await waiting.printed(/10-widen is Running/);
  expect((await database.cli(["apply", "-f", folder])).stderr).toMatch(/A running `schemastep apply` \(process \d+/);
  expect((await database.cli(["status"])).stdout).toMatch(
    /owned by schemastep apply[^]*10-widen +Running +WriteReorg +\d+%/,
  );
  await first.stop("SIGKILL");
  const writes = "UPDATE t SET n = -n WHERE id IN (1, 3000); DELETE FROM t WHERE id = 2;";
  await database.script(writes);

  expect(await database.cli(["apply", "-f", folder, ...online])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("1 change applied, 2 ran before."),
  });
  expect((await waiting.finished).code).toBe(0);
  const twin = await database.twin(`${table}${writes}\n${Object.values(files).join("")}`);
  expect(await database.dump()).toBe(await twin.dump());
  const [all, one] = await Promise.all([database.cli(["history"]), database.cli(["history", "10-widen"])]);
  expect(all.stdout).toMatch(/1-routine +Succeeded[^]*2-column +Succeeded[^]*10-widen +Succeeded/);
  expect(one.stdout).toMatch(/DeleteOnly[^]*WriteOnly[^]*WriteReorg[^]*Public/);
});

test("Ctrl-C says what is left, and cancel removes it", async () => {
  const database = await createDatabase(table);
  const before = await database.dump();
  const applying = await copying(database, folderWith({ "widen.sql": widen }));
  await applying.stop("SIGINT");
  expect(await applying.finished).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/\n {2}table [^]*\n {2}trigger [^]*cancel --url URL widen/),
  });
  const waiting = start(database, "wait", "widen");
  await waiting.printed(/widen is Running/);

  expect((await database.cli(["cancel", "widen"])).stdout).toContain("widen cancelled");
  expect(await database.dump()).toBe(before);
  expect(await waiting.finished).toMatchObject({ code: 1, stderr: expect.stringContaining("ended as Cancelled") });
});

test("plan gives the steps and the rows that would fail, with the file's lines, and changes nothing", async () => {
  const database = await createDatabase(`${table} UPDATE t SET n = 8 WHERE id = 7; ANALYZE TABLE t`);
  const before = await database.dump();
  const folder = folderWith({
    "1.sql": `-- wider\n${widen}`,
    "2.sql": "CREATE UNIQUE INDEX by_n ON t (n)",
    "3.sql": "ALTER TABLE t DROP n;\nALTER TABLE t DROP nothing",
  });
  const { code, stdout } = await database.cli(["plan", "-f", folder, ...online, "-o", "json"]);
  const { changes } = JSON.parse(stdout);
  expect([code, ...changes.map(({ verdict }) => verdict)]).toEqual([1, "wouldSucceed", "wouldFail", "wouldFail"]);
  expect(changes.flatMap(({ commits }) => commits ?? [])).toEqual([]);
  const [[wider], [unique], drops] = changes.map(({ statements }) => statements);
  expect(wider.place).toMatch(/1\.sql:2$/);
  expect([...new Set(wider.steps.map(({ state }) => state))]).toEqual([
    "DeleteOnly",
    "WriteOnly",
    "WriteReorg",
    "Public",
  ]);
  expect(unique.problems).toMatchObject([{ code: 1062, message: expect.stringContaining("8") }]);
  expect(drops).toMatchObject([{ destroys: [expect.stringMatching(/t\.n$/)] }, { problems: [{ code: 1091 }] }]);
  expect(await database.dump()).toBe(before);
  expect(await database.query("SHOW TABLES")).toHaveLength(1);
});

test("a copy rests while the replica that --replica names cannot be reached", async () => {
  const database = await createDatabase(table);
  const { stderr } = await database.cli(["apply", "-f", "-", "--replica", database.url.replace(/\/db.*/, "")]);
  expect(stderr).toContain("A replica's URL must name a database");
  // It leads to the primary, which never lags.
  const relay = Object.assign(await startRelay(database.server.port, () => undefined), { isDown: true });
  const watching = ["--replica", database.urlAt(relay.port), "--max-replica-lag", "1m"];
  const applying = start(database, "apply", "-f", folderWith({ "widen.sql": widen }), ...online, ...watching);
  try {
    await applying.printed(new RegExp(`Replica 127.0.0.1:${relay.port}\\S* cannot be asked`));
    relay.isDown = false;
    expect((await applying.finished).code).toBe(0);
  } finally {
    await Promise.all([applying.stop(), relay.close()]);
  }
});

test("demo --url shows both ways, and leaves the database as it was", async () => {
  const database = await createDatabase();
  expect(await database.cli(["demo", "--rows", "5000"])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/LONGEST STALL[^]*as written.* 0 +0\nthrough schemastep.* 0 +0\n[^]*OK/),
  });
  expect(await database.query("SHOW TABLES")).toEqual([]);
  expect(await database.query("SHOW DATABASES LIKE 'schemastep%demo%'")).toEqual([]);
});

test("what import writes applies as the folder would, and adopts what goose has run", async () => {
  const create = "CREATE TABLE log (id serial, entry text);";
  const routine = "CREATE PROCEDURE note() BEGIN INSERT INTO log (entry) VALUES ('b'); DO 0; END;";
  const folder = folderWith({
    "1_a.sql": `-- +goose Up\n${create}`,
    "2_b.sql": `-- +goose Up\n-- +goose StatementBegin\n${routine}\n-- +goose StatementEnd\nCALL note();\n-- +goose Down\nDROP TABLE log;`,
  });
  const database = await createDatabase(`${create}
    CREATE TABLE goose_db_version (id serial, version_id bigint, is_applied bool, tstamp timestamp);
    INSERT INTO goose_db_version (version_id, is_applied) VALUES (0, true), (1, true)`);
  const { stdout: input } = await runCli(["import", folder, "--engine", "mysql", "--cluster", "crm"]);
  expect(await database.cli(["apply", "-f", "-"], { input })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/goose_db_version.* \(goose\)/),
  });
  expect((await database.cli(["apply", "-f", "-", "--adopt"], { input })).stdout).toMatch(
    /^1-a: adopted\n[^]*2-b: applied/,
  );
  expect((await database.cli(["apply", "-f", folder])).stdout).toContain("0 changes applied, 2 ran before.");
  expect(await database.query("SELECT entry FROM log")).toEqual([{ entry: "b" }]);
});
