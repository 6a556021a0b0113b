import { expect, test } from "@jest/globals";
import { FencedError } from "../../table/errors.js";
import { World } from "../testing/world.js";

const twoLeases = 20_000;

/** Node `a` always keeps up. Node `b` reports what the test says. */
async function setUp(sql) {
  const world = await World.create("CREATE TABLE t (id INT PRIMARY KEY); CREATE TABLE u LIKE t");
  const start = await world.node();
  const request = world.change(sql);
  const step = (b = {}, edit = {}) => {
    const report = { loadedVersion: 1000, openTransactions: [] };
    world.fleet = {
      ...world.fleet,
      nodes: [
        { ...report, name: "a" },
        { ...report, name: "b", ...b },
      ],
    };
    return world.settle({ ...request, ...edit });
  };
  const holding = (name) => {
    const { id, version } = start.catalog.table("shop", name);
    return { openTransactions: [{ tableId: id, version }] };
  };
  const isHeld = async () => (await world.node()).catalog.table("shop", "t").held === true;
  return { world, start, step, holding, isHeld, silent: { loadedVersion: start.catalog.version } };
}

test("no step is taken until every node has the last one", async () => {
  const { start, step } = await setUp("ALTER TABLE t ADD a INT");
  for (const [at, state] of ["DeleteOnly", "WriteOnly", "WriteReorg", "Public"].entries()) {
    const { outcome, progress } = await step({ loadedVersion: start.catalog.version + at });
    expect(outcome).toEqual({ kind: "waitingForNodes", nodes: ["b"], inTransaction: [], retryMs: twoLeases });
    expect([progress.statements[0].state, progress.nodes]).toEqual([state, { synced: 1, total: 2, waitingFor: ["b"] }]);
  }
  expect((await step()).progress.phase).toBe("Succeeded");
});

test("a silent node is waited for once, by any owner, and again after it has reported", async () => {
  const { world, step, silent } = await setUp("ALTER TABLE t ADD a INT");
  await step(silent);
  world.clock.time += twoLeases - 1;
  expect((await step(silent)).outcome.retryMs).toBe(1);
  world.clock.time += 1;
  expect((await step(silent)).progress.phase).toBe("Succeeded");
  await world.failOver();
  expect((await world.owner.keepHouse(world.fleet)).staleNodes).toEqual(["b"]);

  const next = { name: "next", sql: "ALTER TABLE t ADD b INT" };
  expect((await step({ loadedVersion: silent.loadedVersion + 1 }, next)).outcome.nodes).toEqual(["b"]);
});

test("an open transaction holds up changes to its own table alone, and only once", async () => {
  const { world, step, holding } = await setUp("ALTER TABLE t ADD a INT");
  expect((await step(holding("t"))).outcome).toMatchObject({ kind: "waitingForNodes", inTransaction: ["b"] });
  expect((await step(holding("t"), { name: "other", sql: "ALTER TABLE u ADD a INT" })).progress.phase).toBe(
    "Succeeded",
  );
  world.clock.time += twoLeases;
  expect((await step(holding("t"))).progress.phase).toBe("Succeeded");
});

test("a cut-over lets go of the table while a transaction stays open, and tries again when it ends", async () => {
  const { world, start, step, holding, isHeld } = await setUp("TRUNCATE t");
  const open = await start.begin("INSERT INTO t VALUES (1)");
  const { outcome } = await step(holding("t"));
  expect([outcome.inTransaction, await isHeld()]).toEqual([["b"], true]);
  world.clock.time += outcome.retryMs;
  expect([(await step(holding("t"))).outcome.inTransaction, await isHeld()]).toEqual([["b"], false]);
  await open.commit();
  expect((await step()).progress.phase).toBe("Succeeded");
  await world.expectSound();
});

test("a cut-over goes ahead after two leases, and fences what is still open", async () => {
  const { world, start, step, holding } = await setUp("TRUNCATE t");
  const open = await start.begin("INSERT INTO t VALUES (1)");
  const began = world.clock.time;
  for (let result; (result = await step(holding("t"))).outcome.kind !== "finished";)
    world.clock.time += result.outcome.retryMs;
  expect(world.clock.time - began).toBe(twoLeases);
  await expect(open.commit()).rejects.toThrow(FencedError);
  await world.expectSound();
});

test.each(["paused", "cancel", "holdBeforePublic"])("%s lets go of a held table", async (intent) => {
  const { step, holding, isHeld } = await setUp("TRUNCATE t");
  await step(holding("t"));
  const { progress } = await step({}, { [intent]: true });
  expect([await isHeld(), progress.statements[0].steps]).toEqual([false, []]);
});
