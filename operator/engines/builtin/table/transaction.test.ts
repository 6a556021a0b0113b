import { expect, test } from "@jest/globals";
import { PinnedNode } from "../ddl/testing/pinned-node.js";
import { insertRows, World } from "../ddl/testing/world.js";
import { ConflictError } from "./errors.js";
import { IdAllocator } from "./id-allocator.js";

const create = (key = "PRIMARY KEY (id)") =>
  World.create(`CREATE TABLE t (id INT, name VARCHAR(9) NOT NULL, u INT, UNIQUE (u), ${key})`, [
    "INSERT INTO t VALUES (1, 'a', 1), (2, 'b', 2)",
  ]);

test.each([
  ["UPDATE t SET u = 5 WHERE id = 1", "UPDATE t SET name = 'x' WHERE id = 1"],
  ["UPDATE t SET u = 5 WHERE id = 1", "DELETE FROM t WHERE id = 1"],
  ["INSERT INTO t VALUES (3, 'c', 3)", "INSERT INTO t VALUES (3, 'd', 4)"],
  ["INSERT INTO t VALUES (3, 'c', 3)", "INSERT INTO t VALUES (4, 'd', 3)"],
  ["SELECT * FROM t WHERE id = 1 FOR UPDATE", "SELECT * FROM t WHERE id = 1 FOR UPDATE"],
])("%s conflicts with a %s that commits first", async (slow, fast) => {
  const world = await create();
  const open = await (await world.node()).begin(slow);
  await world.sql(fast);
  const { revision } = world.store;
  await expect(open.commit()).rejects.toThrow(ConflictError);
  expect(world.store.revision).toBe(revision);
});

test.each(["PRIMARY KEY (id)", "PRIMARY KEY (name, id DESC)", "KEY (id)"])(
  "unique values can change places under %s",
  async (key) => {
    const world = await create(key);
    const swap = [
      "UPDATE t SET u = NULL WHERE id = 1",
      "UPDATE t SET u = 1 WHERE id = 2",
      "UPDATE t SET u = 2 WHERE id = 1",
    ];
    const node = await world.node();
    await expect(node.run(...swap, "INSERT INTO t VALUES (3, 'c', 2)")).rejects.toMatchObject({ code: 1062 });
    expect(await node.run(...swap, "SELECT id FROM t FORCE INDEX (u) WHERE u > 0 ORDER BY u")).toEqual([["2"], ["1"]]);
    await world.expectSound();
  },
);

test.each(["ASC", "DESC"])("a scan of many pages shows the transaction's own writes in %s order", async (order) => {
  const world = await World.create("CREATE TABLE t (id INT PRIMARY KEY)", [insertRows(1500, (id) => `${2 * id}`)]);
  const writes = ["DELETE FROM t WHERE id % 3 = 0", insertRows(1600, (id) => `${2 * id - 1}`)];
  const rows = await (await world.node()).run(...writes, `SELECT id FROM t ORDER BY id ${order}`);
  const expected = Array.from({ length: 3200 }, (_, id) => id).filter(
    (id) => id % 2 === 1 || (id % 3 !== 0 && id <= 3000),
  );
  expect(rows.flat().map(Number)).toEqual(order === "ASC" ? expected : expected.reverse());
});

test("a snapshot outlives the table", async () => {
  const world = await create();
  const node = await world.node();
  const { transaction } = await node.begin("SELECT * FROM t WHERE id = 1");
  await world.apply("DROP TABLE t");
  await world.collectGarbage();
  expect(await transaction.reader.count(node.catalog.table("shop", "t"))).toBe(2);
});

test("nodes that reserve IDs at once never get the same one", async () => {
  const world = await create();
  const table = (await world.node()).catalog.table("shop", "t");
  const nodes = [1, 2, 3].map(() => new IdAllocator(world.store, world.clock));
  const firsts = await Promise.all(Array.from({ length: 30 }, (_, at) => nodes[at % 3].autoIncrement(table, 10)));
  expect(firsts.map(Number).sort((a, b) => a - b)).toEqual(Array.from({ length: 30 }, (_, at) => 10 * at + 1));
});

test("a transaction cannot take a unique value that a restore has given back to its row", async () => {
  const world = await create();
  const backup = world.store.clone();
  await world.sql("DELETE FROM t WHERE u = 1");
  const open = await (await PinnedNode.load(world.relay)).begin("INSERT INTO t VALUES (3, 'c', 1)");
  world.restore(backup);
  await expect(open.commit()).rejects.toMatchObject({ failure: "futureRevision" });
  await world.expectSound();
});

test("nor one that it takes from a row of its own, which had another in the backup", async () => {
  const world = await create();
  const backup = world.store.clone();
  await world.sql("DELETE FROM t WHERE u = 1");
  await world.sql("UPDATE t SET u = 1 WHERE id = 2");
  const open = await (await PinnedNode.load(world.relay)).begin("REPLACE INTO t VALUES (3, 'c', 1)");
  world.restore(backup);
  await expect(open.commit()).rejects.toMatchObject({ failure: "futureRevision" });
  await world.expectSound();
});

test.each(["INSERT INTO t VALUES (3, 'c', 3)", "REPLACE INTO t VALUES (3, 'c', 1)"])(
  "%s commits though its snapshot has been compacted",
  async (sql) => {
    const world = await create();
    const open = await (await world.node()).begin(sql);
    await world.sql("UPDATE t SET name = 'x' WHERE id = 2");
    world.store.compact();
    await open.commit();
    expect(await (await world.node()).run("SELECT name FROM t WHERE id = 3")).toEqual([["c"]]);
    await world.expectSound();
  },
);

test("an explicit ID moves a counter that a restore has taken back", async () => {
  const world = await create();
  const table = (await world.node()).catalog.table("shop", "t");
  const backup = world.store.clone();
  const ids = new IdAllocator(world.relay, world.clock);
  await ids.autoIncrement(table, 100);
  world.restore(backup);
  await world.clock.sleep(1000);
  await ids.autoIncrement(table, 0, 51n);
  expect(await ids.autoIncrement(table, 1)).toBe(51n);
});
