import { expect, test } from "@jest/globals";
import { insertRows, World } from "../testing/world.js";

const create = () =>
  World.create("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, k INT, KEY (k))", [
    insertRows(1500, (id) => `${id}, 0`),
  ]);
const keepHouse = (world) => world.owner.keepHouse(world.fleet);

test.each([
  ["DROP TABLE t", "FLASHBACK TABLE t", "t"],
  ["TRUNCATE t", "FLASHBACK TABLE t TO u", "u"],
])("after %s, %s brings back rows, indexes and the counter", async (drop, flashback, name) => {
  const world = await create();
  await world.apply(drop);
  world.clock.time += world.fleet.gcLifetimeMs - 1;
  expect(await keepHouse(world)).toMatchObject({ pendingDeletes: 1, retryMs: 1000 });
  await world.apply(flashback);
  await world.expectSound();
  await world.sql(`INSERT INTO ${name} (k) VALUES (0)`);
  expect(await world.sql(`SELECT COUNT(*), MAX(id) FROM ${name} WHERE k = 0`)).toEqual([["1501", "1501"]]);
});

test("a table cannot be brought back once its deletion has begun", async () => {
  const world = await create();
  await world.apply("DROP TABLE t");
  world.clock.time += world.fleet.gcLifetimeMs;
  await keepHouse(world);
  expect((await world.finish(world.change("FLASHBACK TABLE t"))).phase).toBe("Failed");
  await world.expectSound();
});

test("deletion spares a table that a waiting FLASHBACK has planned on", async () => {
  const world = await create();
  await world.apply("DROP TABLE t");
  const request = world.change("FLASHBACK TABLE t");
  await world.settle({ ...request, holdBeforePublic: true });
  world.clock.time += world.fleet.gcLifetimeMs;
  await keepHouse(world);
  await world.finish(request);
  expect(await world.sql("SELECT COUNT(*) FROM t")).toEqual([["1500"]]);
});
