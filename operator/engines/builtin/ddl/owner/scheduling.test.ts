import { expect, test } from "@jest/globals";
import { insertRows, World } from "../testing/world.js";

const tables = "CREATE TABLE t (id INT PRIMARY KEY, k INT); CREATE TABLE u LIKE t";
const rows = ["t", "u"].map((table) => insertRows(1001, (id) => `${id}, ${id}`, table));
const backfilling = ({ outcome }) => outcome.kind === "backfill";
const slowly = { reorg: { batchSize: 10 } };
const outcomeOf = async (world, request) => (await world.settle(request)).outcome;

test("changes to one table run in arrival order, and others pass them", async () => {
  const world = await World.create(tables, rows);
  const build = world.change("CREATE INDEX by_k ON t (k)", slowly);
  await world.stepUntil(build, backfilling);
  const [second, third] = ["ALTER TABLE T ADD a INT", "ALTER TABLE shop.t DROP a"].map((sql) => world.change(sql));
  expect(await outcomeOf(world, second)).toMatchObject({ kind: "blocked", by: build.name, why: "order" });
  expect(await outcomeOf(world, third)).toMatchObject({ kind: "blocked", by: second.name });
  await world.apply("ALTER TABLE u ADD a INT");
  for (const request of [build, second, third]) expect((await world.finish(request)).phase).toBe("Succeeded");
});

test("DROP DATABASE and changes inside the database block each other", async () => {
  const world = await World.create(tables);
  const [before, drop, after] = ["ALTER TABLE t ADD a INT", "DROP DATABASE shop", "ALTER TABLE u ADD a INT"].map(
    (sql) => world.change(sql),
  );
  await world.step(before);
  expect(await outcomeOf(world, drop)).toMatchObject({ kind: "blocked", by: before.name });
  expect(await outcomeOf(world, after)).toMatchObject({ kind: "blocked", by: drop.name });
  await world.apply("CREATE DATABASE elsewhere");
});

test("backfills past the cap wait for a slot, which a pause gives up", async () => {
  const world = await World.create(tables, rows);
  world.fleet = { ...world.fleet, maxConcurrentBackfills: 1 };
  const [first, second] = ["t", "u"].map((table) => world.change(`CREATE INDEX by_k ON ${table} (k)`, slowly));
  await world.stepUntil(first, backfilling);
  expect(await outcomeOf(world, second)).toMatchObject({ kind: "blocked", by: first.name, why: "backfillSlot" });
  expect((await world.step({ ...first, paused: true })).progress.phase).toBe("Paused");
  await world.stepUntil(second, backfilling);
  expect(await outcomeOf(world, first)).toMatchObject({ kind: "blocked", by: second.name });
  for (const request of [second, first]) expect((await world.finish(request)).phase).toBe("Succeeded");
  await world.expectSound();
});

test("a queued change can be paused and resumed", async () => {
  const world = await World.create(tables);
  const request = world.change("DROP TABLE t");
  expect((await world.settle({ ...request, paused: true })).progress).toMatchObject({
    phase: "Paused",
    schemaVersion: undefined,
  });
  expect((await world.finish(request)).phase).toBe("Succeeded");
});

test("`after` orders changes that arrive in the wrong order", async () => {
  const world = await World.create(tables);
  const add = world.change("ALTER TABLE t ADD a INT");
  const index = world.change("CREATE INDEX by_a ON t (a)", { after: [add.name] });
  expect(await outcomeOf(world, index)).toEqual({ kind: "waitingForChange", by: add.name, why: "unknown" });
  await world.step(add);
  expect(await outcomeOf(world, index)).toEqual({ kind: "waitingForChange", by: add.name, why: "unfinished" });
  for (const request of [add, index]) expect((await world.finish(request)).phase).toBe("Succeeded");
});

test("a change whose prerequisite fails holds up neither other changes nor the prerequisite's retry", async () => {
  const world = await World.create(tables);
  const broken = world.change("ALTER TABLE t DROP missing");
  const dependent = world.change("ALTER TABLE t ADD b INT", { after: [broken.name] });
  await world.step(broken);
  await world.settle(dependent);
  await world.finish(broken);
  expect(await outcomeOf(world, dependent)).toMatchObject({ kind: "waitingForChange", why: "failed" });
  await world.apply("ALTER TABLE t ADD missing INT");
  for (const request of [{ ...broken, attempt: "2" }, dependent])
    expect((await world.finish(request)).phase).toBe("Succeeded");
});

test("holdBeforePublic does the work and shows nothing until it is lifted", async () => {
  const world = await World.create(tables, rows);
  const schema = await world.schema();
  const request = world.change("CREATE UNIQUE INDEX by_k ON t (k)");
  const { outcome, progress } = await world.settle({ ...request, holdBeforePublic: true });
  expect([outcome.kind, progress.statements[0].backfill.rowsDone, await world.schema()]).toEqual([
    "heldBeforePublic",
    1001,
    schema,
  ]);
  expect((await world.step(request)).progress.statements[0].state).toBe("Public");
});
