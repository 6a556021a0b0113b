// UPDATE and DELETE in batches, fills, and changes among clients that never rest.
import { expect, test } from "@jest/globals";
import { isOver, withOwner } from "../../support/server-owner.js";
import { waitFor } from "../../support/wait.js";
import { audited, family, numbers, plain } from "./cases.js";
import { onEachServer, waysOf, withTwin } from "./harness.js";

const slowly = { workers: 1, maxRowsPerSecond: 400 };

onEachServer((server) => {
  test("batches need Staged, give way to a locked row, and a retry goes on where a cancel stopped them", async () => {
    const database = await server().createDatabase(`${plain} ALTER TABLE t ADD at datetime(6); UPDATE t SET k = 0`);
    const request = { name: "raise", sql: "UPDATE t SET k = k + 1, at = NOW(6)", allow: ["Staged"], reorg: slowly };
    const holder = await database.connect();
    await holder.query("BEGIN; SELECT * FROM t WHERE id = 150 FOR UPDATE");
    await withOwner(database, async ({ run, inch }) => {
      expect((await run({ ...request, allow: [] })).outcome).toMatchObject({
        kind: "needsConsent",
        message: expect.stringContaining("allow Staged"),
      });
      await waitFor(
        "a wait for the row",
        async () => (await inch(request)).outcome.activity?.reason === "WaitingForLock",
        { intervalMs: 0 },
      );
      await holder.query("COMMIT");
      expect((await run({ ...request, cancel: true })).progress.error.message).toContain("goes on where it stopped");
      expect(await database.value("SELECT count(DISTINCT k) FROM t")).toBe("2");
      expect((await run({ ...request, attempt: "2", reorg: {} })).progress.phase).toBe("Succeeded");
    });
    holder.destroy();
    expect(await database.query("SELECT k, count(*) AS n, count(DISTINCT at) AS times FROM t GROUP BY k")).toEqual([
      { k: 1, n: "250", times: "1" },
    ]);
  });

  test("a statement that batches would change is not batched", async () => {
    const database = await server().createDatabase(`${plain} CREATE TABLE o (id int PRIMARY KEY, k int)`);
    const sql = `UPDATE t SET id = -id; DELETE FROM t ORDER BY id LIMIT 5; UPDATE t SET k = (@n := @n + 1);
      UPDATE t JOIN t b ON b.id = t.id + 1 SET t.k = b.k; UPDATE t JOIN o USING (id) SET o.k = 1; DELETE t, o FROM t JOIN o USING (id)`;
    const previews = await withOwner(database, ({ owner, fleet }) => owner.preview({ name: "change", sql }, fleet));
    expect(waysOf(previews)).toBe(Array(6).fill("as written").join(", "));
  });

  test("a statement that overruns a brief lock is rolled back, and asks for Blocking", async () => {
    const database = await server().createDatabase(plain);
    const request = { name: "slow", sql: "INSERT INTO t (k) SELECT 1 FROM t WHERE id < 4 AND SLEEP(0.3) = 0" };
    await withOwner(
      database,
      async ({ run }) => {
        expect((await run(request)).outcome).toMatchObject({
          kind: "needsConsent",
          message: expect.stringContaining("allow Blocking"),
        });
        expect((await run({ ...request, allow: ["Blocking"] })).progress.phase).toBe("Succeeded");
      },
      { maxLockWaitMs: 50 },
    );
    expect(await database.value("SELECT count(*) FROM t")).toBe("253");
  });

  const fill = `ALTER TABLE t ADD label varchar(30); UPDATE t SET label = CONCAT(c, '/', 100 DIV (k + 1)) WHERE label IS NULL;
    ALTER TABLE t MODIFY label varchar(30) NOT NULL; ALTER TABLE t ADD KEY (label)`;

  test("a column is added, filled and made NOT NULL while clients that do not know it write", async () => {
    const { database, client, write, expectTwinAfter } = await withTwin(
      server(),
      plain,
      (n) => `INSERT INTO t (id, k, c) VALUES (${1000 + n}, ${n}, 'new'); UPDATE t SET c = 'set ${n}' WHERE id = ${n}`,
    );
    const { progress } = await withOwner(database, ({ run }) =>
      run(
        { name: "fill", sql: fill },
        async (result) => void (result.progress.statements.at(-1).phase === "Succeeded" || (await write())),
      ),
    );
    expect([progress.phase, waysOf(progress.statements)]).toEqual(["Succeeded", "instant, batches, copy, index"]);
    client.destroy();
    await expectTwinAfter(fill);
  });

  test("a fill's error fails the change and not the client, and its triggers go", async () => {
    const database = await server().createDatabase(plain);
    const { progress } = await withOwner(database, async ({ run }) => {
      await run({ name: "fill", sql: fill }, ({ progress }) => progress.current === 2);
      await database.query("INSERT INTO t (k, c) VALUES (-1, 'bad')");
      return run({ name: "fill", sql: fill });
    });
    expect(progress).toMatchObject({
      phase: "Failed",
      error: { message: expect.stringMatching(/Statement 2.*Division by 0/) },
    });
    expect(await database.dump()).not.toContain("schemastep");
  });

  test("a fill's triggers go before the column that they read", async () => {
    const database = await server().createDatabase(plain);
    const sql = "ALTER TABLE t ADD d text; UPDATE t SET d = c; ALTER TABLE t DROP c; CREATE TABLE last (id int)";
    const { progress } = await withOwner(database, ({ run }) =>
      run({ name: "move", sql }, async () => void (await database.query("INSERT INTO t (k) VALUES (1)"))),
    );
    expect(progress.phase).toBe("Succeeded");
  });

  /** Each client has rows of its own, so that the twin can take their writes one client after another. */
  const busy = {
    "with triggers and a unique value that moves": [
      `CREATE TABLE t (id int PRIMARY KEY, k int, u int UNIQUE); INSERT INTO t SELECT n, 0, NULL FROM ${numbers(6000)};\n${audited}`,
      (id, n, own) => [
        ["UPDATE t SET u = NULL WHERE u = ?", [own]],
        ["UPDATE t SET u = ?, k = 1 WHERE id = ?", [own, id]],
        ["REPLACE INTO t VALUES (?, ?, NULL)", [id + 6000, n]],
        ["DELETE FROM t WHERE id = ? AND u IS NULL", [id + 3]],
      ],
    ],
    "between cascades": [
      family.replace(numbers(), numbers(6000)).replace("id, 250, 0", "id, NULL, 0"),
      (id, n) => [
        ["UPDATE t SET k = ? WHERE id = ?", [n, id]],
        [n % 2 ? "DELETE FROM g WHERE id = ?" : "DELETE FROM q WHERE id = ?", [id]],
        ["UPDATE c SET u = u + 1 WHERE id = ?", [id + 3]],
      ],
    ],
  };

  test.each(Object.entries(busy))(
    "no prepared statement of three busy clients fails or is lost in a table %s",
    async (_, [schema, turnOf]) => {
      const { database, client, expectTwinAfter } = await withTwin(server(), schema);
      const sql = "ALTER TABLE t MODIFY k bigint";
      const [written, errors, turns] = [[], [], [0, 0, 0]];
      let isDone = false;
      const clients = turns.map(async (_, own) => {
        const connection = await database.connect();
        await connection.query("SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED");
        for (; !isDone; turns[own]++) {
          for (const [text, values] of turnOf(1 + own + 3 * ((turns[own] * 7919) % 1990), turns[own], own)) {
            await connection.execute(text, values).then(
              () => written.push(connection.format(text, values)),
              (error) => errors.push(`${text}: ${error.message}`),
            );
          }
        }
        connection.destroy();
      });
      const goOn = (from = [...turns]) =>
        waitFor("each client's turn", () => turns.every((turn, at) => turn > from[at] + 1), { intervalMs: 5 });
      const result = await goOn()
        .then(() =>
          withOwner(database, ({ run }) => run({ name: "widen", sql, reorg: { batchSize: 500 } }), {
            maxLockWaitMs: 1000,
          }),
        )
        .then((ended) => goOn().then(() => ended))
        .finally(() => ((isDone = true), Promise.all(clients)));
      expect([isOver(result), result.progress.error, errors]).toEqual([true, undefined, []]);
      client.destroy();
      await expectTwinAfter(`BEGIN; ${written.join(";\n")}; COMMIT; ${sql}`);
    },
  );
});
