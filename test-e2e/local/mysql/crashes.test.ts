// DDL commits statement by statement. So the owner dies after every one, and clients write before its successor comes.
import { expect, test } from "@jest/globals";
import { mysqlOf } from "../../chaos/servers/mysql.js";
import { startRelay } from "../../support/mysql-database.js";
import { isOver, withOwner } from "../../support/server-owner.js";
import { audited, family, numbers, plain, writeFamily, writePlain } from "./cases.js";
import { onEachServer, withTwin } from "./harness.js";

const changesSomething = /^(CREATE|DROP|ALTER|RENAME|TRUNCATE|LOCK|UNLOCK|CALL|INSERT INTO kept|UPDATE t)/;
const isOurOwn = /_twins\d|TEMPORARY|schemastep_(requests|jobs|ranges|refusals|fills|heartbeat|owner)/;

const makesSpare = (packet) => packet.some((sql) => sql.includes("SUBSTRING(UUID()") && sql.startsWith("CREATE"));

/** Gives the last result, and the statements after which it died. Each is fatal once. */
async function crashingEverywhere(database, request, afterCrash, until = isOver) {
  const fatal = new Set<string>();
  const relay = await startRelay(database.server.port, (sql, packet) => {
    // That packet is cut short only by a real restart, in a test of its own.
    if (makesSpare(packet) && sql !== packet.at(-1)) return false;
    return changesSomething.test(sql) && !isOurOwn.test(sql) && !fatal.has(sql) && fatal.add(sql) && "crash";
  });
  try {
    for (;;) {
      relay.isDown = false;
      const work = async ({ server, step }) => {
        for (let result; ;) {
          if (until((result = await step(request)))) return result;
          const { kind, jobId, ranges } = result.outcome;
          const death = new AbortController();
          for (const range of kind === "backfill" ? ranges : [])
            await server.runRange({ jobId, range }, { signal: death.signal, onRetry: () => death.abort() });
        }
      };
      const result = await withOwner(database, work, { url: database.urlAt(relay.port) }).catch((error) => {
        if (!relay.isDown) throw error;
      });
      if (result) return { ...result, fatal: [...fatal] };
      await afterCrash();
    }
  } finally {
    await relay.close();
  }
}

const widen = { name: "widen", sql: "ALTER TABLE t MODIFY k bigint" };

onEachServer((server, flavour) => {
  test.each([
    ["the user's triggers fire once for each write, in their order", `${plain}\n${audited}`, writePlain],
    ["foreign keys hold and cascade in both directions", family, writeFamily],
    ["a named check keeps its name", `${plain} ALTER TABLE t ADD CONSTRAINT sane CHECK (k >= 0)`, writePlain],
  ])("%s", async (_, schema, nth) => {
    const { database, client, write, expectTwinAfter } = await withTwin(server(), schema, nth);
    const writeAll = async () => {
      for (let turn = 0; turn < (nth === writeFamily ? 3 : 2); turn++) await write();
    };
    const { progress, fatal } = await crashingEverywhere(database, widen, writeAll);
    expect(progress).toMatchObject({ phase: "Succeeded" });
    expect(fatal).toContainEqual(expect.stringMatching(/^RENAME TABLE `db/));
    client.destroy();
    await expectTwinAfter(widen.sql);
  });

  test.each([/^RENAME TABLE `db/, /^CREATE DEFINER.* TRIGGER `came`/])(
    "after a crash at %s, a trigger fires once for an older snapshot",
    async (fatal) => {
      const { database, client, write, expectTwinAfter } = await withTwin(server(), `${plain}\n${audited}`);
      const relay = await startRelay(server().port, (sql) => {
        if (fatal.test(sql)) return "crash";
        return /^LOCK TABLES .*_new/.test(sql) && write("START TRANSACTION WITH CONSISTENT SNAPSHOT");
      });
      await expect(withOwner(database, ({ run }) => run(widen), { url: database.urlAt(relay.port) })).rejects.toThrow(
        /not available/,
      );
      await relay.close();
      await write("INSERT INTO t (id) VALUES (999); COMMIT");
      await withOwner(database, ({ run }) => run(widen));
      client.destroy();
      await expectTwinAfter(widen.sql);
    },
  );

  if (flavour === "MySQL 8.0") {
    test("a trigger fires once after the server has died between its stand-in's end and its own return", async () => {
      const { database, client, expectTwinAfter } = await withTwin(server(), `${plain}\n${audited}`);
      client.destroy();
      const relay = await startRelay(
        server().port,
        (sql, packet) => makesSpare(packet) && sql.endsWith("`came`") && sql.startsWith("DROP") && "crash",
      );
      await expect(withOwner(database, ({ run }) => run(widen), { url: database.urlAt(relay.port) })).rejects.toThrow(
        /not available/,
      );
      await relay.close();
      await server().process.restart();
      const write = "INSERT INTO t (id) VALUES (999)";
      await database.query(write);
      await withOwner(database, ({ run }) => run(widen));
      await expectTwinAfter(`${write}; ${widen.sql}`);
    });
  }

  test("a cancel after half a swap takes all of it back", async () => {
    const { database, client, write, expectTwinAfter } = await withTwin(server(), family, writeFamily);
    const relay = await startRelay(server().port, (sql) => /^ALTER TABLE .*`c` .*ADD CONSTRAINT/.test(sql) && "crash");
    await expect(withOwner(database, ({ run }) => run(widen), { url: database.urlAt(relay.port) })).rejects.toThrow(
      /not available/,
    );
    await relay.close();
    const { progress } = await crashingEverywhere(database, { ...widen, cancel: true }, write);
    expect(progress.phase).toBe("Cancelled");
    client.destroy();
    await expectTwinAfter("");
  });

  test("no statement of a file runs twice", async () => {
    const { database, client, write, expectTwinAfter } = await withTwin(
      server(),
      `${plain} CREATE TABLE a (id int); CREATE TABLE b (id int)`,
    );
    const sql = `CREATE TABLE kept (id int); SET @id = 5; INSERT INTO kept VALUES (@id); RENAME TABLE a TO x, b TO a, x TO b;
      CREATE INDEX i ON t (c); ALTER TABLE t ADD d int; CREATE VIEW v AS SELECT 1; DROP VIEW v; UPDATE t SET k = k + @id`;
    await write("INSERT INTO a VALUES (1)");
    const { progress } = await crashingEverywhere(database, { name: "file", sql, allow: ["Staged"] }, () => {});
    expect(progress).toMatchObject({ phase: "Succeeded" });
    await expectTwinAfter(sql);

    const emptying = await crashingEverywhere(database, { name: "empty", sql: "TRUNCATE b" }, () =>
      client.query("INSERT INTO b VALUES (2)"),
    );
    expect(emptying.progress.phase).toBe("Succeeded");
    expect(await database.query("SELECT id FROM b")).toEqual([{ id: 2 }]);
    client.destroy();
  });

  test.each([
    ["a procedure that commits", "CALL p()"],
    ["a column that is dropped and added again", "ALTER TABLE t DROP c, ADD c varchar(20)"],
  ])("where the catalog cannot tell, a person is asked: %s", async (_, sql) => {
    const database = await server().createDatabase(`${plain} CREATE PROCEDURE p() CREATE TABLE made (id int)`);
    const { progress } = await crashingEverywhere(database, { name: "blind", sql, allow: ["Blocking"] }, () => {});
    expect(progress).toMatchObject({
      phase: "Failed",
      error: { message: expect.stringContaining("Look at the database") },
    });
  });

  test("a cancel that comes after a statement whose reply was lost does not deny that it ran", async () => {
    const database = await server().createDatabase(plain);
    for (const sql of ["ALTER TABLE t ADD d int", "ALTER TABLE t ADD KEY (c)"]) {
      const relay = await startRelay(server().port, (sent) => /^ALTER TABLE `db/.test(sent) && "crash");
      const request = { name: sql, sql };
      const dying = async ({ run, server: opened }) => {
        const { outcome } = await run(request, ({ outcome }) => outcome.kind === "backfill");
        await opened.runRange(
          { jobId: outcome.jobId, range: 0 },
          {
            onRetry: (error) => {
              throw error;
            },
          },
        );
      };
      await expect(withOwner(database, dying, { url: database.urlAt(relay.port) })).rejects.toThrow(/not available/);
      await relay.close();
      expect((await withOwner(database, ({ run }) => run({ ...request, cancel: true }))).progress.phase).toBe(
        "Succeeded",
      );
    }
  });

  const { dump, restore } = mysqlOf(flavour);

  test.each([
    ["DO 0", "Succeeded"],
    ["TRUNCATE t", "Failed"],
  ])("a finished copy is compared again in a dump that was taken after %s", async (theirs, phase) => {
    const { database, client, write, expectTwinAfter } = await withTwin(server(), plain);
    await withOwner(database, ({ run }) => run({ ...widen, holdBeforePublic: true }));
    await write(theirs);
    client.destroy();
    await restore(database, await dump(database));
    expect((await withOwner(database, ({ run }) => run(widen))).progress.phase).toBe(phase);
    await expectTwinAfter(phase === "Failed" ? "" : widen.sql);
  });

  test("a table's new storage after a restore is not taken for the work of a TRUNCATE that never ran", async () => {
    const database = await server().createDatabase(plain);
    const request = { name: "empty", sql: "TRUNCATE t" };
    let taken;
    const relay = await startRelay(server().port, (sql) => sql === request.sql && (taken = dump(database)));
    await withOwner(database, ({ run }) => run(request), { url: database.urlAt(relay.port), maxLockWaitMs: 60_000 });
    await relay.close();
    await restore(database, await taken);
    const { progress } = await withOwner(database, ({ run }) => run(request));
    expect(progress.error?.message).toContain("Look at the database");
  });

  test("an owner that froze before its statement is ended, and sends nothing when it wakes", async () => {
    const database = await server().createDatabase(
      `CREATE TABLE t (id int); INSERT INTO t SELECT n FROM ${numbers(3)}`,
    );
    const request = { name: "empty", sql: "TRUNCATE t" };
    let wake, hasFrozen;
    const frozen = new Promise((resolve) => (hasFrozen = resolve));
    const relay = await startRelay(
      server().port,
      (sql) => sql === request.sql && (hasFrozen(), new Promise((resolve) => (wake = resolve))),
    );
    const first = withOwner(database, ({ run }) => run(request), {
      url: database.urlAt(relay.port),
      maxLockWaitMs: 60_000,
    }).catch((error) => error);
    await frozen;
    await database.query(
      `KILL ${await database.value("SELECT IS_USED_LOCK(CONCAT('schemastep_', LEFT(SHA2(DATABASE(), 256), 8), '_owner'))")}`,
    );
    expect((await withOwner(database, ({ run }) => run(request))).progress.phase).toBe("Succeeded");
    await database.query("INSERT INTO t VALUES (9)");
    wake();
    expect(await first).toBeInstanceOf(Error);
    await relay.close();
    expect(await database.query("SELECT id FROM t")).toEqual([{ id: 9 }]);
  });
});
