import { describe, expect, test } from "@jest/globals";
import { Chance } from "../../../../testing/simulation/chance.js";
import { prefixRange } from "../../store/key-range.js";
import { StoreError } from "../../store/store.js";
import { checkTable } from "../../table/checker.js";
import { ConflictError } from "../../table/errors.js";
import { addIndex, keysUnder, withRows } from "../testing/index-build.js";
import { PinnedNode } from "../testing/pinned-node.js";
import { writesUnder } from "../testing/relay-store.js";
import { insertRows, World } from "../testing/world.js";

async function indexed(rows, sql = addIndex) {
  const world = await withRows(rows);
  await world.apply(sql);
  return world;
}

test("a packed index answers as an unpacked one does, through writes and folds", async () => {
  const chance = new Chance(11);
  const value = () => (chance.happens(0.05) ? "NULL" : chance.whole(0, 400));
  const rows = insertRows(5000, (id) => `${id}, ${value()}`);
  const world = await World.create("CREATE TABLE t (id INT PRIMARY KEY, k INT, KEY plain (k))", [rows]);
  await world.apply("CREATE INDEX packed ON t (k)");
  const node = await world.node();
  const write = () => {
    const [from, id] = [chance.whole(-20, 420), chance.whole(1, 6000)];
    return chance.pick([
      `DELETE FROM t WHERE k BETWEEN ${from} AND ${from + 25}`,
      `UPDATE t SET k = k + ${chance.pick([-300, 1, 500])} WHERE id BETWEEN ${id} AND ${id + 200}`,
      insertRows(300, (at) => `${id + at}, ${from}`).replace("INSERT", "REPLACE"),
    ]);
  };
  const query = () => {
    const from = chance.whole(-20, 420);
    const where = chance.pick([`k = ${from}`, `k BETWEEN ${from} AND ${from + 30}`, `k > ${from}`, "k IS NULL"]);
    const order = chance.pick(["k, id", "k DESC, id DESC"]);
    return `SELECT id, k FROM t FORCE INDEX ($) WHERE ${where} ORDER BY ${order} LIMIT ${chance.pick([1, 7, 400])}`;
  };

  let found = 0;
  for (let round = 0; round < 24; round++) {
    await node.run(write());
    if (round % 3 === 2) await world.fold();
    const own = round % 4 === 0 ? [write()] : [];
    for (const sql of [query(), query(), query(), query(), "SELECT COUNT(*) FROM t FORCE INDEX ($)"]) {
      const through = async (index) => (await node.begin(...own, sql.replace("$", index))).rows;
      const wanted = await through("plain");
      expect([sql, await through("packed")]).toEqual([sql, wanted]);
      found += wanted.length;
    }
  }
  expect(found).toBeGreaterThan(3000);
  await world.expectSound();
});

test("overrides stay few however often the rows change, and pages go with their entries", async () => {
  const world = await indexed(2000);
  for (let round = 0; round < 3; round++) {
    await world.sql("UPDATE t SET k = k + 50001");
    expect(await keysUnder(world, "i")).toBeGreaterThan(3900);
    await world.fold();
    expect(await keysUnder(world, "i")).toBeLessThan(40);
    expect(await keysUnder(world, "p")).toBeLessThan(30);
  }
  await world.expectSound();
});

test("a few overrides are not worth a page", async () => {
  const world = await indexed(2000);
  await world.sql("UPDATE t SET k = k + 1 WHERE id <= 20");
  const { revision } = world.store;
  await world.fold();
  expect(world.store.revision).toBe(revision);
});

test("a fold gets past an entry that never rests", async () => {
  const world = await indexed(100);
  await world.sql("UPDATE t SET k = id");
  world.relay.interception.commit = async (commit, store) => {
    await world.sql("UPDATE t SET k = 101 - k WHERE id = 50");
    return store.commit(commit);
  };
  await world.fold();
  expect(await keysUnder(world, "i")).toBe(2);
  await world.expectSound();
});

test("a fold keeps up with a load that appends faster than it reads", async () => {
  const world = await indexed(10);
  for (let round = 1; round <= 24; round++) {
    await world.sql(insertRows(600, (id) => `${1000 * round + id}, ${200_000 + 1000 * round + id}`));
    world.clock.time += 5000;
    await world.owner.keepHouse(world.fleet);
  }
  expect(await keysUnder(world, "p")).toBeGreaterThan(30);
  await world.expectSound();
});

test.each([
  ["alone", false, 1, 10],
  ["beside a writer", true, 1, 90],
  ["far behind", true, 22, 0],
])("a fold %s rests in proportion", async (_, hasWriter, rounds, restMs) => {
  const world = await indexed(2000);
  for (let round = 0; round < rounds; round++) await world.sql("UPDATE t SET k = k + 1 WHERE id <= 900");
  world.relay.interception.commit = (commit, store) => {
    world.clock.time += 10;
    return store.commit(commit);
  };
  world.clock.time += 60_000;
  const first = await world.owner.keepHouse(world.fleet);
  world.clock.time += first.retryMs;
  if (hasWriter) await world.sql("INSERT INTO t VALUES (0, 100004)");
  expect((await world.owner.keepHouse(world.fleet)).retryMs).toBe(restMs);
});

describe("a unique value", () => {
  const unique = "CREATE UNIQUE INDEX by_k ON t (k)";
  const tenRows = (from) => insertRows(10, (id) => `${from + id}, ${-id}`);

  test("is refused to a transaction whose rival has been folded since", async () => {
    const world = await indexed(5, unique);
    const slow = await (await world.node()).begin("INSERT INTO t VALUES (99, -1)");
    await world.sql(tenRows(100));
    await world.fold();
    expect(await keysUnder(world, "i")).toBe(0);
    await expect(slow.commit()).rejects.toThrow(ConflictError);
    await expect(world.sql("INSERT INTO t VALUES (99, -1)")).rejects.toThrow("Duplicate entry '-1'");
  });

  test("is refused to one that began in the fold's own epoch", async () => {
    const world = await indexed(5, unique);
    await world.sql(insertRows(10, (id) => `${200 + id}, ${200 + id}`));
    let slow;
    world.relay.interception.commit = async (commit, store) => {
      const reply = await store.commit(commit);
      if (slow || !writesUnder(commit, "p")) return reply;
      slow = await (await world.node()).begin("INSERT INTO t VALUES (99, -1)");
      await world.sql(tenRows(100));
      return reply;
    };
    world.clock.time += 60_000;
    await world.owner.keepHouse(world.fleet);
    expect(await keysUnder(world, "i")).toBe(10);
    await expect(slow.commit()).rejects.toThrow(ConflictError);
  });

  test("is not refused for a fold of others", async () => {
    const world = await indexed(5, unique);
    const slow = await (await world.node()).begin("INSERT INTO t VALUES (99, -99)");
    await world.sql(tenRows(100));
    await world.fold();
    await slow.commit();
    expect(await world.sql("SELECT id FROM t WHERE k = -99")).toEqual([["99"]]);
  });

  test("that a tombstone freed is not taken once a restore has brought its holder back", async () => {
    const world = await indexed(5, unique);
    const backup = world.store.clone();
    await world.sql("DELETE FROM t WHERE id = 1");
    const slow = await (await PinnedNode.load(world.relay)).begin("INSERT INTO t VALUES (99, 7919)");
    world.restore(backup);
    await expect(slow.commit()).rejects.toThrow(/revision/);
    await world.expectSound();
  });
});

test("a fold that arrives after a later one changes nothing", async () => {
  const world = await indexed(20);
  await world.sql("UPDATE t SET k = id");
  let late;
  world.relay.interception.commit = async (commit, store) => {
    if (late || commit.writes.length === 1) return store.commit(commit);
    late = commit;
    throw new StoreError("unknownOutcome", "No reply came.");
  };
  await expect(world.fold()).rejects.toThrow("No reply came");
  await world.sql("UPDATE t SET k = -id");
  await world.fold();
  expect((await world.store.commit(late)).committed).toBe(false);
  await world.expectSound();
});

test("the checker finds entries that lie in the wrong page", async () => {
  const world = await indexed(256);
  const [first, second] = (await world.store.read([{ range: prefixRange("p") }])).results[0].entries;
  const swapped = [
    { ...first, value: second.value },
    { ...second, value: first.value },
  ];
  await world.store.commit({ guards: [], writes: swapped.map((entry) => ({ kind: "put", ...entry })) });
  const { faults } = await checkTable(world.store, (await world.node()).catalog.table("shop", "t"));
  expect(faults.missing).toBe(256);
});

test("AUTO_INCREMENT starts again above the highest value in a packed index", async () => {
  const world = await World.create("CREATE TABLE t (name INT PRIMARY KEY, id INT AUTO_INCREMENT, KEY old (id))", [
    insertRows(300, (at) => `${at}, ${2 * at}`),
  ]);
  await world.apply("ALTER TABLE t ADD INDEX packed (id), DROP INDEX old");
  await world.sql("DELETE FROM t WHERE id = 600");
  await world.apply("ALTER TABLE t AUTO_INCREMENT = 1");
  await world.sql("INSERT INTO t (name) VALUES (0)");
  expect(await world.sql("SELECT id FROM t WHERE name = 0")).toEqual([["599"]]);
});
