// What has broken other tools on PostgreSQL. Every change runs as a role that is no superuser.
import { execFileSync } from "node:child_process";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { startFaultyProxy } from "../../support/faulty-proxy.js";
import { mainVersion as version, startServer, TestDatabase } from "../../support/postgres.js";
import { claim, withOwner } from "../../support/server-owner.js";
import { waitFor } from "../../support/wait.js";

const table =
  "CREATE TABLE t (id int PRIMARY KEY, n int, s text); INSERT INTO t SELECT i, i, i FROM generate_series(1, 300) i;";
const widen = { name: "widen", sql: "ALTER TABLE t ALTER id TYPE bigint" };
const index = { name: "index", sql: "CREATE INDEX by_n ON t (n)" };
const fill = { name: "fill", sql: "ALTER TABLE t ADD c text; UPDATE t SET c = s" };
const held = (request) => ({ ...request, holdBeforePublic: true });
const isBackfill = ({ outcome }) => outcome.kind === "backfill";
const succeeded = { progress: expect.objectContaining({ phase: "Succeeded" }) };
const often = { intervalMs: 10 };

let server;
beforeAll(async () => (server = await startServer(version, { auth: "trust", settings: { wal_level: "logical" } })));
afterAll(() => server.stop());

const waiterIn = (database, condition = "true") =>
  waitFor(
    "a connection of ours to wait",
    () =>
      database.value(`SELECT pid FROM pg_stat_activity WHERE application_name = 'schemastep'
        AND datname = current_database() AND wait_event_type = 'Lock' AND ${condition}`),
    often,
  );

async function warningsOf({ owner, fleet }, request) {
  return (await owner.preview(request, fleet)).flatMap(({ warnings }) => warnings);
}

// These two come first, while the server has few databases to back up and to vacuum.
test("after a fail-over that loses the last commits, batches go on from where the data stands", async () => {
  const database = await server.createDatabase(table);
  const bump = { name: "bump", sql: "UPDATE t SET n = n + 1", allow: ["Staged"] };
  const slow = { ...bump, reorg: { workers: 1, maxRowsPerSecond: 400 } };
  const { url, password } = server.admin;
  const prepare = (data, { uid, gid }) => {
    execFileSync(`${server.clients}/pg_basebackup`, ["-D", data, "--checkpoint=fast", "--no-sync", "-d", url]);
    if (uid) execFileSync("chown", ["-R", `${uid}:${gid}`, data]);
  };
  const successor = await withOwner(database, async ({ run, inch }) => {
    await run(slow, isBackfill);
    await inch(slow);
    const started = await startServer(version, { password, prepare });
    await inch(slow);
    return started;
  });
  try {
    const survivor = new TestDatabase(successor, database.name, database.user, database.password);
    const bumped = (one) => one.value("SELECT count(*) FROM t WHERE n = id + 1");
    expect([await bumped(database), await bumped(survivor)]).toEqual(["200", "100"]);
    expect(await withOwner(survivor, ({ run }) => run(bump))).toMatchObject(succeeded);
    expect(await bumped(survivor)).toBe("300");
  } finally {
    await successor.stop();
  }
});

test("autovacuum gives way, although maxLockWait is shorter than it takes to", async () => {
  const database = await server.createDatabase(`CREATE TABLE t (id int) WITH (fillfactor = 10,
    autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1); INSERT INTO t SELECT generate_series(1, 50000)`);
  const setNap = (value) =>
    server.admin.psql(`ALTER SYSTEM SET autovacuum_naptime = ${value}; SELECT pg_reload_conf()`);
  await setNap(1);
  // It takes minutes over this table.
  const vacuums = () => database.query("SELECT pid FROM pg_locks WHERE relation = 't'::regclass AND granted");
  await waitFor("autovacuum", async () => (await vacuums()).length > 0).finally(() => setNap("DEFAULT"));
  const adding = ({ run }) => run({ name: "column", sql: "ALTER TABLE t ADD c int, SET (autovacuum_enabled = off)" });
  expect(await withOwner(database, adding, { maxLockWaitMs: 900 })).toMatchObject(succeeded);
  expect(await vacuums()).toEqual([]);
});

describe("a concurrent build", () => {
  test("outwaits a snapshot of another table, and names it, whatever timeouts the role has", async () => {
    const database = await server.createDatabase(`${table} CREATE TABLE other ()`);
    const reader = await database.connect();
    await reader.query("BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE other");
    await database.query(`ALTER ROLE CURRENT_USER SET lock_timeout = 500; ALTER ROLE CURRENT_USER SET statement_timeout = 1000;
      ${version >= 17 ? "ALTER ROLE CURRENT_USER SET transaction_timeout = 1000" : ""}`);
    const building = async ({ run, step, server }) => {
      const troubles = [];
      const { jobId } = (await run(index, isBackfill)).outcome;
      const worker = server.runRange({ jobId, range: 0 }, { onRetry: (error) => troubles.push(error) });
      await waiterIn(database, "clock_timestamp() - xact_start > '1.1 s'");
      expect((await step(index)).outcome.activity).toEqual({
        reason: "WaitingForTransactions",
        message: expect.stringContaining(`process ${reader.processID}`),
      });
      await reader.end();
      expect([await worker, troubles]).toEqual(["done", []]);
      expect(await run(index)).toMatchObject(succeeded);
    };
    await withOwner(database, building, { maxLockWaitMs: 1000 });
  });

  test("that outlives its owner and its worker is awaited by the next ones, who neither stall nor repeat it", async () => {
    const database = await server.createDatabase(table);
    const proxy = await startFaultyProxy(server.port);
    const writer = await database.connect();
    const { jobId } = (await withOwner(database, ({ run }) => run(index, isBackfill))).outcome;
    await writer.query("BEGIN; UPDATE t SET n = 0 WHERE id = 1");

    const dying = await claim(database, { url: `${database.urlAt(`127.0.0.1:${proxy.port}`)}?sslmode=disable` });
    const death = new AbortController();
    const lost = dying.server.runRange({ jobId, range: 0 }, { signal: death.signal });
    await waiterIn(database);
    const building = await database.value("SELECT indexrelid FROM pg_index WHERE NOT indisvalid");
    // The server hears nothing more from the worker, not even that it has gone.
    proxy.silence();
    await database.query(
      "SELECT pg_terminate_backend(pid, 5000) FROM pg_locks WHERE locktype = 'advisory' AND objid = 0",
    );

    await withOwner(database, async ({ run, step, server }) => {
      const worker = server.runRange({ jobId, range: 0 }, {});
      expect((await step(index)).outcome).toMatchObject({ kind: "backfill", isAlive: true });
      await writer.query("COMMIT");
      const isValid = () => database.value("SELECT indisvalid FROM pg_index WHERE indexrelid = $1", [building]);
      await waitFor("the build's end", isValid, often);
      death.abort();
      await proxy.close();
      expect(await Promise.all([lost, worker])).toEqual(["stopped", "done"]);
      expect(await run(index)).toMatchObject(succeeded);
    });
    await Promise.all([dying.close(), writer.end()]);
    expect(await database.value("SELECT 'by_n'::regclass::oid")).toBe(building);
  });
});

test("row security that would hide rows stops a change before it starts, until the role bypasses it", async () => {
  const database = await server.createDatabase(`${table} CREATE TABLE p (id int PRIMARY KEY);
    INSERT INTO p SELECT id FROM t; CREATE TABLE open AS TABLE p; ALTER TABLE t ADD FOREIGN KEY (id) REFERENCES p;
    ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY`);
  const twin = await database.twin();
  const files = [
    widen.sql,
    fill.sql,
    "UPDATE t SET s = s || '!'",
    "ALTER TABLE t ADD FOREIGN KEY (n) REFERENCES p",
    "ALTER TABLE t ADD CHECK (n > 0)",
    "ALTER TABLE open ADD FOREIGN KEY (id) REFERENCES t",
    "ALTER TABLE p ALTER id TYPE bigint",
  ];
  await withOwner(database, async ({ run }) => {
    for (const sql of files) {
      const request = { name: "hidden", attempt: sql, sql, allow: ["Staged"] };
      const { outcome, progress } = await run(request, ({ outcome }) => outcome.kind === "waitingForServer");
      expect([sql, outcome, progress.statements[0].steps]).toMatchObject([
        sql,
        { reason: "MissingPrivilege", message: expect.stringContaining("BYPASSRLS") },
        [],
      ]);
      await run({ ...request, cancel: true });
    }
    await server.admin.query(`ALTER ROLE ${database.user} BYPASSRLS`);
    expect(await run({ name: "seen", sql: widen.sql })).toMatchObject(succeeded);
  });
  await twin.psql(widen.sql);
  expect(await database.dump()).toBe(await twin.dump());
});

describe("with a logical subscriber", () => {
  /** `flows` waits until the subscriber has the table's rows. */
  async function subscribe(database, tables) {
    const subscriber = (await database.twin()).asSuperuser;
    await (tables === "ALL TABLES" ? database.asSuperuser : database).query(`CREATE PUBLICATION news FOR ${tables}`);
    // Within one server, a subscription cannot make its own slot.
    await database.asSuperuser.query("SELECT pg_create_logical_replication_slot($1, 'pgoutput')", [database.name]);
    await subscriber.query(`CREATE SUBSCRIPTION ${database.name} CONNECTION '${database.asSuperuser.url}'
      PUBLICATION news WITH (create_slot = off, copy_data = off)`);
    const rowsIn = (one) => one.value("SELECT md5(string_agg(t::text, '' ORDER BY id)) FROM t");
    const flows = async () => {
      const wanted = await rowsIn(database);
      await waitFor("the subscriber", async () => (await rowsIn(subscriber)) === wanted, often);
      expect(await subscriber.value("SELECT sum(apply_error_count) FROM pg_stat_subscription_stats")).toBe("0");
    };
    return { subscriber, flows };
  }
  const write = (database, n) =>
    database.query(`UPDATE t SET s = 'new' WHERE id = ${n}; DELETE FROM t WHERE id = ${100 + n};
      INSERT INTO t VALUES (${1000 + n}, ${1000 + n}, 'added')`);

  test("writes keep flowing through a swap and a new primary key, but no change takes the replica identity away", async () => {
    const database = await server.createDatabase(`${table} ALTER TABLE t ALTER n SET NOT NULL;
      CREATE UNIQUE INDEX by_id ON t (id); ALTER TABLE t REPLICA IDENTITY USING INDEX by_id`);
    const { flows } = await subscribe(database, "TABLE t");
    let written = 0;
    await withOwner(database, async ({ run }) => {
      const writing = (name, sql) => run({ name, sql }, () => write(database, ++written).then(() => false));
      const refused = { progress: { error: { message: expect.stringContaining("without a replica identity") } } };
      expect(await writing("widen", widen.sql)).toMatchObject(succeeded);
      expect(await writing("index", "DROP INDEX by_id")).toMatchObject(refused);
      expect(await writing("online", "DROP INDEX CONCURRENTLY by_id")).toMatchObject(refused);
      expect(await writing("usual", "ALTER TABLE t REPLICA IDENTITY DEFAULT")).toMatchObject(succeeded);
      expect(await writing("keyless", "ALTER TABLE t DROP CONSTRAINT t_pkey")).toMatchObject(refused);
      expect(await writing("copied", "ALTER TABLE t DROP CONSTRAINT t_pkey, ALTER n TYPE bigint")).toMatchObject(
        refused,
      );
      expect(await writing("key", "ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (id, n)")).toMatchObject(
        succeeded,
      );
    });
    await flows();
  });

  test("the plan says to change it first, and a fill then reaches it with none of our helpers", async () => {
    const database = await server.createDatabase(table);
    const { subscriber, flows } = await subscribe(database, "ALL TABLES");
    // A subscriber to all tables needs those of the journal too.
    const { message } = await withOwner(database, () => ({})).catch((error) => error);
    expect(message).toContain("would send the journal");
    await withOwner(subscriber.as(database), ({ run }) => run({ name: "first", sql: "SELECT" }));
    await database.query(/CREATE SCHEMA .*;/.exec(message)[0]);
    await withOwner(database, async (owner) => {
      expect(await warningsOf(owner, fill)).toContain(
        "Publication news sends t. Change its subscribers first, or they stop at the next row.",
      );
      expect((await owner.run(widen)).outcome).toEqual({
        kind: "needsConsent",
        message: expect.stringContaining("FOR ALL TABLES"),
      });
      await subscriber.query("ALTER TABLE t ADD c text");
      await owner.run(held(fill));
      await write(database, 1);
      await database.query("UPDATE t SET c = 'own' WHERE id = 2");
      expect(await owner.run(fill)).toMatchObject(succeeded);
    });
    await flows();
    const rewriting = ({ run }) => run(widen);
    await subscriber.query("DROP SCHEMA schemastep CASCADE; DROP PUBLICATION IF EXISTS news");
    expect((await withOwner(subscriber.as(database), rewriting)).outcome.message).toContain(
      "a subscription writes to it",
    );
  });
});

describe.each([
  ["a copy", widen],
  ["a fill", fill],
])("%s", (_, request) => {
  /** The client's writes come before the file on a twin. */
  async function expectTwinAfter(database, twin, clientOf, writes) {
    await withOwner(database, async ({ run }) => {
      await run(held(request));
      await Promise.all([database, twin].map((one) => clientOf(one).query(writes)));
      expect(await run(request)).toMatchObject(succeeded);
    });
    await twin.psql(request.sql);
    expect(await database.dump()).toBe(await twin.dump());
  }

  test("sees what a replica's session writes, and what the user's last trigger makes of a row", async () => {
    const database = await server.createDatabase(`${table}
      CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.s := upper(NEW.s); RETURN NEW; END';
      CREATE TRIGGER zzz BEFORE INSERT OR UPDATE OF s ON t FOR EACH ROW EXECUTE FUNCTION shout()`);
    await expectTwinAfter(
      database,
      await database.twin(),
      (one) => one.asSuperuser,
      `UPDATE t SET s = 'loud' WHERE id = 1; INSERT INTO t VALUES (301, 0, 'loud'); SET session_replication_role = replica;
       UPDATE t SET s = 'quiet' WHERE id = 2; INSERT INTO t VALUES (302, 0, 'quiet'); DELETE FROM t WHERE id = 3`,
    );
  });

  test("serves a client with few rights and no search path, and leaves the table with its owner", async () => {
    const [app, owner] = [await server.createRole(), await server.createRole()];
    const database = await server.createDatabase(`${table} GRANT SELECT, INSERT, UPDATE ON t TO ${app.user};
      GRANT CREATE ON SCHEMA public TO ${owner.user}; ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC`);
    await database.asSuperuser.query(`ALTER TABLE t OWNER TO ${owner.user}; GRANT ${owner.user} TO ${database.user}`);
    await expectTwinAfter(
      database,
      await database.twin(),
      (one) => one.as(app),
      "SET search_path = ''; UPDATE public.t SET s = 'new' WHERE id = 1; INSERT INTO public.t VALUES (301, 0, 'new')",
    );
  });
});

test("a check that an old row breaks never comes to fail an update of that row", async () => {
  const database = await server.createDatabase(table);
  const update = () => database.query("UPDATE t SET s = s || '!' WHERE id = 300").then(() => false);
  const request = { name: "check", sql: "ALTER TABLE t ADD CHECK (n < 300)" };
  const { progress } = await withOwner(database, ({ run }) => run(request, update));
  expect(progress).toMatchObject({ phase: "Failed", error: { sqlState: "23514" } });
});

test("a wider key is warned of where it stays narrow, and open sessions fare as after the plain statement", async () => {
  const database = await server.createDatabase(`CREATE TABLE t (id serial PRIMARY KEY, s text);
    CREATE TABLE child (t_id int REFERENCES t); INSERT INTO t (s) VALUES ('old');
    CREATE FUNCTION label() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.s := NEW.id + 1; RETURN NEW; END';
    CREATE TRIGGER label BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION label()`);
  const client = await database.connect();
  const insert = { name: "insert", text: "INSERT INTO t DEFAULT VALUES RETURNING s" };
  const select = { name: "select", text: "SELECT id FROM t" };
  for (const query of [insert, select]) await client.query(query);
  await withOwner(database, async (owner) => {
    expect(await warningsOf(owner, widen)).toEqual([
      expect.stringMatching(/^Prepared statements that return id fail until they are prepared again/),
      expect.stringContaining("ALTER SEQUENCE public.t_id_seq AS bigint;"),
      expect.stringContaining("ALTER TABLE public.child ALTER t_id TYPE bigint;"),
    ]);
    expect(await owner.run(widen)).toMatchObject(succeeded);
  });
  // The trigger's function was compiled for the old type in this session.
  expect((await client.query(insert)).rows).toEqual([{ s: "4" }]);
  await expect(client.query(select)).rejects.toMatchObject({ code: "0A000" });
  await client.end();
});

test("a write that commits while the swap waits for its lock is in the new table", async () => {
  const database = await server.createDatabase(table);
  const writer = await database.connect();
  const swapping = async ({ run }) => {
    await run(held(widen));
    await writer.query("BEGIN; UPDATE t SET s = 'last' WHERE id = 1");
    const swapped = run(widen);
    await waiterIn(database);
    await writer.query("DELETE FROM t WHERE id = 2; COMMIT");
    expect(await swapped).toMatchObject(succeeded);
  };
  await withOwner(database, swapping, { maxLockWaitMs: 60_000 });
  await writer.end();
  expect(await database.query("SELECT id, s FROM t WHERE id <= 2")).toEqual([{ id: "1", s: "last" }]);
});

test("helpers for names that differ only in their last byte do not collide", async () => {
  const [a, b] = ["a", "b"].map((last) => "x".repeat(62) + last);
  const database = await server.createDatabase(
    [a, b, "t"]
      .map(
        (name) =>
          `CREATE TABLE ${name} (id int PRIMARY KEY, ${a} int, ${b} int); INSERT INTO ${name} VALUES (1, 2, 3);`,
      )
      .join(""),
  );
  const twin = await database.twin();
  const sql = `ALTER TABLE ${a} ALTER id TYPE bigint; ALTER TABLE ${b} ALTER id TYPE bigint;
    ALTER TABLE t ALTER ${a} SET NOT NULL, ALTER ${b} SET NOT NULL, ADD UNIQUE (${a}), ADD UNIQUE (${b})`;
  expect(await withOwner(database, ({ run }) => run({ name: "long", sql }))).toMatchObject(succeeded);
  await twin.psql(sql);
  expect(await database.dump()).toBe(await twin.dump());
});
