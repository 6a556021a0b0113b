// Batches, fills and other long work, through failures, and beside clients that are in their way.
import { chownSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { scratchFolder, serverUser } from "../../../hack/postgres.mjs";
import { amongClients, familySchema } from "../../support/busy-clients.js";
import { startFaultyProxy } from "../../support/faulty-proxy.js";
import { mainVersion, startServer } from "../../support/postgres.js";
import { withOwner } from "../../support/server-owner.js";
import { waitFor } from "../../support/wait.js";

const tableOf = (rows) =>
  `CREATE TABLE t (id int PRIMARY KEY, n int, s text); INSERT INTO t SELECT i, 0, i FROM generate_series(1, ${rows}) i;`;
const table = tableOf(300);
const reorg = { workers: 1, batchSize: 50 };
const bump = { name: "bump", sql: "UPDATE t SET n = n + 1", allow: ["Staged"], reorg };
const isBackfill = ({ outcome }) => outcome.kind === "backfill";
const succeeded = { progress: expect.objectContaining({ phase: "Succeeded" }) };
const failedWith = (sqlState, message) => ({
  progress: { phase: "Failed", error: { sqlState, message: expect.stringMatching(message) } },
});

let server;
beforeAll(async () => (server = await startServer(mainVersion, { auth: "trust" })));
afterAll(() => server.stop());

/** How many rows have been met how often. */
const timesMet = (database) =>
  database.value("SELECT json_object_agg(n, rows) FROM (SELECT n, count(*) AS rows FROM t GROUP BY n) counted");

/** Gives the server process of ours that waits for a client. */
const ourWaiter = (database) =>
  waitFor(
    "a worker to wait for the client",
    () =>
      database.value(`SELECT pid FROM pg_stat_activity
        WHERE application_name = 'schemastep' AND datname = current_database() AND wait_event_type = 'Lock'`),
    { intervalMs: 10 },
  );

describe("a batched statement", () => {
  test("that a bad row fails goes on, once that is mended, with the rows and the time that it had", async () => {
    const database = await server.createDatabase(
      `${table} ALTER TABLE t ADD at timestamptz; UPDATE t SET s = 'x' WHERE id = 170`,
    );
    const request = { ...bump, sql: "UPDATE t SET n = n + 1, at = now() WHERE s::int > 0" };
    await withOwner(database, async ({ run }) => {
      expect(await run(request)).toMatchObject(failedWith("22P02", /"x".*goes on where it stopped/));
      expect(await run({ ...request, attempt: "2" })).toMatchObject(failedWith("22P02", /"x"/));
    });
    expect(await database.psql("SELECT n FROM t WHERE id IN (1, 170, 300) ORDER BY id")).toBe("1\n0\n0\n");
    await database.query("UPDATE t SET s = '1' WHERE id = 170");
    // By now the table counts as small, which must not make the statement run whole.
    const retry = ({ run }) => run({ ...request, attempt: "3" });
    expect(await withOwner(database, retry, { directBelowBytes: Infinity })).toMatchObject(succeeded);
    expect(await timesMet(database)).toEqual({ 1: 300 });
    expect(await database.value("SELECT count(DISTINCT at) FROM t")).toBe("1");
    expect(await database.value("SELECT count(*) FROM schemastep.ranges")).toBe("0");
  });

  test("that is cancelled goes on by the key that it began with, and leaves later rows alone", async () => {
    const database = await server.createDatabase(table);
    const slow = { ...bump, reorg: { workers: 1, maxRowsPerSecond: 400 } };
    await withOwner(database, async ({ run, inch }) => {
      await run(slow, isBackfill);
      await inch(slow);
      expect((await run({ ...slow, cancel: true })).progress.phase).toBe("Cancelled");
      expect(await timesMet(database)).toEqual({ 0: 200, 1: 100 });
      await database.query(`ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (s), ADD UNIQUE (id);
        INSERT INTO t VALUES (301, 7, 'later')`);
      expect(await run({ ...bump, attempt: "2" })).toMatchObject(succeeded);
    });
    expect(await timesMet(database)).toEqual({ 1: 300, 7: 1 });
  });

  test("meets each row once although a worker dies within a batch, and two then share its range", async () => {
    const database = await server.createDatabase(`${table}
      CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0
        AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NEW; END';
      CREATE TRIGGER gate BEFORE UPDATE ON t FOR EACH ROW WHEN (OLD.id = 120) EXECUTE FUNCTION gate()`);
    const gate = await database.connect();
    await gate.query("SELECT pg_advisory_lock(1)");
    await withOwner(database, async ({ run, server }) => {
      const address = { jobId: (await run(bump, isBackfill)).outcome.jobId, range: 0 };
      const death = new AbortController();
      const worker = server.runRange(address, { signal: death.signal });
      await ourWaiter(database);
      death.abort();
      expect(await worker).toBe("stopped");
      await gate.end();
      expect(await Promise.all([server.runRange(address, {}), server.runRange(address, {})])).toEqual(["done", "done"]);
      expect(await run(bump)).toMatchObject(succeeded);
    });
    expect(await timesMet(database)).toEqual({ 1: 300 });
  });

  test("meets each row once although the reply to a batch's commit is lost", async () => {
    const database = await server.createDatabase(table);
    const proxy = await startFaultyProxy(server.port);
    const losing = async ({ run, server }) => {
      const { jobId } = (await run(bump, isBackfill)).outcome;
      proxy.loseReplyTo("COMMIT\0");
      const worker = server.runRange({ jobId, range: 0 }, {});
      await waitFor("the commit", async () => (await timesMet(database))[1] === 50, { intervalMs: 10 });
      proxy.cut();
      proxy.restore();
      expect(await worker).toBe("done");
    };
    await withOwner(database, losing, { url: `${database.urlAt(`127.0.0.1:${proxy.port}`)}?sslmode=disable` });
    await proxy.close();
    expect(await withOwner(database, ({ run }) => run(bump))).toMatchObject(succeeded);
    expect(await timesMet(database)).toEqual({ 1: 300 });
  });

  test("waits for a row that a client holds, names the client, and lets it have the rows before", async () => {
    const database = await server.createDatabase(table);
    const client = await database.connect({ application_name: "till" });
    await client.query("BEGIN; UPDATE t SET n = n + 10 WHERE id = 120");
    await withOwner(database, async ({ run, step, server }) => {
      const worker = server.runRange({ jobId: (await run(bump, isBackfill)).outcome.jobId, range: 0 }, {});
      await ourWaiter(database);
      // The first batch to wait holds this row, so each then waits for the other.
      await client.query("UPDATE t SET n = n + 10 WHERE id = 119");
      const activity = await waitFor("the wait", async () => (await step(bump)).outcome.activity);
      expect(activity).toEqual({
        reason: "WaitingForLock",
        message: expect.stringContaining(`process ${client.processID} (till,`),
      });
      await client.query("COMMIT");
      expect(await worker).toBe("done");
      expect(await run(bump)).toMatchObject(succeeded);
    });
    await client.end();
    expect(await timesMet(database)).toEqual({ 1: 298, 11: 2 });
  });

  test("is refused, with the reason, wherever batches would not give the statement's own result", async () => {
    const copies = ["bare", "derived", "deferred", "tree", "ruled", "watched"];
    const database = await server.createDatabase(`${tableOf(8000)}
      ${copies.map((name) => `CREATE TABLE ${name} AS TABLE t;`).join("")}
      ${copies
        .slice(2)
        .map((name) => `ALTER TABLE ${name} ADD PRIMARY KEY (id);`)
        .join("")}
      ALTER TABLE derived ADD k int GENERATED ALWAYS AS (id + n) STORED PRIMARY KEY;
      ALTER TABLE deferred ADD UNIQUE (s) DEFERRABLE;
      ALTER TABLE tree ADD up int REFERENCES tree;
      CREATE RULE told AS ON UPDATE TO ruled DO ALSO NOTIFY changed;
      CREATE FUNCTION nothing() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
      CREATE TRIGGER once AFTER UPDATE ON watched EXECUTE FUNCTION nothing();
      CREATE VIEW most AS SELECT max(n) FROM t; ANALYZE`);
    const joined = "FROM generate_series(1, 100000) i";
    const reasons = {
      [`UPDATE bare SET n = i ${joined}`]: "the table has no primary key",
      [`UPDATE t SET id = -id ${joined}`]: "it changes the key",
      [`UPDATE derived SET n = i ${joined}`]: "it changes the key",
      [`UPDATE t SET n = (SELECT max(n) FROM t) ${joined}`]: "it reads other rows of the same table",
      [`UPDATE t SET n = (TABLE most) ${joined}`]: "it reads other rows of the same table",
      [`WITH gone AS (DELETE FROM bare) UPDATE t SET n = i ${joined}`]: "its WITH writes too",
      [`UPDATE t SET n = (SELECT id FROM bare LIMIT 1) ${joined}`]: "its subquery could pick other rows",
      [`UPDATE t SET n = (SELECT max(id) FROM bare TABLESAMPLE SYSTEM (1)) ${joined}`]:
        "its subquery could pick other rows",
      [`UPDATE t SET n = (SELECT 9 * random()) ${joined}`]: "its subquery could pick other rows",
      [`UPDATE deferred SET s = s || i ${joined}`]: "a deferrable constraint",
      [`DELETE FROM tree USING generate_series(1, 100000)`]: "the table's rows refer to each other",
      [`UPDATE ruled SET n = i ${joined}`]: "a rule or a statement trigger",
      [`UPDATE watched SET n = i ${joined}`]: "a rule or a statement trigger",
    };
    await withOwner(database, async ({ owner, fleet }) => {
      for (const [sql, reason] of Object.entries(reasons)) {
        const [{ needs, problems }] = await owner.preview({ ...bump, sql }, fleet);
        expect([sql, needs, problems[0]?.message]).toEqual([
          sql,
          ["Blocking"],
          expect.stringContaining(`cannot run in batches, as ${reason}`),
        ]);
      }
    });
  });

  test("is not needed for a few rows of a large table, but is asked for once those have overrun", async () => {
    const database = await server.createDatabase(`${tableOf(3000)} ANALYZE t;
      CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF current_query() !~ '<=' THEN PERFORM pg_sleep(60); END IF; RETURN NEW; END $$;
      CREATE TRIGGER slow_unless_batched BEFORE UPDATE ON t FOR EACH ROW WHEN (OLD.id = 9) EXECUTE FUNCTION slow()`);
    const slow = { name: "slow", sql: "UPDATE t SET n = n + 1 WHERE id IN (8, 9)" };
    const selective = async ({ run }) => {
      expect(await run({ name: "few", sql: "UPDATE t SET n = 5 WHERE id = 7" })).toMatchObject(succeeded);
      expect((await run(slow)).outcome).toEqual({
        kind: "needsConsent",
        message: expect.stringMatching(/rolled back.*allow Staged/),
      });
      expect(await timesMet(database)).toEqual({ 0: 2999, 5: 1 });
      expect(await run({ ...slow, allow: ["Staged"] })).toMatchObject(succeeded);
    };
    await withOwner(database, selective, { directBelowBytes: 1, maxLockWaitMs: 1000 });
    expect(await timesMet(database)).toEqual({ 0: 2997, 1: 2, 5: 1 });
  });
});

describe("a fill", () => {
  const fill = (value, more = "") => ({
    name: "fill",
    sql: `ALTER TABLE t ADD c int; UPDATE t SET c = ${value}; ${more}`,
    reorg,
  });

  test.each(["ALTER TABLE t ALTER c SET NOT NULL", "CREATE UNIQUE INDEX ON t (c)"])(
    "that fails for a client's row fails the change and not the client, before %s",
    async (more) => {
      const database = await server.createDatabase(table);
      const twin = await database.twin();
      const request = fill("s::int", more);
      const writes = "INSERT INTO t VALUES (301, 0, 'x'); UPDATE t SET s = 'y' WHERE id = 200";
      await withOwner(database, async ({ run }) => {
        await run({ ...request, holdBeforePublic: true });
        await Promise.all([database.query(writes), twin.query(writes)]);
        expect(await run(request)).toMatchObject(failedWith("22P02", /a client wrote meanwhile cannot be filled.*"x"/));
      });
      expect(await database.dump()).toBe(await twin.dump());
    },
  );

  test("leaves alone what a client sets, before, while or after a batch meets the row", async () => {
    const database = await server.createDatabase(table);
    const client = await database.connect();
    const request = fill("id");
    await withOwner(database, async ({ run, server }) => {
      const { jobId } = (await run(request, isBackfill)).outcome;
      await client.query("UPDATE t SET c = -1 WHERE id = 1; INSERT INTO t VALUES (0, 0, '', -2), (301, 0, '', NULL)");
      await client.query("BEGIN; UPDATE t SET c = -3 WHERE id = 120");
      const worker = server.runRange({ jobId, range: 0 }, {});
      await ourWaiter(database);
      await client.query("COMMIT");
      await worker;
      await client.query("UPDATE t SET c = NULL WHERE id = 2; UPDATE t SET n = 1");
      expect(await run(request)).toMatchObject(succeeded);
    });
    await client.end();
    expect(await database.value("SELECT json_object_agg(id, c) FROM t WHERE c IS DISTINCT FROM id")).toEqual({
      0: -2,
      1: -1,
      2: null,
      120: -3,
    });
  });

  test("gives all old rows one time, over a default that is a time too", async () => {
    const database = await server.createDatabase(table);
    const sql =
      "ALTER TABLE t ADD at timestamptz DEFAULT now(); UPDATE t SET at = CURRENT_TIMESTAMP + interval '1 day'";
    expect(await withOwner(database, ({ run }) => run({ name: "at", sql, reorg }))).toMatchObject(succeeded);
    expect(await database.query("SELECT at > now() AS filled, count(*) FROM t GROUP BY at")).toEqual([
      { filled: true, count: "300" },
    ]);
  });

  test("does not commit if a crash has lost its notes, which are unlogged where all tables are published", async () => {
    const database = await server.createDatabase(table);
    await database.asSuperuser.query("CREATE PUBLICATION everything FOR ALL TABLES");
    await withOwner(database, ({ run }) => run({ ...fill("s::int"), holdBeforePublic: true }));
    await database.query("UPDATE t SET s = 'x' WHERE id = 1");
    await server.crash();
    await server.start();
    const result = await withOwner(database, ({ run }) => run(fill("s::int")));
    expect(result).toMatchObject(failedWith("55000", /lost the notes/));
  });

  test("does not commit if its trigger was switched off", async () => {
    const database = await server.createDatabase(table);
    await withOwner(database, async ({ run }) => {
      await run({ ...fill("n"), holdBeforePublic: true });
      await database.query("ALTER TABLE t DISABLE TRIGGER USER; UPDATE t SET n = 1; ALTER TABLE t ENABLE TRIGGER USER");
      expect(await run(fill("n"))).toMatchObject(failedWith("55000", /switched off the trigger/));
    });
  });
});

test("an orphan that is written while a cascading foreign key is held fails the change, and is kept", async () => {
  const database = await server.createDatabase(
    `${table} CREATE TABLE p (id int PRIMARY KEY); INSERT INTO p VALUES (0)`,
  );
  const twin = await database.twin();
  const request = { name: "key", sql: "ALTER TABLE t ADD FOREIGN KEY (n) REFERENCES p ON DELETE CASCADE" };
  await withOwner(database, async ({ run }) => {
    await run({ ...request, holdBeforePublic: true });
    await Promise.all([database, twin].map((one) => one.query("UPDATE t SET n = 9 WHERE id = 5")));
    expect(await run(request)).toMatchObject(failedWith("23503", /Key \(n\)=\(9\) has no parent/));
  });
  expect(await database.dump()).toBe(await twin.dump());
});

test("new serial, identity and random columns get a value of their own in each row, and their sequences go on", async () => {
  const database = await server.createDatabase(table);
  const sql = `ALTER TABLE t ADD a serial, ADD b bigint GENERATED ALWAYS AS IDENTITY,
    ADD u uuid NOT NULL DEFAULT gen_random_uuid()`;
  await withOwner(database, async ({ run }) => {
    await run({ name: "ids", sql, reorg, holdBeforePublic: true });
    await database.query("UPDATE t SET n = 1 WHERE id < 10; INSERT INTO t VALUES (301)");
    expect(await run({ name: "ids", sql })).toMatchObject(succeeded);
  });
  await database.query("INSERT INTO t VALUES (302)");
  expect(
    await database.psql(`SELECT count(DISTINCT a), count(DISTINCT b), count(DISTINCT u) FROM t;
      SELECT id FROM t WHERE (a, b) = (SELECT max(a), max(b) FROM t);
      SELECT pg_get_serial_sequence('t', 'a'), pg_get_serial_sequence('t', 'b')`),
  ).toBe("302|302|302\n302\npublic.t_a_seq|public.t_b_seq\n");
});

const partitioned = `CREATE TABLE t (id int, n int) PARTITION BY RANGE (id);
  CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (150); CREATE TABLE high PARTITION OF t DEFAULT;
  INSERT INTO t SELECT i, i FROM generate_series(1, 300) i`;

test.each([
  ["REINDEX TABLE t", table],
  ["CREATE INDEX by_n ON t (n)", partitioned],
])("%s leaves no invalid index after its worker's death, whether it is cancelled or goes on", async (sql, schema) => {
  const database = await server.createDatabase(schema);
  const twin = await database.twin();
  const invalid = () => database.value("SELECT count(*) FROM pg_index WHERE NOT indisvalid");
  await withOwner(database, async ({ run, server }) => {
    for (const cancel of [true, false]) {
      const request = { name: "build", sql, attempt: `${cancel}` };
      const { outcome } = await run(request, isBackfill);
      const writer = await database.connect();
      await writer.query("BEGIN; LOCK t IN ROW EXCLUSIVE MODE");
      const death = new AbortController();
      const worker = server.runRange({ jobId: outcome.jobId, range: outcome.ranges[0] }, { signal: death.signal });
      const pid = await ourWaiter(database);
      death.abort();
      await Promise.all([worker, database.query("SELECT pg_terminate_backend($1, 5000)", [pid])]);
      await writer.end();
      expect(await invalid()).toBe("1");
      expect((await run({ ...request, cancel })).progress.phase).toBe(cancel ? "Cancelled" : "Succeeded");
      expect(await invalid()).toBe("0");
    }
  });
  await twin.psql(sql);
  expect(await database.dump()).toBe(await twin.dump());
});

test("tables and indexes keep their tablespaces, and get those that the file gives them", async () => {
  const folder = scratchFolder();
  try {
    for (const name of ["cold", "hot"]) {
      mkdirSync(join(folder, name));
      if (serverUser.uid) chownSync(join(folder, name), serverUser.uid, serverUser.gid);
      await server.admin.psql(`CREATE TABLESPACE ${name} LOCATION '${join(folder, name)}';
        GRANT CREATE ON TABLESPACE ${name} TO PUBLIC`);
    }
    const database = await server.createDatabase(`${table} ALTER TABLE t SET TABLESPACE cold;
      ALTER INDEX t_pkey SET TABLESPACE hot; CREATE INDEX usual ON t (n); CREATE INDEX warm ON t (s) TABLESPACE hot`);
    const twin = await database.twin();
    const files = [
      "ALTER TABLE t ADD UNIQUE (s) USING INDEX TABLESPACE cold; CREATE INDEX ON t (n, s) TABLESPACE hot",
      "SET default_tablespace = cold; ALTER TABLE t ALTER id TYPE bigint; CREATE INDEX ON t (id, n)",
      "REINDEX TABLE t",
    ];
    await withOwner(database, async ({ run }) => {
      for (const [at, sql] of files.entries()) {
        expect(await run({ name: `file-${at}`, sql })).toMatchObject(succeeded);
        await twin.psql(sql);
      }
    });
    expect(await database.dump()).toBe(await twin.dump());
  } finally {
    // The server must not go on with a tablespace that is gone.
    await server.admin.psql(`SELECT format('DROP DATABASE %I (FORCE)', datname) FROM pg_database
      WHERE oid IN (SELECT pg_tablespace_databases(oid) FROM pg_tablespace WHERE spcname = 'cold') \\gexec`);
    rmSync(folder, { recursive: true });
  }
});

describe("among clients that write to a parent and its child in both orders, none fails and no write is lost", () => {
  const rows = 2000;
  const sums = "SELECT (SELECT sum(total) FROM parent), (SELECT sum(amount) FROM child)";

  async function change(sql, { withKey = true, added = 0, maxLockWaitMs = 1000 } = {}) {
    const database = await server.createDatabase(familySchema(rows, { withKey }));
    const request = { name: "change", sql, allow: added ? ["Staged"] : [], reorg: { batchSize: 500 } };
    const { result, commits, errors } = await amongClients(database, { rows }, () =>
      withOwner(database, ({ run }) => run(request), { maxLockWaitMs }),
    );
    expect([errors, result]).toMatchObject([[], succeeded]);
    expect(await database.psql(sums)).toBe(`${commits + added}|${commits}\n`);
    return database;
  }
  const validKeys = "SELECT count(*) FROM pg_constraint WHERE contype = 'f' AND convalidated";

  test("through a swap under foreign keys and views", async () => {
    const database = await change("ALTER TABLE parent ALTER id TYPE bigint");
    expect(await database.psql(`SELECT pg_typeof(max(id)) FROM parent; ${validKeys}`)).toBe("bigint\n1\n");
  });

  test("through a new foreign key", async () => {
    const database = await change("ALTER TABLE child ADD FOREIGN KEY (parent_id) REFERENCES parent", {
      withKey: false,
    });
    expect(await database.value(validKeys)).toBe("1");
  });

  test("through a lock on the parent that only the server knows of, with a maxLockWait past deadlock_timeout", async () => {
    const sql = "ALTER TABLE child DROP CONSTRAINT child_parent_id_fkey";
    expect(await (await change(sql, { maxLockWaitMs: 5000 })).value(validKeys)).toBe("0");
  });

  test("through a column that is added, filled and made NOT NULL", async () => {
    const database = await change(`ALTER TABLE child ADD twice int; UPDATE child SET twice = 2 * id;
      ALTER TABLE child ALTER twice SET NOT NULL, ALTER twice SET DEFAULT 0`);
    // The default is for exactly the rows that came after the commit.
    expect(
      await database.psql(`SELECT DISTINCT twice = CASE WHEN id <= last THEN 2 * id ELSE 0 END, last > ${rows}
        FROM child, (SELECT max(twice) / 2 AS last FROM child) filled`),
    ).toBe("t|t\n");
  });

  test("through batches", async () => {
    const database = await change("UPDATE parent SET total = total + 1000000", { added: 1_000_000 * rows });
    expect(await database.value("SELECT count(*) FROM parent WHERE total / 1000000 <> 1")).toBe("0");
  });
});
