// Faults that other online schema changers have shipped, each as the interleaving that caused it.
import { describe, expect, test } from "@jest/globals";
import { StoreError } from "../store/store.js";
import { FencedError } from "../table/errors.js";
import { RangeWorker } from "./backfill/range-worker.js";
import { DeposedError } from "../../../change/change.js";
import { readDeleteHistory, readDeleteQueue } from "./job-reader.js";
import { writesUnder } from "./testing/relay-store.js";
import { insertRows, World } from "./testing/world.js";

const table = "CREATE TABLE t (id INT PRIMARY KEY, sku VARCHAR(10), memo VARCHAR(10))";
const withRows = (count = 3) => World.create(table, [insertRows(count, (id) => `${id}, 'K${id}', 'note'`)]);
const modes = ["Fast", "Transactional"];
const bulkLoaded = ({ progress }) => progress.statements[0].backfill?.finished !== undefined;

/** Runs `action` once, after a batch has been read and before it is written. */
function beforeBatch(world, action) {
  world.relay.interception.commit = async (commit, store) => {
    if (writesUnder(commit, "i") || writesUnder(commit, "r")) {
      world.relay.interception = {};
      await action();
    }
    return store.commit(commit);
  };
}

describe.each(modes)("an index built in %s mode", (mode) => {
  const options = { reorg: { mode } };

  test("gets no entry for a row that is deleted after the backfill read it", async () => {
    const world = await withRows();
    beforeBatch(world, () => world.sql("DELETE FROM t WHERE id = 2"));
    await world.apply("CREATE INDEX by_sku ON t (sku)", options);
    expect(await world.sql("SELECT id FROM t FORCE INDEX (by_sku) WHERE sku > ''")).toEqual([["1"], ["3"]]);
    await world.expectSound();
  });

  test("fails on duplicates that lie in different ranges, and names both rows", async () => {
    const world = await withRows(6000);
    await world.sql("UPDATE t SET sku = 'k3' WHERE id = 5999");
    const schema = await world.schema();
    const progress = await world.finish(world.change("CREATE UNIQUE INDEX by_sku ON t (sku)", options));
    expect(progress.statements[0].backfill.rangesTotal).toBe(2);
    expect(progress.error).toMatchObject({ code: 1062, message: expect.stringContaining("(id=3) and (id=5999)") });
    expect([progress.phase, await world.schema()]).toEqual(["Failed", schema]);
    await world.expectSound();
  });

  test("never lets a late duplicate evict the first holder", async () => {
    const world = await withRows();
    const request = world.change("CREATE UNIQUE INDEX by_sku ON t (sku)", options);
    await world.stepUntil(request, bulkLoaded);
    const refusal = await world.sql("INSERT INTO t VALUES (90, 'K3', NULL)").catch((error) => error);
    const { error } = await world.finish(request);
    expect([refusal.code, error?.code]).toEqual(mode === "Fast" ? [undefined, 1062] : [1062, undefined]);
    expect(await world.sql("SELECT MIN(id) FROM t WHERE sku = 'K3'")).toEqual([["3"]]);
    await world.expectSound();
  });

  test("keeps a row that neighbouring versions delete and insert again", async () => {
    const world = await withRows();
    const request = world.change("CREATE INDEX by_sku ON t (sku)", options);
    await world.stepTo(request, "DeleteOnly");
    const behind = await world.node();
    await world.stepTo(request, "WriteOnly");
    await world.sql("DELETE FROM t WHERE id = 2");
    await behind.run("INSERT INTO t VALUES (2, 'K2', 'note')");
    await world.finish(request);
    expect(await world.sql("SELECT id FROM t FORCE INDEX (by_sku) WHERE sku = 'K2'")).toEqual([["2"]]);
    await world.expectSound();
  });

  test("gives a unique value that passes from row to row to its last holder", async () => {
    const world = await withRows();
    const request = world.change("CREATE UNIQUE INDEX by_sku ON t (sku)", options);
    await world.stepTo(request, "WriteReorg");
    let holder = 3;
    const passOn = async () =>
      (await world.node()).run(`DELETE FROM t WHERE id = ${holder}`, `INSERT INTO t VALUES (${++holder}, 'K3', NULL)`);
    beforeBatch(world, passOn);
    while ((await world.step(request)).outcome.kind !== "finished") if (holder < 12) await passOn();
    expect(await world.sql("SELECT id FROM t FORCE INDEX (by_sku) WHERE sku = 'K3'")).toEqual([[String(holder)]]);
    await world.expectSound();
  });

  test.each(["ADD UNIQUE a (sku), ADD INDEX b (memo)", "ADD INDEX b (memo), ADD UNIQUE a (sku)"])(
    "is validated beside another in %s",
    async (clauses) => {
      const world = await withRows();
      const request = world.change(`ALTER TABLE t ${clauses}`, options);
      await world.stepTo(request, "WriteReorg");
      await world.sql("INSERT INTO t VALUES (4, 'K1', 'note')");
      expect((await world.finish(request)).error.code).toBe(1062);
      await world.sql("UPDATE t SET sku = 'K4' WHERE id = 4");
      expect((await world.finish({ ...request, attempt: "2" })).phase).toBe("Succeeded");
      await world.expectSound();
    },
  );

  test("is the same whichever batch a worker dies in", async () => {
    for (const applied of [false, true]) {
      const world = await withRows(1001);
      const request = world.change("CREATE INDEX by_sku ON t (sku)", { reorg: { mode, batchSize: 100 } });
      let batches = 0;
      world.relay.interception.commit = async (commit, store) => {
        if (!writesUnder(commit, "i") || batches++ % 2 === 1) return store.commit(commit);
        if (applied) await store.commit(commit);
        throw new StoreError("unknownOutcome", "The worker died.");
      };
      let result;
      while (result?.outcome?.kind !== "finished") result = await world.step(request).catch(() => world.failOver());
      expect(result.progress.statements[0].backfill.rowsDone).toBe(1001);
      await world.expectSound();
    }
  });

  test("takes nothing from a worker that wakes after its successor has moved on", async () => {
    const world = await withRows(1001);
    const request = world.change("CREATE INDEX by_sku ON t (sku)", { reorg: { mode, batchSize: 100 } });
    const { outcome } = await world.stepUntil(request, ({ outcome }) => outcome.kind === "backfill");
    const zombie = await RangeWorker.open(world.store, world.clock, { jobId: outcome.jobId, range: 0 });
    await world.step(request);
    const { revision } = world.store;
    expect([await zombie.runBatch(), world.store.revision]).toEqual(["stopped", revision]);
  });
});

describe("columns", () => {
  test("a row can be deleted while its indexed column is being dropped", async () => {
    const world = await withRows();
    await world.apply("CREATE INDEX by_sku ON t (sku)");
    const request = world.change("ALTER TABLE t DROP sku");
    const behind = await world.node();
    await world.stepTo(request, "WriteOnly");
    await world.sql("DELETE FROM t WHERE id = 2");
    expect(await behind.run("SELECT id FROM t FORCE INDEX (by_sku) WHERE sku > ''")).toEqual([["1"], ["3"]]);
  });

  test.each([
    ["BIT(1)", "1", "0", "c + 0", "1"],
    ["ENUM('a','b')", "'b'", "'a'", "c", "b"],
    ["DECIMAL(30,2)", "12345678901234567890.12", "0", "c", "12345678901234567890.12"],
    ["DATETIME", "CURRENT_TIMESTAMP", "'2000-01-01'", "c", "2030-01-01 00:00:00"],
  ])("old rows keep the default that a %s column was added with", async (type, first, second, read, expected) => {
    const world = await withRows(1);
    await world.apply(`ALTER TABLE t ADD c ${type} DEFAULT ${first}`);
    world.clock.time += 60_000;
    await world.apply(`ALTER TABLE t ALTER c SET DEFAULT ${second}; CREATE INDEX by_c ON t (c)`);
    expect(await world.sql(`SELECT ${read} FROM t FORCE INDEX (by_c) ORDER BY c`)).toEqual([[expected]]);
    await world.expectSound();
  });

  test("an upsert keeps the value of a half-added column, or gives it its default", async () => {
    const world = await withRows(2);
    const request = world.change("ALTER TABLE t ADD tier INT NOT NULL DEFAULT 5");
    await world.stepTo(request, "WriteReorg");
    const behind = await world.node();
    await world.stepTo(request, "Public");
    await world.sql("UPDATE t SET tier = 9 WHERE id = 2");
    await behind.run("INSERT INTO t (id) VALUES (1), (2), (3) ON DUPLICATE KEY UPDATE memo = 'again'");
    expect(await world.sql("SELECT tier FROM t")).toEqual([["5"], ["9"], ["5"]]);
  });

  test("a write that the new type cannot hold is refused", async () => {
    const world = await World.create("CREATE TABLE t (id INT PRIMARY KEY, due DATE)");
    const request = world.change("ALTER TABLE t MODIFY due TIMESTAMP");
    await world.stepTo(request, "WriteOnly");
    await expect(world.sql("INSERT INTO t VALUES (1, '2600-01-01')")).rejects.toMatchObject({ code: 1292 });
    expect((await world.finish(request)).phase).toBe("Succeeded");
  });

  test("a NULL from a node one version behind fails the change or is refused", async () => {
    const world = await withRows();
    const behind = await world.node();
    const request = world.change("ALTER TABLE t MODIFY sku VARCHAR(10) NOT NULL");
    await world.stepTo(request, "WriteOnly");
    await behind.run("INSERT INTO t VALUES (4, NULL, NULL)");
    const late = await behind.begin("INSERT INTO t VALUES (5, NULL, NULL)");
    expect((await world.finish(request)).error).toMatchObject({
      code: 1138,
      message: expect.stringContaining("(id=4)"),
    });
    await expect(late.commit()).rejects.toThrow(FencedError);
  });

  test("a failed ALTER leaves the column that it would have dropped whole", async () => {
    const world = await withRows(2);
    await world.sql("UPDATE t SET sku = 'same'");
    const request = world.change("ALTER TABLE t DROP memo, ADD UNIQUE (sku)");
    await world.stepTo(request, "WriteReorg");
    await world.sql("INSERT INTO t VALUES (3, 'K3', 'late')");
    expect((await world.finish(request)).phase).toBe("Failed");
    expect(await world.sql("SELECT memo FROM t")).toEqual([["note"], ["note"], ["late"]]);
  });

  test("a rewrite by the backfill is no conflict for an open transaction", async () => {
    const world = await withRows();
    await world.apply("CREATE UNIQUE INDEX by_sku ON t (sku)");
    const request = world.change("ALTER TABLE t MODIFY sku CHAR(3)");
    await world.stepTo(request, "WriteReorg");
    const open = await (await world.node()).begin("UPDATE t SET sku = 'new' WHERE id = 1");
    await world.stepUntil(request, bulkLoaded);
    await open.commit();
    await world.finish(request);
    expect(await world.sql("SELECT id FROM t WHERE sku = 'new'")).toEqual([["1"]]);
    await world.expectSound();
  });
});

describe("the owner", () => {
  test("finishes a rollback whatever is asked meanwhile, and frees the name", async () => {
    const world = await withRows();
    const request = world.change("CREATE UNIQUE INDEX by_memo ON t (memo)");
    await world.stepUntil(request, ({ progress }) => progress.phase === "RollingBack");
    await world.step({ ...request, cancel: true });
    expect(await world.finish({ ...request, paused: true })).toMatchObject({ phase: "Failed", error: { code: 1062 } });
    await world.apply("CREATE INDEX by_memo ON t (memo)");
    await world.expectSound();
  });

  test("leaves another job's index alone when it cancels one that never started", async () => {
    const world = await withRows();
    const [first, second] = [1, 2].map(() => world.change("CREATE INDEX by_sku ON t (sku)"));
    await world.step(first);
    await world.step(second);
    await world.finish(first);
    const { version } = (await world.node()).catalog;
    expect((await world.finish({ ...second, cancel: true })).phase).toBe("Cancelled");
    expect((await world.node()).catalog.version).toBe(version);
  });

  test("merges after ownership has gone away and come back, and a deposed owner writes nothing", async () => {
    const world = await withRows();
    const request = world.change("CREATE INDEX by_sku ON t (sku)");
    beforeBatch(world, () => world.sql("UPDATE t SET sku = 'moved' WHERE id = 1"));
    await world.stepUntil(request, bulkLoaded);
    const deposed = await world.failOver();
    await world.step(request);
    const { revision } = world.store;
    await expect(deposed.step(request, world.fleet)).rejects.toThrow(DeposedError);
    expect(world.store.revision).toBe(revision);
    await world.failOver();
    await world.finish(request);
    await world.expectSound();
  });

  test("refuses a node that it has stopped waiting for", async () => {
    const world = await withRows();
    const forgotten = await world.node();
    await world.stepTo(world.change("CREATE INDEX by_sku ON t (sku)"), "WriteOnly");
    await expect(forgotten.run("INSERT INTO t VALUES (4, 'K4', NULL)")).rejects.toThrow(FencedError);
    await expect(forgotten.run("SELECT * FROM t")).rejects.toThrow(FencedError);
  });

  test("deletes indexes of two tables that share an ID", async () => {
    const world = await withRows();
    await world.apply("CREATE INDEX by_sku ON t (sku); CREATE TABLE u LIKE t");
    await world.sql("INSERT INTO u VALUES (1, 'K1', NULL)");
    await world.apply("DROP INDEX by_sku ON t; DROP INDEX by_sku ON u");
    await world.expectSound();
    const descriptions = (await readDeleteHistory(world.store)).map(({ description }) => description);
    expect(descriptions).toEqual(["index by_sku of shop.u", "index by_sku of shop.t"]);
  });

  test("retires a deletion's record only after its last key", async () => {
    const world = await withRows(2500);
    await world.apply("CREATE INDEX by_sku ON t (sku); DROP TABLE t", { reorg: { mode: "Transactional" } });
    let pieces = 0;
    for (; (await readDeleteQueue(world.store)).length > 0; pieces++) {
      await world.owner.keepHouse({ ...world.fleet, gcLifetimeMs: 0 });
      await world.failOver();
    }
    expect(pieces).toBeGreaterThanOrEqual(6);
    await world.expectSound();
  });

  test("runs the same SQL again under another name", async () => {
    const world = await withRows(1);
    for (const sql of ["ADD c INT", "DROP c", "ADD c INT"]) await world.apply(`ALTER TABLE t ${sql}`);
    expect(await world.sql("SELECT c FROM t")).toEqual([[null]]);
  });
});
