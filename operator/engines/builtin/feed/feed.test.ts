import { describe, expect, test } from "@jest/globals";
import { baseRows, baseSchema, operationCases } from "../ddl/testing/operation-cases.js";
import { insertRows, World } from "../ddl/testing/world.js";
import { systemClock } from "../../../change/clock.js";
import { StoreError } from "../store/store.js";
import { overriding } from "../store/testing/shorthand.js";
import { deleteCheckpoint, readFeedStatus } from "./checkpoint.js";
import { runFeed } from "./feed.js";
import { drain, feedOptions, parseLines } from "./testing/drain.js";

const table = "CREATE TABLE t (id INT PRIMARY KEY, k VARCHAR(10))";

/** A world whose snapshot has been delivered. */
async function followed(ddl = table, dml = ["INSERT INTO t VALUES (1, '01'), (2, '02')"]) {
  const world = await World.create(ddl, dml);
  await drain(world.store);
  return world;
}

function brief({ isDdl, type, table, old, data }) {
  const images = [...(old ?? []), ...(data ?? [])].map((row) => Object.entries(row).map((cell) => cell.join("=")));
  return isDdl ? `${type} ${table}` : `${type} ${table} ${images.join(" > ")}`;
}

const news = async (world: World, options = {}) => (await drain(world.store, options)).map(brief);

test("a snapshot, then whole transactions with both images", async () => {
  const world = await World.create(table, ["INSERT INTO t VALUES (1, 'a'), (2, 'b')"]);
  expect(await news(world)).toEqual(["QUERY ", "CREATE t", "INSERT t id=1,k=a", "INSERT t id=2,k=b"]);
  const node = await world.node();
  await node.run("INSERT INTO t VALUES (0, 'z')", "UPDATE t SET k = 'c' WHERE id = 1", "DELETE FROM t WHERE id = 2");
  const { revision } = world.store;
  await node.run("SELECT * FROM t FOR UPDATE");
  const events = await drain(world.store);
  expect(events.map(brief)).toEqual(["DELETE t id=2,k=b", "UPDATE t id=1,k=a > id=1,k=c", "INSERT t id=0,k=z"]);
  expect(events.map((event) => event._schemastep)).toEqual([1, 2, 3].map((row) => ({ revision, row, rows: 3 })));
  expect(await news(world)).toEqual([]);
});

describe("data and schema of different ages", () => {
  test("ADD COLUMN: left out until it is public, then there for old rows and old nodes too", async () => {
    const world = await followed();
    const change = world.change("ALTER TABLE t ADD c INT NOT NULL DEFAULT 5");
    await world.stepTo(change, "WriteReorg");
    const oldNode = await world.node();
    await oldNode.run("INSERT INTO t VALUES (3, 'x')");
    await world.stepTo(change, "Public");
    await oldNode.run("UPDATE t SET k = 'y' WHERE id = 1");
    await world.sql("UPDATE t SET c = 6 WHERE id = 3");
    await world.finish(change);
    await world.apply("ALTER TABLE t ALTER c SET DEFAULT 9");
    await world.sql("DELETE FROM t WHERE id = 2");
    expect(await news(world)).toEqual([
      "INSERT t id=3,k=x",
      "ALTER t",
      "UPDATE t id=1,k=01,c=5 > id=1,k=y,c=5",
      "UPDATE t id=3,k=x,c=5 > id=3,k=x,c=6",
      "ALTER t",
      "DELETE t id=2,k=02,c=5",
    ]);
  });

  test("ADD COLUMN with CURRENT_TIMESTAMP gives a replica the moment that old rows read", async () => {
    const world = await followed();
    await world.apply("ALTER TABLE t ADD at TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP");
    const [[frozen]] = await world.sql("SELECT at FROM t");
    const [{ sql }] = await drain(world.store);
    expect(sql.split(";\n")).toEqual([
      `ALTER TABLE \`shop\`.\`t\` ADD COLUMN \`at\` timestamp NOT NULL DEFAULT '${frozen}' AFTER \`k\``,
      "ALTER TABLE `shop`.`t` MODIFY COLUMN `at` timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP",
    ]);
  });

  test("a lossy MODIFY shows the old column until its event, and none of the backfill's rewrites", async () => {
    const world = await followed();
    const change = world.change("ALTER TABLE t MODIFY k INT");
    await world.stepTo(change, "WriteOnly");
    await world.sql("INSERT INTO t VALUES (3, '03')");
    await world.finish(change);
    await world.sql("UPDATE t SET k = 7 WHERE id = 1");
    expect(await news(world)).toEqual(["INSERT t id=3,k=03", "ALTER t", "UPDATE t id=1,k=1 > id=1,k=7"]);
  });

  test("DROP COLUMN: the column goes before any row lacks it, and old nodes' writes to it are nothing", async () => {
    const world = await followed();
    const oldNode = await world.node();
    const change = world.change("ALTER TABLE t DROP k");
    await world.stepTo(change, "WriteOnly");
    await oldNode.run("UPDATE t SET k = 'x' WHERE id = 1", "INSERT INTO t VALUES (3, 'y')");
    await world.finish(change);
    await world.sql("DELETE FROM t WHERE id = 1");
    expect(await news(world)).toEqual(["ALTER t", "INSERT t id=3", "DELETE t id=1"]);
  });

  test("DROP and TRUNCATE end a table's events; FLASHBACK brings it back whole; deletion is silent", async () => {
    const world = await followed();
    const oldNode = await world.node();
    const drop = world.change("DROP TABLE t");
    await world.stepTo(drop, "WriteOnly");
    await oldNode.run("INSERT INTO t VALUES (3, 'late')");
    await world.finish(drop);
    await world.apply(`${table}; FLASHBACK TABLE t TO u; TRUNCATE u`);
    await world.collectGarbage();
    const rows = ["id=1,k=01", "id=2,k=02", "id=3,k=late"].map((row) => `INSERT u ${row}`);
    expect(await news(world)).toEqual(["ERASE t", "CREATE t", "CREATE u", ...rows, "TRUNCATE u"]);
  });

  test("a snapshot in the middle of a change shows the schema before it", async () => {
    const world = await World.create(table, ["INSERT INTO t VALUES (1, '01')"]);
    const change = world.change("ALTER TABLE t MODIFY k INT, ADD c INT DEFAULT 5");
    await world.stepTo(change, "WriteReorg");
    expect(await news(world)).toEqual(["QUERY ", "CREATE t", "INSERT t id=1,k=01"]);
    await world.finish(change);
    const [{ sql }] = await drain(world.store);
    expect(sql).toMatch(/ MODIFY COLUMN `k` int DEFAULT NULL, ADD COLUMN `c` /);
  });

  test("a change that fails or is cancelled emits nothing", async () => {
    const world = await followed(table, ["INSERT INTO t VALUES (1, '1'), (2, 'x')"]);
    expect((await world.finish(world.change("ALTER TABLE t MODIFY k INT"))).phase).toBe("Failed");
    const change = world.change("ALTER TABLE t ADD c INT, ADD INDEX (k)");
    await world.stepTo(change, "WriteReorg");
    expect((await world.finish({ ...change, cancel: true })).phase).toBe("Cancelled");
    expect(await news(world)).toEqual([]);
  });
});

test.each(operationCases)("$name is one event, whose SQL makes the same schema", async ({ sql, before, mode }) => {
  const [world, replica] = [await World.create(baseSchema, [baseRows]), await World.create("DROP DATABASE shop")];
  if (before) await world.apply(before);
  const snapshot = await drain(world.store);
  await world.apply(sql, { reorg: { mode } });
  const events = (await drain(world.store)).filter((event) => event.isDdl);
  expect(events.map((event) => event._schemastep.originalSql)).toEqual([sql]);
  for (const event of [...snapshot, ...events]) if (event.isDdl) await replica.apply(event.sql);
  expect(await replica.schema()).toEqual(await world.schema());
});

test("a table that is renamed into the filter arrives whole, and one renamed out of it goes", async () => {
  const world = await World.create(`${table}; CREATE DATABASE other`, ["INSERT INTO t VALUES (1, 'a')"]);
  const options = { tables: ["shop.live*"] };
  expect(await news(world, options)).toEqual(["QUERY "]);
  await world.sql("UPDATE t SET k = 'b'");
  await world.apply("RENAME TABLE t TO live; RENAME TABLE live TO other.live");
  expect(await news(world, options)).toEqual(["CREATE live", "INSERT live id=1,k=b", "ERASE live"]);
  await expect(news(world)).rejects.toThrow(/began with --table shop.live\*.*--restart/);
});

describe("the checkpoint", () => {
  test("after a crash at any point, nothing is lost and nothing is repeated across a DDL event", async () => {
    const world = await followed();
    await world.sql("INSERT INTO t VALUES (3, 'before')");
    await world.apply("TRUNCATE t");
    await world.sql("INSERT INTO t VALUES (4, 'after')");
    await world.apply("FLASHBACK TABLE t TO u");
    const expected = (await drain(world.store.clone())).map(brief);
    let crashes = 0;
    for (let crashed = true; crashed; crashes++) {
      const store = world.store.clone();
      let [text, budget] = ["", crashes];
      const spend = () => (budget-- > 0 ? Promise.resolve() : Promise.reject(new Error("killed")));
      const mortal = overriding(store, { commit: (commit) => spend().then(() => store.commit(commit)) });
      const run = runFeed(feedOptions(mortal, (more) => spend().then(() => void (text += more))));
      crashed = await run.then(
        () => false,
        () => true,
      );
      const seen = [...parseLines(text), ...(await drain(store))].map(brief);
      expect([...new Set(seen)]).toEqual(expected);
      for (const ddl of ["TRUNCATE t", "CREATE u"]) {
        expect(seen.lastIndexOf(expected[expected.indexOf(ddl) - 1])).toBeLessThan(seen.indexOf(ddl));
        expect(seen.lastIndexOf(ddl)).toBeLessThan(seen.indexOf(expected[expected.indexOf(ddl) + 1]));
      }
    }
    expect(crashes).toBeGreaterThan(10);
  });

  test("a snapshot that is stopped goes on where it was, at the same revision", async () => {
    const world = await World.create(table, [insertRows(300, (id) => `${id}, 'old'`)]);
    const stop = new AbortController();
    let text = "";
    const write = async (more: string) => void ((text += more).includes("INSERT") && stop.abort());
    await runFeed({ ...feedOptions(world.store, write), signal: stop.signal });
    expect(await readFeedStatus(world.store, "test", 0)).toMatchObject({ phase: "Snapshot", revision: 0 });
    await world.sql("UPDATE t SET k = 'new' WHERE id = 300");
    const inserts = Array.from({ length: 300 }, (_, at) => `INSERT t id=${at + 1},k=old`);
    const update = "UPDATE t id=300,k=old > id=300,k=new";
    expect([...parseLines(text).map(brief), ...(await news(world))]).toEqual([
      "QUERY ",
      "CREATE t",
      ...inserts,
      update,
    ]);
  });

  test("compacted away, it is an error with a remedy that works", async () => {
    const world = await followed();
    await world.sql("DELETE FROM t WHERE id = 2");
    world.store.compact();
    await expect(news(world)).rejects.toThrow(/has compacted.*--restart/);
    expect((await readFeedStatus(world.store, "test", 0))?.problem).toMatch(/has compacted/);
    const events = await drain(world.store, { restart: true });
    expect(events.map(brief)).toEqual(["QUERY ", "CREATE t", "INSERT t id=1,k=01"]);
    expect(events[1].sql).toMatch(/^DROP TABLE IF EXISTS/);
  });

  test("a lost reply to its write is ridden out", async () => {
    const { store } = await World.create(table, ["INSERT INTO t VALUES (1, 'a')"]);
    let commits = 0;
    const lossy = overriding(store, {
      async commit(commit) {
        const reply = await store.commit(commit);
        if (++commits === 4) throw new StoreError("unknownOutcome", "lost");
        return reply;
      },
    });
    const retried: string[] = [];
    const clock = { ...systemClock, sleep: (_ms, signal) => systemClock.sleep(1, signal) };
    const events = await drain(lossy, { clock, onRetry: ({ message }) => retried.push(message) });
    expect([retried, events.map(brief)]).toEqual([["lost"], ["QUERY ", "CREATE t", "INSERT t id=1,k=a"]]);
  });

  test.each([
    [/Another process has taken over/, (store) => drain(store)],
    [/has been deleted/, (store) => deleteCheckpoint(store, "test")],
  ])("a running feed stops with %s", async (message, disturb) => {
    const world = await followed();
    await world.apply("TRUNCATE t");
    const write = async () => void (await disturb(world.store));
    await expect(runFeed({ ...feedOptions(world.store, write), once: false })).rejects.toThrow(message);
  });

  test("lag is the age of the newest moment that is delivered in full", async () => {
    const { store } = await World.create(table);
    const at = (time: number) => drain(store, { clock: { ...systemClock, now: () => time } });
    await at(10_000);
    expect(await readFeedStatus(store, "test", 70_000)).toMatchObject({ phase: "Following", lagSeconds: 60 });
    await at(70_000);
    expect(await readFeedStatus(store, "test", 72_000)).toMatchObject({ lagSeconds: 2 });
  });
});

test("DDL carries the counter, and tells a check from a key of the same name", async () => {
  const world = await World.create("CREATE TABLE t (id SERIAL, sku INT UNIQUE, CONSTRAINT sku CHECK (sku > 0))", [
    "INSERT INTO t VALUES (), (), ()",
    "DELETE FROM t",
  ]);
  expect((await drain(world.store))[1].sql).toContain("AUTO_INCREMENT=4 ");
  await world.apply("ALTER TABLE t DROP CHECK sku; ALTER TABLE t AUTO_INCREMENT = 1");
  expect((await drain(world.store)).map(({ sql }) => sql)).toEqual([
    "ALTER TABLE `shop`.`t` DROP /*!80016 CHECK */ /*M!100600 FOREIGN KEY IF EXISTS */ `sku`",
    "ALTER TABLE `shop`.`t` AUTO_INCREMENT=1",
  ]);
});

test("ENUM and SET are labels, not numbers", async () => {
  const world = await World.create("CREATE TABLE t (e ENUM('a','b'), s SET('x','y'))", ["INSERT INTO t VALUES (2, 3)"]);
  expect((await drain(world.store))[2].data).toEqual([{ e: "b", s: "x,y" }]);
});
