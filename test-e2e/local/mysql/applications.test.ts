// Drops that wait for application pods. What is the same on every engine is tested on the built-in one.
import { afterEach, expect, test } from "@jest/globals";
import { podsStating } from "../../../operator/testing/pods.js";
import { claim } from "../../support/server-owner.js";
import { onEachServer, withTwin } from "./harness.js";

const childless = `CREATE TABLE t (id int PRIMARY KEY, old int NOT NULL COMMENT 'NOT kept', k int, KEY by_old (old));
  INSERT INTO t VALUES (1, 1, 1), (2, 2, 2), (3, 3, 3)`;
const schema = `${childless}; CREATE TABLE u (id int PRIMARY KEY, t int, FOREIGN KEY (t) REFERENCES t (id))`;
const replace = `ALTER TABLE t ADD cents bigint;
  UPDATE t SET cents = old * 100;
  ALTER TABLE t DROP old, MODIFY cents bigint NOT NULL;
  CREATE INDEX by_cents ON t (cents)`;
const large = { directBelowBytes: 0 };
const small = { directBelowBytes: 2 ** 30 };
const isExpanded = { outcome: { kind: "waitingForApplications" }, progress: { phase: "Running", isExpanded: true } };
const hasSucceeded = { progress: { phase: "Succeeded" } };

onEachServer((server) => {
  const cleanUps = [];
  afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

  /** An owner that sees one pod of the old build. */
  async function gated(settings = small, sql = schema) {
    const twinned = await withTwin(server(), sql);
    const owner = await claim(twinned.database, settings);
    cleanUps.push(owner.close, () => twinned.client.destroy());
    const see = (...pods) => (owner.fleet.applications = podsStating(...pods));
    see("first");
    return { ...twinned, ...owner, see };
  }

  test.each([
    ["small", small],
    ["large", large],
  ])(
    "both builds work while a replaced column of a %s table waits, and a later change goes on",
    async (_, settings) => {
      // MySQL cannot copy a table that has both children and triggers, and the fill's count.
      const { database, run, see, expectTwinAfter, server } = await gated(
        settings,
        settings === large ? childless : schema,
      );
      const change = { name: "replace", sql: replace };
      const later = { name: "widen", sql: "ALTER TABLE t MODIFY k bigint", after: ["replace"] };
      expect(await run(change)).toMatchObject(isExpanded);
      expect(await server.phaseOf("replace")).toMatchObject({ phase: "Running", expanded: true });
      expect(await run(later)).toMatchObject(hasSucceeded);
      await database.script(`INSERT INTO t (id, old) VALUES (11, 5); UPDATE t SET old = 7 WHERE id = 1;
      INSERT INTO t (id, cents) VALUES (12, 6); UPDATE t SET cents = 8 WHERE id = 2; UPDATE t SET k = 0 WHERE id = 2`);

      see("widen");
      expect(await run(change)).toMatchObject(hasSucceeded);
      await expectTwinAfter(`${replace}; ${later.sql}; INSERT INTO t (id, cents) VALUES (11, 500), (12, 6);
      UPDATE t SET cents = 700 WHERE id = 1; UPDATE t SET cents = 8, k = 0 WHERE id = 2`);
    },
  );

  test("after a cancel the old build works, nothing of ours is left, and the stale fill is not trusted again", async () => {
    const { database, run, see, server } = await gated();
    const change = { name: "replace", sql: replace };
    await run(change);
    await database.script("INSERT INTO t (id, cents) VALUES (11, 6)");
    expect((await run({ name: "call", sql: "CALL anything()", cannotWait: true })).outcome).toMatchObject({
      why: "drop",
    });
    expect((await run({ ...change, cancel: true })).progress).toMatchObject({ phase: "Cancelled", isExpanded: true });
    expect(await server.helpers()).toEqual([]);
    await database.script("INSERT INTO t (id, old) VALUES (12, 5)");
    see("replace");
    expect((await run({ ...change, attempt: "2" })).progress.error.message).toContain("would lose what old pods wrote");
    const rows =
      "SELECT GROUP_CONCAT(CONCAT_WS('/', id, IFNULL(old, '-'), IFNULL(cents, '-')) ORDER BY id) FROM t WHERE id > 10";
    expect(await database.value(rows)).toBe("11/-/6,12/5/-");
  });

  test("a fill stays true while a change that is not Expanded waits", async () => {
    const { run, see, write, expectTwinAfter } = await gated(large);
    const change = {
      name: "swap",
      sql: `${replace}; ALTER TABLE t CHANGE cents old bigint; ALTER TABLE t CHANGE k kept int`,
    };
    expect(await run(change)).toMatchObject({
      progress: { error: undefined },
      outcome: { message: expect.stringContaining("It is not Expanded") },
    });
    await write("INSERT INTO t (id, old) VALUES (11, 5)");
    see("swap");
    expect(await run(change)).toMatchObject(hasSucceeded);
    await expectTwinAfter(change.sql);
  });

  test("a drop that is put off runs with the settings that it had in the file", async () => {
    const { run, see, expectTwinAfter } = await gated();
    const sql = "SET foreign_key_checks = 0; DROP TABLE t; SET foreign_key_checks = 1; ALTER TABLE u ADD c int";
    expect(await run({ name: "drop", sql })).toMatchObject(isExpanded);
    see("drop");
    expect(await run({ name: "drop", sql })).toMatchObject(hasSucceeded);
    await expectTwinAfter(sql);
  });

  test.each([
    ["ALTER TABLE t CHANGE old cents bigint", "a rename has no moment"],
    ["UPDATE t SET k = old; ALTER TABLE t DROP old", "statement 1 writes cannot be kept true"],
    ["SET @sql = IF(true, 'ALTER TABLE t DROP k', 'DO 0'); PREPARE s FROM @sql; EXECUTE s", "out of statement 3"],
  ])("%s waits whole", async (sql, why) => {
    const { run, see, expectTwinAfter } = await gated();
    const { outcome, progress } = await run({ name: "change", sql });
    expect([outcome.message, progress.isExpanded]).toEqual([expect.stringContaining(why), undefined]);
    await expectTwinAfter("");
    see("change");
    expect(await run({ name: "change", sql })).toMatchObject(hasSucceeded);
    await expectTwinAfter(sql);
  });

  test("nothing waits on a first install, and the journal remembers when that is over", async () => {
    const database = await server().createDatabase();
    const first = await claim(database, small);
    cleanUps.push(first.close);
    first.fleet.applications = { ...podsStating(), hasBeenReady: false };
    await first.run({ name: "first", sql: schema });
    expect(await first.run({ name: "rename", sql: "RENAME TABLE u TO v" })).toMatchObject(hasSucceeded);
    await first.owner.keepHouse({ ...first.fleet, applications: podsStating("rename") });
    await first.close();

    const second = await claim(database, small);
    cleanUps.push(second.close);
    const { outcome } = await second.run({ name: "drop", sql: "DROP TABLE v" });
    expect(outcome.message).toContain("app=shop, which only the operator can see");
  });
});
