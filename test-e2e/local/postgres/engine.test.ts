import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { DeposedError } from "../../../operator/change/change.js";
import { postgres } from "../../chaos/servers/postgres.js";
import { startFaultyProxy } from "../../support/faulty-proxy.js";
import { runsOn, startServer, versions } from "../../support/postgres.js";
import { claim, stateOf, withOwner } from "../../support/server-owner.js";
import { waitFor } from "../../support/wait.js";

const table =
  "CREATE TABLE t (id int PRIMARY KEY, n bigint, s text); INSERT INTO t SELECT i, i, i FROM generate_series(1, 300) i;";
const widen = { name: "widen", sql: "ALTER TABLE t ALTER id TYPE bigint" };
const index = { name: "index", sql: "CREATE INDEX by_n ON t (n)" };
const waits =
  (reason) =>
  ({ outcome }) =>
    outcome.reason === reason || outcome.activity?.reason === reason;

describe.each(versions)("on PostgreSQL %i", (version) => {
  let server;
  beforeAll(async () => (server = await startServer(version)));
  afterAll(() => server.stop());

  const sampled = (rows) => test.each(rows.filter((_, row) => runsOn(version, row)));

  async function withTwin(schema) {
    const database = await server.createDatabase(schema);
    return [database, await database.twin()];
  }

  sampled([
    ["SELECT 'é';\n  ALTER TABEL t", "42601", /^Line 2, column 9: syntax error at or near "TABEL"/],
    [
      "ALTER TABLE t ADD c int;\nINSERT INTO t (id, é) VALUES (1, 2)",
      "42703",
      /^Statement 2, line 2, column 20: column "é" of relation "t" does not exist/,
    ],
    ["ALTER TABLE nowhere ADD c int", "42P01", /relation "nowhere" does not exist/],
    ["CREATE INDEX ON t (nothing)", "42703", /column "nothing" does not exist/],
    [
      "ALTER TABLE t ADD c int DEFAULT 1; CREATE UNIQUE INDEX one_c ON t (c)",
      "23505",
      /^Statement 2.*unique index "one_c". Key \(c\)=\(1\) is duplicated/,
    ],
    ["ALTER TABLE t ALTER s TYPE varchar(2)", "22001", /value too long.*plan/],
    ["CREATE INDEX by_n ON t (n); ALTER TABLE t ADD id int", "42701", /^Statement 2.*already exists/],
    ["ALTER TABLE t ALTER id TYPE bigint; SELECT 1 / 0", "22012", /^Statement 2.*division by zero/],
    ["BEGIN; DELETE FROM t; ROLLBACK", "0A000", /cannot hold ROLLBACK/],
    ["CREATE DATABASE other", "25001", /cannot run inside a transaction block/],
    ["ALTER TABLE t ADD CHECK (n < 300)", "23514", /Row \(id\)=\(300\) violates t_n_check/],
    ["ALTER TABLE t ADD c int, ALTER c SET NOT NULL", "23502", /has NULL in c; and more/],
    ["ALTER TABLE t ADD c int DEFAULT 0 REFERENCES t", "23503", /Key \(c\)=\(0\) has no parent/],
    ["ALTER TABLE t ADD c int DEFAULT 0 REFERENCES t ON DELETE CASCADE", "23503", /violates t_c_fkey/],
    ["ALTER TABLE t DROP s; ALTER TABLE t ADD c int DEFAULT 1 UNIQUE", "23505", /^Statement 2.*"t_c_key"/],
    ["ALTER TABLE t DROP s; CREATE UNIQUE INDEX odd ON t ((n % 2))", "23505", /^Statement 2.*"odd"/],
    ["ALTER TABLE t ADD EXCLUDE ((n % 2) WITH =)", "23P01", /exclusion constraint/],
    ["ALTER TABLE t ADD c int; UPDATE t SET c = 1 / (n - 250)", "22012", /^Statement 2.*division by zero/],
    ["CREATE VIEW v AS TABLE t; ALTER TABLE t ALTER n TYPE int", "0A000", /column used by view v/],
    ["ALTER TABLE t ALTER id TYPE text USING id::float8::text::money::text", "55000", /Key 1 would read \$1.00/],
    ["UPDATE t SET nothing = 1", "42703", /^Line 1, column 14: column "nothing"/],
  ])("%j fails with the server's message, and changes nothing", async (sql, sqlState, message) => {
    const database = await server.createDatabase(table);
    const before = await database.dump();
    const { progress } = await withOwner(database, ({ run }) => run({ name: "bad", sql }));
    expect(progress).toMatchObject({ phase: "Failed", error: { sqlState, message: expect.stringMatching(message) } });
    expect(await database.dump()).toBe(before);
  });

  sampled([
    ["", "CLUSTER t USING t_pkey", "Blocking", /goes through all of public.t/],
    ["", "VACUUM FULL t", "Blocking", /rewrites each table/],
    ["CREATE MATERIALIZED VIEW v AS SELECT s FROM t", widen.sql, "Blocking", /materialized view v depends on it/],
    ["CREATE FUNCTION f(t) RETURNS int RETURN 1", widen.sql, "Blocking", /function f\(t\)/],
    ["ALTER TABLE t DROP CONSTRAINT t_pkey", widen.sql, "Blocking", /no primary key/],
    ["CREATE TABLE heir () INHERITS (t)", widen.sql, "Blocking", /inheritance/],
    ["", "ALTER TABLE t ALTER id TYPE bigint USING id + 1", "Blocking", /key column id/],
    ["", "ALTER TABLE t SET UNLOGGED", "Blocking", /a clause that a copy cannot take/],
    ["ALTER TABLE t ADD EXCLUDE (n WITH =)", "REINDEX TABLE t", "Blocking", /exclusion constraint/],
    ["", "DO 'BEGIN UPDATE t SET n = 0; PERFORM pg_sleep(2); END'", "Blocking", /did not end within/],
    ["", "UPDATE t SET n = n + 1", "Staged", /runs in batches/],
    [
      "",
      "INSERT INTO t VALUES (0, 0); CREATE UNIQUE INDEX ON t (n)",
      "Staged",
      /^Statement 2.*statement 1 may change the rows/,
    ],
    ["", "ALTER TABLE t RENAME TO u; CREATE INDEX ON u (n)", "Staged", /^Statement 2.*depends on statement 1/],
    ["", "DO 'BEGIN ALTER TABLE t ADD c int; END'; CREATE INDEX ON t (c)", "Staged", /cannot be tried before/],
  ])("after %j, %j waits for %s", async (setUp, sql, consent, message) => {
    const [database, twin] = await withTwin(table + setUp);
    const request = { name: "change", sql };
    const asking = async ({ run }) => {
      expect((await run(request)).outcome).toEqual({ kind: "needsConsent", message: expect.stringMatching(message) });
      expect(await database.dump()).toBe(await twin.dump());
      const [allowed] = await Promise.all([run({ ...request, allow: [consent] }), twin.psql(sql)]);
      expect(allowed.progress.phase).toBe("Succeeded");
    };
    await withOwner(database, asking, { maxLockWaitMs: 1000 });
    expect(await database.dump()).toBe(await twin.dump());
  });

  test.each([
    ["a row of the copy is altered", "WriteReorg", "UPDATE schemastep_1_1.t SET n = 301 - n", /differs from the table/],
    ["the table is truncated", "held", "TRUNCATE t", /Someone else altered, truncated/],
    ["the table gains a column", "held", "ALTER TABLE t ADD c int", /Someone else altered/],
    ["a view is put on the table", "held", "CREATE VIEW v AS TABLE t", /column used by view v/],
    [
      "the trigger is switched off for a while",
      "held",
      "ALTER TABLE t DISABLE TRIGGER USER; DELETE FROM t; ALTER TABLE t ENABLE TRIGGER USER",
      /Someone else altered/,
    ],
  ])("nothing is swapped in if %s", async (_, when, meddling, message) => {
    const database = await server.createDatabase(table);
    await withOwner(database, async ({ run, server }) => {
      await run(
        { ...widen, holdBeforePublic: true },
        ({ progress }) => when === "WriteReorg" && progress.statements[0].backfill?.finished,
      );
      await database.query(meddling);
      expect((await run(widen)).progress).toMatchObject({
        phase: "Failed",
        error: { message: expect.stringMatching(message) },
      });
      expect(await server.helpers()).toEqual([]);
    });
    expect(
      await database.value("SELECT atttypid::regtype FROM pg_attribute WHERE attrelid = 't'::regclass AND attnum = 1"),
    ).toBe("integer");
  });

  test("a value that does not fit fails the change, and not the client that wrote it", async () => {
    const database = await server.createDatabase(table);
    const request = { name: "narrow", sql: "ALTER TABLE t ALTER n TYPE smallint", holdBeforePublic: true };
    await withOwner(database, async ({ run }) => {
      await run(request);
      await database.query("UPDATE t SET n = 100000 WHERE id = 1");
      expect((await run(request)).progress).toMatchObject({ phase: "Failed", error: { sqlState: "22003" } });
    });
    expect(await database.value("SELECT n FROM t WHERE id = 1")).toBe("100000");
  });

  test.each([false, true])(
    "a key that someone renames ends a copy, and frees clients of our trigger (paused: %s)",
    async (paused) => {
      const database = await server.createDatabase(table);
      await withOwner(database, async ({ run }) => {
        await run(widen, ({ outcome }) => outcome.kind === "backfill");
        await database.query("ALTER TABLE t RENAME id TO code");
        expect((await run({ ...widen, paused })).progress.error?.message).toMatch(/Someone else altered/);
      });
      await database.query("DELETE FROM t");
    },
  );

  test("a pause warns of the log's cap, at which the change rolls back", async () => {
    const database = await server.createDatabase(table);
    const paused = { ...widen, paused: true };
    await withOwner(database, async ({ run }) => {
      await run(widen, (result) => stateOf(result) === "WriteOnly");
      expect((await run(paused)).outcome.message).toMatch(/At 1024 MiB the change rolls back/);
    });
    await database.query(
      `UPDATE schemastep.jobs SET plan = jsonb_set(plan::jsonb, '{shadows,0,logCapBytes}', '1'); UPDATE t SET n = 0`,
    );
    const { progress } = await withOwner(database, ({ run }) => run(paused));
    expect(progress).toMatchObject({ phase: "Failed", error: { message: expect.stringMatching(/passed its cap/) } });
  });

  test.each([
    ["its age shows", (database) => database],
    ["its age is hidden", (database) => database.asSuperuser],
  ])("an open transaction is named, and no client queues behind us, where %s", async (_, roleIn) => {
    const database = await server.createDatabase(table);
    const idle = await roleIn(database).connect({ application_name: "report" });
    const client = await database.connect({ lock_timeout: 1 });
    await idle.query("BEGIN; SELECT FROM t");
    const request = { name: "column", sql: "ALTER TABLE t ADD c int" };
    const waiting = async ({ run, step }) => {
      const { outcome } = await run(request, ({ outcome }) => /^Waiting for a lock/.test(outcome.message));
      expect(outcome.message).toContain(
        `a lock on t, held by the transaction of process ${idle.processID} (report, user `,
      );
      for (let turn = 0; turn < 20; turn++) await Promise.all([step(request), client.query("UPDATE t SET n = n + 1")]);
      await idle.query("COMMIT");
      expect((await run(request)).progress.phase).toBe("Succeeded");
    };
    await withOwner(database, waiting, { maxLockWaitMs: 1000 });
    await Promise.all([idle.end(), client.end()]);
  });

  test("a table that only the server knows to lock is found by one try, and not queued for again", async () => {
    const database = await server.createDatabase(table);
    const idle = await database.connect();
    await idle.query("BEGIN; SELECT FROM t");
    const request = { name: "hidden", sql: "DO 'BEGIN ALTER TABLE t ADD c int; END'" };
    const waiting = async ({ run }) => {
      const { outcome } = await run(request, ({ outcome }) => /^Waiting for a lock/.test(outcome.message));
      expect(outcome.message).toContain(`process ${idle.processID}`);
      await idle.end();
      expect((await run(request)).progress.phase).toBe("Succeeded");
    };
    await withOwner(database, waiting, { maxLockWaitMs: 1000 });
  });

  test("the swap waits for a snapshot that would find the new table empty", async () => {
    const database = await server.createDatabase(table);
    const reader = await database.asSuperuser.connect();
    await reader.query("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    await withOwner(database, async ({ run }) => {
      expect((await run(widen, waits("WaitingForTransactions"))).outcome.message).toContain(
        `process ${reader.processID}`,
      );
      expect((await reader.query("SELECT FROM t")).rowCount).toBe(300);
      await reader.end();
      expect((await run(widen)).progress.phase).toBe("Succeeded");
    });
  });

  test("a build that broke off is done again, and no invalid index is taken for done", async () => {
    const [database, twin] = await withTwin(table);
    const writer = await database.connect();
    await writer.query("BEGIN; LOCK t IN ROW EXCLUSIVE MODE");
    await withOwner(database, async ({ run, step, server }) => {
      const { outcome } = await run(index, waits("BuildingIndex"));
      const worker = server.runRange({ jobId: outcome.jobId, range: 0 }, {});
      await waitFor("the build to wait", async () => waits("WaitingForTransactions")(await step(index)));
      await step({ ...index, paused: true });
      expect(await worker).toBe("stopped");
      expect(await database.value("SELECT count(*) FROM pg_index WHERE NOT indisvalid")).toBe("1");
      await writer.end();
      expect((await run(index)).progress.phase).toBe("Succeeded");

      await expect(database.query("CREATE UNIQUE INDEX CONCURRENTLY broken ON t ((n % 2))")).rejects.toThrow();
      const again = await run({ name: "again", sql: "CREATE INDEX IF NOT EXISTS broken ON t (s)" });
      expect(again.progress.error.message).toMatch(/broken exists, but is invalid/);
    });
    await Promise.all([database.query("DROP INDEX broken"), twin.psql(index.sql)]);
    expect(await database.dump()).toBe(await twin.dump());
  });

  test("a statement runs once although the reply to its commit is lost", async () => {
    const database = await server.createDatabase(table);
    const proxy = await startFaultyProxy(server.port);
    const request = { name: "bump", sql: "UPDATE t SET n = n + 1" };
    const losing = async ({ run, step }) => {
      await run({ ...request, holdBeforePublic: true });
      proxy.loseReplyTo("COMMIT\0");
      const lost = step(request).catch((error) => error);
      await waitFor("the commit", async () => (await database.value("SELECT n FROM t WHERE id = 1")) === "2");
      proxy.cut();
      proxy.restore();
      expect(await lost).toMatchObject({ trouble: "StoreUnavailable" });
      expect((await run(request)).progress.phase).toBe("Succeeded");
    };
    await withOwner(database, losing, {
      directBelowBytes: Infinity,
      url: `${database.urlAt(`127.0.0.1:${proxy.port}`)}?sslmode=disable`,
    });
    await proxy.close();
    expect(await database.value("SELECT n FROM t WHERE id = 1")).toBe("2");
  });

  sampled([
    ["SELECT", "Succeeded"],
    ["TRUNCATE t", "Failed"],
  ])("a finished copy is compared again in a dump that was taken after %s", async (theirs, phase) => {
    const [database, twin] = await withTwin(table);
    await withOwner(database, ({ run }) => run({ ...widen, holdBeforePublic: true }));
    await database.query(theirs);
    await postgres.restore(database, await postgres.dump(database));
    expect((await withOwner(database, ({ run }) => run(widen))).progress.phase).toBe(phase);
    await twin.psql(phase === "Failed" ? theirs : widen.sql);
    expect(await database.dump()).toBe(await twin.dump());
  });

  test("a deposed owner and a late worker change nothing", async () => {
    const database = await server.createDatabase(table);
    const before = await database.dump();
    const first = await claim(database);
    const { outcome } = await first.run(widen, ({ outcome }) => outcome.kind === "backfill");
    const drop = { name: "other", sql: "CREATE TABLE other ()" };
    await first.run({ ...drop, holdBeforePublic: true });
    await database.query("SELECT pg_terminate_backend(pid, 5000) FROM pg_locks WHERE locktype = 'advisory'");
    await withOwner(database, async ({ run }) => {
      await expect(first.step(drop)).rejects.toThrow(DeposedError);
      await expect(first.owner.keepHouse()).rejects.toThrow(DeposedError);
      await run({ ...widen, cancel: true });
      expect(await first.server.runRange({ jobId: outcome.jobId, range: 0 }, {})).toBe("stopped");
    });
    await first.close();
    expect(await database.dump()).toBe(before);
  });

  test("history is kept by statement: one that succeeded never runs again, and cannot be edited", async () => {
    const database = await server.createDatabase(table);
    const bump = "UPDATE t SET n = n + 1";
    const thrice = async ({ run }) => {
      await run({ name: "once", sql: bump });
      const extended = await run({ name: "once", attempt: "2", sql: `update T  set n = n + 1 -- again\n; ${bump}0` });
      expect(extended.progress.phase).toBe("Succeeded");
      expect((await run({ name: "once", sql: `${bump}00` })).progress.error.message).toMatch(/Statement 1 differs/);
    };
    await withOwner(database, thrice, { directBelowBytes: Infinity });
    expect(await database.value("SELECT n FROM t WHERE id = 1")).toBe("12");
  });

  test("the view for wait shows a refused change as Failed until it is mended, and one that lacks consent as Queued", async () => {
    const database = await server.createDatabase(table);
    await withOwner(database, async ({ run, server }) => {
      await run({ name: "change", sql: "ALTER TABEL t" });
      expect(await server.phaseOf("change")).toMatchObject({
        phase: "Failed",
        error: expect.stringContaining("TABEL"),
      });
      await run({ name: "change", sql: "CLUSTER t USING t_pkey" });
      expect(await server.phaseOf("change")).toMatchObject({
        phase: "Queued",
        error: expect.stringContaining("Blocking"),
      });
      await run({ name: "change", sql: "ANALYZE t" });
      expect(await server.phaseOf("change")).toMatchObject({ phase: "Succeeded", error: null });
    });
  });

  test("the role's own timeouts do not reach us, but the change's zone and schema do", async () => {
    const database = await server.createDatabase(`CREATE SCHEMA "App"; SET search_path = "App"; ${table}`);
    await database.query(`ALTER ROLE ${database.user} SET idle_in_transaction_session_timeout = 1`);
    const sql = "ALTER TABLE t ALTER s TYPE timestamptz USING timestamp '2020-01-01'";
    const { progress } = await withOwner(database, ({ run }) =>
      run({ name: "zone", sql, database: "App", timeZone: "+02:00" }),
    );
    expect(progress.phase).toBe("Succeeded");
    expect(await database.value(`SELECT max(s) FROM "App".t`)).toEqual(new Date("2019-12-31T22:00:00Z"));
  });
});
