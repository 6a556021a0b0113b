import { expect, test } from "@jest/globals";
import { drain } from "../../feed/testing/drain.js";
import { putRecord } from "../../schema/record.js";
import { MemoryStore } from "../../store/memory-store.js";
import { keysUnder } from "../testing/index-build.js";
import { World } from "../testing/world.js";

async function ofFormat1() {
  const world = await World.create();
  world.restore(new MemoryStore());
  await world.store.commit({ guards: [], writes: [putRecord("cv", { format: 1, version: 0, stamp: "" })] });
  await world.failOver();
  await world.apply("CREATE DATABASE shop; CREATE TABLE t (id INT PRIMARY KEY, k INT)");
  await world.sql("INSERT INTO t VALUES (1, 1), (2, 2)");
  return world;
}

const storedFormatOf = async (world) => (await world.node()).catalog.format;

test("a new store has format 2", async () => {
  expect(await storedFormatOf(await World.create())).toBe(2);
});

test("a store of format 1 stays so, and says why it builds in Transactional mode", async () => {
  const world = await ofFormat1();
  const [{ backfill, notes }] = (await world.apply("CREATE INDEX by_k ON t (k)")).statements;
  await world.fold();
  expect(backfill.mode).toBe("Transactional");
  expect(notes).toEqual([{ code: 1105, message: expect.stringContaining("set etcd.minFormat to 2") }]);
  expect([await storedFormatOf(world), await keysUnder(world, "p")]).toEqual([1, 0]);
});

test("it is raised when asked, once every node can read it", async () => {
  const world = await ofFormat1();
  await drain(world.store, { name: "audit" });
  const node = { loadedVersion: 2, openTransactions: [] };
  const [newer, older] = [
    { ...node, name: "newer", readsFormat: 2 },
    { ...node, name: "older" },
  ];
  const keepHouse = async (nodes) => (await world.owner.keepHouse({ ...world.fleet, minFormat: 2, nodes })).store;
  expect(await keepHouse([newer, older])).toEqual({ format: 1, olderNodes: ["older"] });
  expect(await storedFormatOf(world)).toBe(1);
  expect(await keepHouse([newer])).toEqual({ format: 2, olderNodes: [] });

  const [{ backfill, notes }] = (await world.apply("CREATE INDEX by_k ON t (k)")).statements;
  expect([backfill.mode, notes, await storedFormatOf(world), await keysUnder(world, "i")]).toEqual(["Fast", [], 2, 0]);
  expect(await drain(world.store, { name: "audit" })).toMatchObject([{ isDdl: true, table: "t" }]);
  await world.expectSound();
});
