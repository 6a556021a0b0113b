// The wait for application pods is the same on every engine, and is tested here, where a step costs least.
import { describe, expect, test } from "@jest/globals";
import { podsStating } from "../../../testing/pods.js";
import { readChangePhase } from "./job-reader.js";
import { World } from "./testing/world.js";

const schema = `CREATE TABLE t (id INT PRIMARY KEY, old INT NOT NULL, k INT, KEY by_old (old));
  CREATE TABLE u (id INT PRIMARY KEY, old INT)`;
const replace = "ALTER TABLE t DROP COLUMN old, ADD COLUMN new INT";

async function worldWith(applications = podsStating("change-1"), ddl = schema) {
  const world = await World.create(ddl, ["INSERT INTO t (id, old) VALUES (1, 1)"]);
  const see = (next) => (world.fleet = { ...world.fleet, applications: next });
  see(applications);
  const columns = async (table = "t") =>
    (await world.node()).catalog
      .table("shop", table)
      ?.columns.map(({ name }) => name)
      .join();
  return Object.assign(world, { see, columns });
}

async function expectSameAsUngated(world, ...sql) {
  const twin = await World.create(schema);
  for (const one of sql) await twin.apply(one);
  expect(await world.schema()).toEqual(await twin.schema());
  await world.expectSound();
}

test("a drop waits while both builds work, under a new owner at every step, and then ends as written", async () => {
  const world = await worldWith();
  const change = world.change(`DROP TABLE u; ${replace}; CREATE INDEX by_new ON t (new)`);
  let result;
  do await world.failOver();
  while ((result = await world.step(change)).outcome.kind !== "waitingForApplications");

  expect(result.outcome.message).toMatch(/drop table shop.u, column shop.t.old, .* app-0 states change-1/);
  expect(result.progress).toMatchObject({ phase: "Running", isExpanded: true, current: 0 });
  expect(result.progress.statements.map(({ phase }) => phase)).toEqual(["Queued", "Queued", "Succeeded"]);
  expect(result.progress.statements[1].sql).toBe(replace);
  expect(await readChangePhase(world.store, change.name)).toMatchObject({ phase: "Running", isExpanded: true });
  await world.sql("INSERT INTO t (id, old) VALUES (2, 2)");
  await world.sql("INSERT INTO t (id, new) VALUES (3, 3)");
  await world.sql("INSERT INTO u VALUES (1, 1)");

  world.see(podsStating(change.name));
  expect(await world.finish(change)).toMatchObject({ phase: "Succeeded", statements: { length: 3 } });
  await expectSameAsUngated(world, change.sql);
});

describe("the gate", () => {
  const drop = "ALTER TABLE u DROP old";

  test.each([
    ["a pod without the annotation", podsStating({ name: "bare", states: undefined }), /bare states nothing/],
    ["an unknown name", podsStating("typo"), /app-0 states typo, which is no change/],
    ["one old pod among new ones", podsStating("drop", "change-1"), /change: app-1 states change-1\./],
    ["no pods", podsStating(), /app=shop selects no pod/],
    ["pods that are not listed yet", { ...podsStating(), members: undefined }, /the operator to list/],
    [
      "a workload that is not available",
      podsStating("drop", { name: "Deployment/app", states: "drop", rollout: "0 of 1 pods are available" }),
      /Deployment\/app states drop, but 0 of 1/,
    ],
  ])("stays shut for %s, however long", async (_, applications, message) => {
    const world = await worldWith(applications);
    const change = world.change(drop, { name: "drop" });
    await world.settle(change);
    world.clock.time += 365 * 86_400_000;
    expect((await world.settle(change)).outcome).toMatchObject({ message: expect.stringMatching(message) });
    expect(await world.columns("u")).toBe("id,old");
  });

  test("opens for a pod that states a later change, known to the caller or only to the store", async () => {
    const world = await worldWith();
    const change = world.change(drop, { name: "drop" });
    await world.settle(change);
    await world.apply("CREATE TABLE v (id INT PRIMARY KEY)", { name: "stored", after: ["drop"] });
    await world.apply("CREATE TABLE w (id INT PRIMARY KEY)", { name: "unrelated" });
    world.see(podsStating("unrelated"));
    expect((await world.settle(change)).outcome.census.laggards).toMatchObject([{ states: "unrelated" }]);
    world.see({ ...podsStating("newest"), after: (name) => (name === "newest" ? ["stored"] : undefined) });
    expect((await world.finish(change)).phase).toBe("Succeeded");
  });

  test("holds for an owner that cannot see pods, and opens for Breaking or once nothing is selected", async () => {
    const world = await worldWith();
    await world.owner.keepHouse(world.fleet);
    await world.failOver();
    world.see(undefined);
    const [first, second] = [world.change(drop), world.change(replace)];
    expect((await world.settle(first)).outcome.message).toContain("app=shop, which only the operator can see");
    expect((await world.finish({ ...first, allow: ["Breaking"] })).phase).toBe("Succeeded");
    expect((await world.settle(second)).outcome.kind).toBe("waitingForApplications");
    world.see("none");
    await world.finish(second);
    await expectSameAsUngated(world, drop, replace);
  });

  test("holds a change that began before any pod was selected", async () => {
    const world = await worldWith("none");
    const change = world.change(replace);
    await world.settle({ ...change, holdBeforePublic: true });
    world.see(podsStating("change-1"));
    expect((await world.settle(change)).outcome.kind).toBe("waitingForApplications");
    expect(await world.columns()).toContain("old");
  });

  test.each([
    "ALTER TABLE t ADD c INT, DROP INDEX by_old",
    "DROP TABLE IF EXISTS v; CREATE TABLE v (id INT PRIMARY KEY, c INT); ALTER TABLE v DROP c; RENAME TABLE v TO w",
    "ALTER TABLE t CHANGE old old BIGINT NOT NULL",
  ])("does not hold %s", async (sql) => {
    expect((await (await worldWith()).apply(sql)).isExpanded).toBeUndefined();
  });
});

test("a first install replays its drops, until a pod has been ready", async () => {
  const fresh = { ...podsStating("later"), hasBeenReady: false };
  const world = await World.create("", [], undefined, fresh);
  await world.apply(schema);
  await world.apply("ALTER TABLE t RENAME COLUMN k TO kept; DROP TABLE u");

  const drop = world.change(replace);
  world.fleet = { ...world.fleet, applications: podsStating("later") };
  await world.owner.keepHouse(world.fleet);
  await world.failOver();
  world.fleet = { ...world.fleet, applications: fresh };
  expect((await world.settle(drop)).outcome.kind).toBe("waitingForApplications");

  const unwatched = await worldWith(fresh);
  expect((await unwatched.settle(unwatched.change(replace))).outcome.kind).toBe("waitingForApplications");
});

describe("while a drop waits", () => {
  test.each([
    "ALTER TABLE t ADD INDEX by_k (k), ADD c INT",
    "CREATE TABLE v (id INT PRIMARY KEY, old INT, t INT)",
    "ALTER TABLE u ADD INDEX by_old (old)",
  ])("%s goes on", async (sql) => {
    const world = await worldWith();
    const [first, second] = [world.change(replace), world.change(sql, { after: ["change-2"] })];
    await world.step(first);
    await world.settle(second);
    await world.settle(first);
    expect((await world.finish(second)).phase).toBe("Succeeded");
    world.see(podsStating(second.name));
    await world.finish(first);
    await expectSameAsUngated(world, replace, sql);
  });

  test.each([
    "ALTER TABLE t ADD old TEXT",
    "CREATE TABLE v LIKE t",
    "CREATE INDEX by_old ON t (k)",
    "RENAME TABLE t TO v",
  ])("%s stays behind it, and names the circle", async (sql) => {
    const world = await worldWith();
    const [first, second] = [world.change(replace), world.change(sql, { after: ["change-2"] })];
    await world.settle(first);
    world.see(podsStating({ name: "new-0", states: second.name, awaits: [second.name] }, "change-1"));
    const { outcome } = await world.settle(second);
    expect(outcome).toMatchObject({ kind: "blocked", by: first.name });
    expect(outcome.message).toMatch(/This is a circle.* new-0 cannot start.* allow Breaking on change-2/);
    world.see(podsStating(second.name));
    await world.finish(first);
    await world.finish(second);
    await expectSameAsUngated(world, replace, sql);
  });

  test("it does not start amid a later change to its table, nor that amid it", async () => {
    const world = await worldWith();
    const [drop, index, column] = [replace, "CREATE INDEX by_k ON t (k)", "ALTER TABLE t ADD c INT"].map((sql) =>
      world.change(sql),
    );
    await world.settle(drop);
    await world.stepTo(index, "WriteOnly");
    world.see(podsStating(drop.name));
    expect((await world.settle(drop)).outcome).toMatchObject({ kind: "blocked", by: index.name });
    await world.finish(index);
    await world.step(column);
    await world.stepTo(drop, "DeleteOnly");
    expect((await world.settle(column)).outcome).toMatchObject({ kind: "blocked", by: drop.name });
    await world.finish(drop);
    await world.finish(column);
    await expectSameAsUngated(world, drop.sql, index.sql, column.sql);
  });

  test("a cancel abandons only the drop, and a retry takes it up again", async () => {
    const world = await worldWith();
    const change = world.change(replace);
    await world.settle(change);
    await world.sql("INSERT INTO t (id, new) VALUES (2, 2)");
    expect(await world.finish({ ...change, cancel: true })).toMatchObject({ phase: "Cancelled", isExpanded: true });
    expect(await world.sql("SELECT old, new FROM t")).toEqual([
      ["1", null],
      [null, "2"],
    ]);
    await world.apply("ALTER TABLE t ADD c INT", { after: [change.name] });

    const again = { ...change, attempt: "2" };
    expect((await world.settle(again)).outcome.kind).toBe("waitingForApplications");
    world.see(podsStating(change.name));
    await world.finish(again);
    const longer = await world.finish({ ...again, sql: `${replace}; ALTER TABLE t ADD d INT` });
    expect(longer.statements.map(({ phase }) => phase)).toEqual(["Succeeded", "Succeeded"]);
    expect(await world.columns()).toBe("id,k,new,c,d");
  });

  test("an edit of what has run is refused, and the drop goes on once that is put back", async () => {
    const world = await worldWith();
    const change = world.change(replace);
    await world.settle(change);
    world.see(podsStating(change.name));
    expect((await world.finish({ ...change, sql: "DROP TABLE u" })).error.message).toContain(replace);
    await world.finish({ ...change, sql: `${replace} -- as it was` });
    await expectSameAsUngated(world, replace);
  });
});

test("a drop is not forgotten when a later statement fails and is mended", async () => {
  const world = await worldWith();
  const change = world.change(`${replace}; CREATE INDEX i ON t (typo)`);
  expect(await world.finish(change)).toMatchObject({ phase: "Failed", current: 1, isExpanded: undefined });
  const mended = { ...change, sql: change.sql.replace("typo", "new") };
  expect((await world.settle(mended)).progress.isExpanded).toBe(true);
  world.see(podsStating(change.name));
  await world.finish(mended);
  await expectSameAsUngated(world, mended.sql);
});

test.each([
  ["ALTER TABLE t RENAME COLUMN old TO new", /rename column shop.t.old.* no moment at which both builds work/],
  ["ALTER TABLE t CHANGE old new INT", /rename column shop.t.old/],
  ["RENAME TABLE t TO v", /rename table shop.t/],
  ["ALTER TABLE t DROP old, ADD old BIGINT", /statement 1 must stay behind the drop of column shop.t.old/],
  ["DROP TABLE t; CREATE TABLE t (id INT PRIMARY KEY)", /statement 2 must stay behind the drop of table shop.t/],
])("%s waits whole, is not Expanded, and plan says so", async (sql, why) => {
  const world = await worldWith();
  const change = world.change(sql, { name: "whole" });
  const before = await world.sql("SELECT * FROM t");
  expect((await world.owner.forecast([change]))[0][0]).toEqual([expect.stringMatching(why)]);
  world.see(podsStating("change-1", { name: "new-0", states: "whole", awaits: ["whole"] }));
  const { outcome, progress } = await world.settle(change);
  expect(outcome.message).toMatch(why);
  expect(outcome.message).toMatch(/This is a circle.* new-0 .* allow Breaking/);
  expect(progress.isExpanded).toBeUndefined();
  expect(await world.sql("SELECT id, old, k FROM t")).toEqual(before);
  const next = world.change("CREATE TABLE w (id INT PRIMARY KEY)", { after: ["whole"] });
  expect((await world.settle(next)).outcome.kind).toBe("waitingForChange");

  world.see(podsStating("whole"));
  await world.finish(change);
  await world.finish(next);
  await expectSameAsUngated(world, sql, next.sql);
});

test("a column that an insert cannot do without keeps its change from being Expanded", async () => {
  const world = await worldWith(
    undefined,
    "CREATE TABLE t (id INT PRIMARY KEY, old INT, CONSTRAINT given CHECK (old IS NOT NULL))",
  );
  const change = world.change(replace);
  expect((await world.settle(change)).outcome.message).toContain(
    "given would fail an insert without column shop.t.old",
  );
  await world.finish({ ...change, cancel: true });
  expect((await world.settle(world.change(`${replace}, DROP CHECK given`))).progress.isExpanded).toBe(true);
  await world.sql("INSERT INTO t (id, new) VALUES (2, 2)");
});

test("plan names the circle of a change that depends on an earlier one's drop", async () => {
  const world = await worldWith();
  const [first, second] = await world.owner.forecast(
    [replace, "ALTER TABLE t ADD old TEXT"].map((sql) => world.change(sql)),
  );
  expect(first).toEqual([[expect.stringContaining("the change is then Expanded")]]);
  expect(second).toEqual([[expect.stringMatching(/depends on change-2.* would close a circle/)]]);
});
