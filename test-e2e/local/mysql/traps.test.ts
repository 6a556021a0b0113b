// What has lost data or stopped applications under other tools. Those that end in success are among the cases.
import { expect, test } from "@jest/globals";
import { isOver, withOwner } from "../../support/server-owner.js";
import { audited, family, numbers, plain } from "./cases.js";
import { onEachServer, waysOf, withTwin } from "./harness.js";

const widen = { name: "change", sql: "ALTER TABLE t MODIFY k bigint" };
const copy = "`~schemastep_1_new`";
const isCopied = ({ progress }) => progress.statements[0].backfill?.finished;

onEachServer((server) => {
  /** Holds the change before its swap, does `meanwhile`, and lets it go on. */
  async function interrupted(database, request, meanwhile, until = undefined) {
    return withOwner(database, async (owner) => {
      const held = await owner.run({ ...request, holdBeforePublic: true }, until);
      expect(held.progress.error).toBeUndefined();
      await meanwhile(owner);
      return (await owner.run(request)).progress;
    });
  }

  test("a rename that has to give way keeps the table's triggers", async () => {
    const { database, client, write, expectTwinAfter } = await withTwin(
      server(),
      `${plain} CREATE TABLE fresh LIKE t; CREATE TABLE child (id int, FOREIGN KEY (id) REFERENCES fresh (id));
       CREATE TRIGGER twice BEFORE INSERT ON t FOR EACH ROW SET NEW.k = NEW.k * 2`,
    );
    const request = { name: "change", sql: "RENAME TABLE t TO old, fresh TO t" };
    const giveWay = async ({ run }) => {
      // MariaDB waits for the child only once it has renamed the first table.
      await write("BEGIN; INSERT INTO child VALUES (NULL)");
      const { outcome } = await run(request, (result) => result.outcome.reason === "WaitingForLock");
      expect(outcome.reason).toBe("WaitingForLock");
      await write("COMMIT; INSERT INTO t VALUES (1000, 1, 'new')");
      expect((await run(request)).progress.phase).toBe("Succeeded");
    };
    await withOwner(database, giveWay, { maxLockWaitMs: 300 });
    client.destroy();
    await expectTwinAfter(request.sql);
  });

  test.each([
    [
      "a new unique key over duplicates",
      "UPDATE t SET c = 'same' WHERE id IN (3, 200)",
      "MODIFY k bigint, ADD UNIQUE (c)",
      1062,
      /'same'/,
    ],
    ["the same, built by the server", "UPDATE t SET c = 'same' WHERE id IN (3, 200)", "ADD UNIQUE (c)", 1062, /'same'/],
    [
      "NULL in a column that is to be NOT NULL",
      "UPDATE t SET c = NULL WHERE id = 77",
      "MODIFY c varchar(20) NOT NULL",
      1048,
      /'c'.*\(id\) = \(77\)/,
    ],
    ["a number out of range", "UPDATE t SET k = 999 WHERE id = 77", "MODIFY k tinyint", 1264, /'k'.*\(id\) = \(77\)/],
    [
      "text that is too long",
      "UPDATE t SET c = 'far too long' WHERE id = 77",
      "MODIFY c varchar(8)",
      expect.any(Number),
      /'c'.*\(id\) = \(77\)/,
    ],
    [
      "an orphan",
      "CREATE TABLE p SELECT id FROM t WHERE id < 6; ALTER TABLE p ADD PRIMARY KEY (id); UPDATE t SET k = 1 + (id = 9) * 41",
      "ADD FOREIGN KEY (k) REFERENCES p (id) ON DELETE CASCADE",
      1452,
      /\(k\) = \(42\)/,
    ],
  ])("plan and the change both name %s, and nothing is left", async (_, damage, clause, code, named) => {
    const { database, client, expectTwinAfter } = await withTwin(server(), plain + damage);
    const request = { name: "change", sql: `ALTER TABLE t ${clause}`, reorg: {} };
    await withOwner(database, async ({ run, owner, fleet }) => {
      expect((await owner.preview(request, fleet))[0].problems).toMatchObject([
        { message: expect.stringMatching(named) },
      ]);
      expect((await run(request)).progress).toMatchObject({
        phase: "Failed",
        error: { code, message: expect.stringMatching(named) },
      });
    });
    client.destroy();
    await expectTwinAfter("");
  });

  test.each([
    [
      "a duplicate",
      "MODIFY k bigint, ADD UNIQUE (c)",
      "UPDATE t SET c = 'row 1' WHERE id = 2",
      /Duplicate entry 'row 1'/,
    ],
    ["a value that does not fit", "MODIFY k tinyint", "UPDATE t SET k = 999 WHERE id = 2", /\(id\) = \(2\)/],
    ["TRUNCATE", "MODIFY k bigint", "TRUNCATE t", /altered or truncated/],
    ["an ALTER", "MODIFY k bigint", "ALTER TABLE t ADD d int", /altered or truncated/],
    [
      "a new trigger",
      "MODIFY k bigint",
      "CREATE TRIGGER late BEFORE INSERT ON t FOR EACH ROW SET NEW.k = 1",
      /altered or truncated/,
    ],
  ])("%s after the copy fails the change, and not the client", async (_, clause, meanwhile, message) => {
    const { database, client, write, expectTwinAfter } = await withTwin(server(), plain);
    const progress = await interrupted(database, { name: "change", sql: `ALTER TABLE t ${clause}` }, () =>
      write(meanwhile),
    );
    expect(progress).toMatchObject({ phase: "Failed", error: { message: expect.stringMatching(message) } });
    client.destroy();
    await expectTwinAfter("");
  });

  test.each([false, true])(
    "a key that someone renames ends a copy, and frees clients of our triggers (paused: %s)",
    async (paused) => {
      const database = await server().createDatabase(plain);
      await withOwner(database, async ({ run }) => {
        await run(widen, ({ outcome }) => outcome.kind === "backfill");
        await database.query("ALTER TABLE t RENAME COLUMN id TO code");
        expect((await run({ ...widen, paused })).progress.error?.message).toMatch(/altered or truncated/);
      });
      await database.query("DELETE FROM t");
    },
  );

  test("a truncated partition, and the loss of one of our triggers, fail the change", async () => {
    for (const sql of ["ALTER TABLE t TRUNCATE PARTITION p1", "DROP TRIGGER `~schemastep_1_log_delete`"]) {
      const database = await server().createDatabase(`${plain} ALTER TABLE t PARTITION BY HASH (id) PARTITIONS 2`);
      expect((await interrupted(database, widen, () => database.query(sql))).error.message).toMatch(
        /altered or truncated/,
      );
    }
  });

  test("a collation under which two keys are one fails the change, and one that is deleted takes no neighbour with it", async () => {
    const schema = "CREATE TABLE t (id varchar(9) COLLATE utf8mb4_bin PRIMARY KEY); INSERT INTO t VALUES ('a'), ('b')";
    const request = { name: "change", sql: "ALTER TABLE t MODIFY id varchar(9) COLLATE utf8mb4_general_ci" };
    const [clashing, passing] = [await server().createDatabase(schema), await server().createDatabase(schema)];
    expect((await interrupted(clashing, request, () => clashing.query("INSERT INTO t VALUES ('A')"))).error.code).toBe(
      1062,
    );
    await interrupted(passing, request, () =>
      passing.query("INSERT INTO t VALUES ('A'); DELETE FROM t WHERE id = 'A'"),
    );
    expect(await passing.query("SELECT id FROM t WHERE id IN ('A', 'B') ORDER BY id")).toEqual([
      { id: "a" },
      { id: "b" },
    ]);
  });

  test("a unique value that moves between rows is no duplicate, between batches or between drains", async () => {
    const { database, client, write, expectTwinAfter } = await withTwin(
      server(),
      `${plain} ALTER TABLE t ADD UNIQUE (c)`,
    );
    const request = { ...widen, reorg: { workers: 1, maxRowsPerSecond: 400 } };
    await withOwner(database, async ({ inch, run }) => {
      while ((await database.value(`SELECT count(*) FROM ${copy}`).catch(() => "0")) === "0") await inch(request);
      await write("UPDATE t SET c = 'moved' WHERE id = 1; UPDATE t SET c = 'row 1' WHERE id = 240");
      await run({ ...widen, holdBeforePublic: true });
      // The row that gives the value up is logged after one whole drain's worth of entries.
      await write(`UPDATE t SET k = 0 WHERE id = 3; INSERT INTO t SELECT 1000 + n, 0, NULL FROM ${numbers(5000)};
        UPDATE t SET c = NULL WHERE id = 2; UPDATE t SET c = 'row 2' WHERE id = 3`);
      expect((await run(widen)).progress).toMatchObject({ phase: "Succeeded" });
    });
    client.destroy();
    await expectTwinAfter(widen.sql);
  });

  test("a write that commits after a later one has been drained is not lost", async () => {
    const { database, client, write, expectTwinAfter } = await withTwin(server(), plain);
    await interrupted(database, widen, async ({ step }) => {
      await write("BEGIN; UPDATE t SET c = 'late' WHERE id = 1");
      await database.query("UPDATE t SET k = k WHERE id = 2");
      await step({ ...widen, holdBeforePublic: true });
      expect(await database.value("SELECT count(*) FROM `~schemastep_1_log`")).toBe("0");
      await write("COMMIT");
    });
    client.destroy();
    await expectTwinAfter(widen.sql);
  });

  test("the swap waits for a snapshot that is older than the copy's rows", async () => {
    const database = await server().createDatabase(plain);
    const reader = await database.connect();
    await reader.query("START TRANSACTION WITH CONSISTENT SNAPSHOT");
    await withOwner(database, async ({ run }) => {
      const { outcome } = await run(widen, ({ outcome }) => outcome.reason === "WaitingForTransactions");
      expect(outcome.message).toContain(`connection ${reader.threadId} `);
      expect((await reader.query("SELECT count(*) AS n FROM t; COMMIT"))[0][0]).toEqual([{ n: "250" }]);
      expect((await run(widen)).progress.phase).toBe("Succeeded");
    });
    reader.destroy();
  });

  test.each([
    [
      "two rows that swap a value",
      `UPDATE ${copy} SET c = IF(id = 1, 'row 2', 'row 1') WHERE id < 3`,
      /differs at the key \(1\)/,
    ],
    ["a letter's case", `UPDATE ${copy} SET c = 'ROW 5' WHERE id = 5`, /differs at the key \(5\)/],
    ["the last bit of a FLOAT", `UPDATE ${copy} SET f = 1.0000001 WHERE id = 5`, /differs at the key \(5\)/],
    ["a row too few", `DELETE FROM ${copy} WHERE id = 250`, /differs at the key \(250\)/],
    ["a row too many", `INSERT INTO ${copy} (id) VALUES (-1)`, /1 rows too many/],
  ])("the comparison finds %s", async (_, damage, message) => {
    const database = await server().createDatabase(`${plain} ALTER TABLE t ADD f float DEFAULT 1`);
    const { error } = await interrupted(database, widen, () => database.query(damage), isCopied);
    expect(error.message).toMatch(message);
  });

  test("old rows share one CURRENT_TIMESTAMP, and a conversion of times asks for its zone", async () => {
    const database = await server().createDatabase(plain);
    const request = {
      name: "add",
      sql: "ALTER TABLE t MODIFY k bigint, ADD at datetime(6) DEFAULT CURRENT_TIMESTAMP(6)",
    };
    await interrupted(database, request, () => database.query("UPDATE t SET k = 1 WHERE id = 1"));
    expect(await database.value("SELECT count(DISTINCT at) FROM t")).toBe("1");

    await database.query("UPDATE t SET at = '2020-01-01 12:00'");
    await server().admin.query("SET GLOBAL time_zone = '+09:00'");
    const convert = { name: "convert", sql: "ALTER TABLE t MODIFY at timestamp(6) NULL" };
    await withOwner(database, async ({ run }) => {
      expect((await run(convert)).progress.error.message).toContain("Set timeZone");
      await run({ ...convert, attempt: "2", timeZone: "+02:00" });
    }).finally(() => server().admin.query("SET GLOBAL time_zone = '+00:00'"));
    expect(await database.value("SELECT DISTINCT at FROM t")).toBe("2020-01-01 10:00:00.000000");
  });

  test("what has no online way is named before anything has changed, and runs once Blocking is allowed", async () => {
    const database = await server().createDatabase(`${family}
      CREATE TABLE keyless (id int UNIQUE, k int); CREATE TABLE floating (id float PRIMARY KEY, k int);
      CREATE TABLE labelled (id enum('b', 'a') PRIMARY KEY, k int); CREATE TABLE old (id int PRIMARY KEY, k int) ENGINE=MyISAM;
      CREATE TABLE tree (id int PRIMARY KEY, k int, FOREIGN KEY (k) REFERENCES tree (id) ON DELETE CASCADE);
      CREATE TABLE watched (id int PRIMARY KEY, k int); CREATE TRIGGER reads_k BEFORE INSERT ON watched FOR EACH ROW SET NEW.k = 1;
      CREATE PROCEDURE alters() ALTER TABLE t FORCE;
      ${["keyless", "floating", "labelled", "old", "tree", "watched"].map((table) => `INSERT INTO ${table} VALUES (1, 1);`).join("")}`);
    const refusals = {
      "ALTER TABLE keyless MODIFY k bigint": /no primary key/,
      "ALTER TABLE floating MODIFY k bigint": /FLOAT/,
      "ALTER TABLE labelled MODIFY k bigint": /ENUM/,
      "ALTER TABLE old ADD c int": /MyISAM/,
      "ALTER TABLE tree ADD c int, MODIFY c2 int": /Unknown column/,
      "ALTER TABLE tree ADD CHECK (id > 0)": /circle/,
      "ALTER TABLE watched CHANGE k j bigint": /trigger reads_k/,
      "ALTER TABLE c MODIFY id double": /two keys could become one/,
      "ALTER TABLE c MODIFY u bigint, RENAME TO d": /renames the table/,
      "ALTER TABLE t EXCHANGE PARTITION p WITH TABLE c": /cannot be rehearsed/,
      "CALL alters()": /cannot be seen into/,
      "UPDATE c SET id = id + 1000; UPDATE old SET k = 2": /MyISAM/,
    };
    const before = await database.dump();
    await withOwner(database, async ({ run }) => {
      for (const [sql, why] of Object.entries(refusals)) {
        const isError = /Unknown/.test(why.source);
        const { outcome, progress } = await run({
          name: sql,
          sql: isError ? sql : `CREATE TABLE first (id int); ${sql}`,
        });
        expect([sql, outcome.kind, outcome.message ?? progress.error?.message]).toEqual([
          sql,
          isError ? "finished" : "needsConsent",
          expect.stringMatching(why),
        ]);
      }
      expect(await database.dump()).toBe(before);
      const [sql] = Object.keys(refusals);
      expect((await run({ name: sql, sql, allow: ["Blocking"] })).progress.phase).toBe("Succeeded");
    });
    expect(await database.value("SHOW COLUMNS FROM keyless WHERE Field = 'k' AND Type LIKE 'bigint%'")).toBe("k");
  });

  test("a child in a database that the user cannot see is found, and its GRANT is named", async () => {
    const database = await server().createDatabase(plain);
    await server().admin.query(
      `CREATE DATABASE hidden; CREATE TABLE hidden.c (t int, FOREIGN KEY (t) REFERENCES ${database.name}.t (id))`,
    );
    const waits = ({ outcome }) => outcome.reason === "MissingPrivilege";
    const { outcome } = await withOwner(database, ({ run }) => run(widen, waits));
    await server().admin.query(/GRANT .*/.exec(outcome.message)[0]);
    expect((await withOwner(database, ({ run }) => run(widen, waits))).progress.phase).toBe("Succeeded");
    expect((await server().admin.query("SHOW CREATE TABLE hidden.c"))[0]["Create Table"]).toMatch(
      /`c_ibfk_1` .* REFERENCES `db\w+`.`t`/,
    );
  });

  test("plan warns of lost digits and broken views, and says how much room a copy needs", async () => {
    const database = await server().createDatabase(
      `${plain} ALTER TABLE t ADD d decimal(9, 3); CREATE VIEW v AS SELECT c FROM t`,
    );
    const sql = "ALTER TABLE t MODIFY d decimal(9, 1), DROP c; CREATE TABLE u (id int); ALTER TABLE u DROP nothing";
    const previews = await withOwner(database, ({ owner, fleet }) =>
      owner.preview({ name: "change", sql, reorg: {} }, fleet),
    );
    expect(previews[0]).toMatchObject({
      warnings: [expect.stringContaining("d loses digits"), expect.stringMatching(/View .*\.v names c/)],
      destroys: [`column ${database.name}.t.c`],
    });
    expect(previews[0].bytesNeeded).toBeGreaterThan(10_000);
    expect(previews[2].problems).toMatchObject([{ code: 1091, message: expect.stringContaining("Statement 3") }]);
  });

  test("names of 64 characters, and a table that sorts after every letter, are copied", async () => {
    const [table, key] = ["日".repeat(20) + "t".repeat(44), "k".repeat(64)];
    const schema = `${plain} CREATE TABLE \`${table}\` (id int PRIMARY KEY, t int, k int, CONSTRAINT ${key} FOREIGN KEY (t) REFERENCES t (id)); INSERT INTO \`${table}\` VALUES (1, 1, 1)`;
    const { database, client, expectTwinAfter } = await withTwin(server(), schema);
    const sql = `ALTER TABLE \`${table}\` MODIFY k bigint`;
    expect(waysOf((await withOwner(database, ({ run }) => run({ name: "change", sql }))).progress.statements)).toBe(
      "copy",
    );
    client.destroy();
    await expectTwinAfter(sql);
  });

  test("an idle transaction is named and never ended, and clients get on meanwhile", async () => {
    const database = await server().createDatabase(plain);
    const idle = await database.connect();
    await idle.query("BEGIN; SELECT * FROM t");
    const request = { name: "add", sql: "ALTER TABLE t ADD d int" };
    await withOwner(
      database,
      async ({ run }) => {
        const names = ({ outcome }) => outcome.message?.includes(`connection ${idle.threadId} `);
        const [{ outcome }] = await Promise.all([run(request, names), database.query("UPDATE t SET k = 1")]);
        expect(outcome.reason).toBe("WaitingForLock");
        await database.query("UPDATE t SET k = 2");
        await idle.query("COMMIT");
        expect((await run(request)).progress.phase).toBe("Succeeded");
      },
      { maxLockWaitMs: 100 },
    );
    idle.destroy();
  });

  test("the user's own ALGORITHM and LOCK are limits", async () => {
    const database = await server().createDatabase(plain);
    await withOwner(database, async ({ run }) => {
      const outcomeOf = async (clauses) => {
        const { progress } = await run({ name: clauses, sql: `ALTER TABLE t ${clauses}` });
        return progress.error
          ? /not supported|Unknown ALGORITHM/.exec(progress.error.message)?.[0]
          : waysOf(progress.statements);
      };
      expect(await outcomeOf("MODIFY k bigint, ALGORITHM=INSTANT -- note")).toBe("not supported");
      expect(await outcomeOf("ALGORITHM=COPY, MODIFY k bigint /*!50600 , ALGORITHM=INPLACE */")).toBe("not supported");
      expect(await outcomeOf("ADD d int, ALGORITHM=FAST")).toBe("Unknown ALGORITHM");
      expect(await outcomeOf("MODIFY c varchar(20) NOT NULL, ALGORITHM=INPLACE")).toBe("rebuild");
      expect(await outcomeOf("ADD d int, ALGORITHM=COPY")).toBe("copy");
    });
  });

  test("a table that takes no more instant changes is copied", async () => {
    const worn = server().isMariadb ? "" : "ALTER TABLE t ADD x int; ALTER TABLE t DROP x;".repeat(32);
    const database = await server().createDatabase(plain + worn);
    const { progress } = await withOwner(database, ({ run }) => run({ name: "add", sql: "ALTER TABLE t ADD d int" }));
    expect([progress.phase, waysOf(progress.statements)]).toEqual([
      "Succeeded",
      server().isMariadb ? "instant" : "copy",
    ]);
  });

  test("no trigger of ours ends in a semicolon, which would break a dump", async () => {
    const database = await server().createDatabase(family);
    await withOwner(database, ({ run }) => run({ ...widen, holdBeforePublic: true }));
    const endings =
      "SELECT DISTINCT RIGHT(ACTION_STATEMENT, 3) AS ending FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE() ORDER BY 1";
    expect(await database.query(endings)).toEqual([{ ending: " IF" }, { ending: "END" }]);
  });

  test("a log that passes its cap rolls the change back, triggers first", async () => {
    const { database, client, write, expectTwinAfter } = await withTwin(server(), `${plain}\n${audited}`);
    await withOwner(database, ({ run }) => run({ ...widen, holdBeforePublic: true }));
    await database.query(
      `UPDATE schemastep_jobs SET plan = REPLACE(plan, '"logCapBytes":${2 ** 30}', '"logCapBytes":1')`,
    );
    const { progress } = await withOwner(database, ({ run }) =>
      run(
        { ...widen, paused: true },
        async (result) => (await write("UPDATE t SET k = 1 WHERE id = 1"), isOver(result)),
      ),
    );
    expect(progress).toMatchObject({ phase: "Failed", error: { message: expect.stringContaining("passed its cap") } });
    client.destroy();
    await expectTwinAfter("");
  });
});
