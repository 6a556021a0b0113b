import { expect, test } from "@jest/globals";
import { maxChangeBytes } from "../../../../change/limits.js";
import { FencedError } from "../../table/errors.js";
import { claimOwner, StoreInUseError } from "../owner.js";
import { PinnedNode } from "../testing/pinned-node.js";
import { World } from "../testing/world.js";

const table = "CREATE TABLE t (id INT PRIMARY KEY)";
const phases = ({ statements }) => statements.map(({ phase }) => phase);
const seenOf = ({ attempt }, { statements }) => ({
  attempt,
  jobs: statements.map(({ jobId, phase }) => ({ jobId, phase })),
});

test("a file stops at the statement that fails, and goes on from there once it is fixed", async () => {
  const world = await World.create(table);
  const request = world.change("TRUNCATE t;\nALTER TABLE t DROP nope;\nALTER TABLE t ADD b INT");
  const failed = await world.finish(request);
  expect([failed.current, phases(failed)]).toEqual([1, ["Succeeded", "Failed", "Queued"]]);
  expect(failed.error).toMatchObject({ code: 1091, message: expect.stringMatching(/^Statement 2, line 2: .*nope/) });
  await world.sql("INSERT INTO t VALUES (1)");

  const fixed = await world.finish({
    ...request,
    sql: "truncate  `t`; -- fixed\nALTER TABLE t ADD a INT; ALTER TABLE t ADD b INT",
  });
  expect([fixed.phase, fixed.statements[0].jobId]).toEqual(["Succeeded", failed.statements[0].jobId]);
  expect(await world.sql("SELECT * FROM t")).toEqual([["1", null, null]]);
  const jobs = await world.sql(`ADMIN SHOW DDL JOBS WHERE CHANGE_NAME = '${request.name}'`);
  expect(jobs.map((job) => job.find((cell) => cell === "synced" || cell === "cancelled"))).toEqual([
    "synced",
    "synced",
    "cancelled",
    "synced",
  ]);
});

test("a change that is created again runs only what has not succeeded", async () => {
  const world = await World.create(table);
  const request = world.change("TRUNCATE t");
  await world.finish(request);
  await world.sql("INSERT INTO t VALUES (1)");
  await world.failOver();
  expect((await world.finish({ ...request, attempt: "new" })).phase).toBe("Succeeded");
  await world.finish({ ...request, attempt: "newer", sql: "TRUNCATE t; ALTER TABLE t ADD a INT" });
  expect(await world.sql("SELECT * FROM t")).toEqual([["1", null]]);
});

test.each([{ sql: "DROP TABLE t" }, { database: "elsewhere" }])(
  "refuses %j in place of what succeeded",
  async (edit) => {
    const world = await World.create(table);
    const request = world.change("TRUNCATE t");
    await world.finish(request);
    const { revision } = world.store;
    expect((await world.finish({ ...request, ...edit })).error.message).toMatch(/already succeeded .*TRUNCATE t/);
    expect([(await world.finish(request)).phase, world.store.revision]).toEqual(["Succeeded", revision]);
  },
);

test("a cancelled change stays so until another attempt", async () => {
  const world = await World.create(table);
  const request = world.change("DROP TABLE t");
  await world.finish({ ...request, cancel: true });
  expect((await world.finish(request)).phase).toBe("Cancelled");
  expect((await world.finish({ ...request, attempt: "2" })).phase).toBe("Succeeded");
});

test.each([
  ["DROP TABLE t;\nALTER TABEL t", 1064, /line 2/],
  ["DROP TABLE t;\nINSERT INTO t VALUES (1)", 1235, /Line 2: .*INSERT/],
  ["-- nothing", 1065, /no statement/],
  [`DROP TABLE t -- ${"x".repeat(maxChangeBytes)}`, 1153, /limit is 262144/],
  ["DROP TABLE t;".repeat(1001), 1153, /limit is 1000/],
])("refuses a bad file whole (%#)", async (sql, code, message) => {
  const world = await World.create(table);
  const { revision } = world.store;
  const progress = await world.finish(world.change(sql));
  expect(progress).toMatchObject({ phase: "Failed", error: { code, message: expect.stringMatching(message) } });
  expect(world.store.revision).toBe(revision);
});

test("a long file, and statements on many tables, fit a stock etcd", async () => {
  const world = await World.create("", [], {});
  const names = Array.from({ length: 300 }, (_, at) => `t${at}`);
  await world.apply(names.map((name) => `CREATE TABLE ${name} (id INT PRIMARY KEY)`).join(";"));
  await world.apply(`USE shop; DROP TABLE ${names.slice(100).join()}; DROP DATABASE shop`, { database: undefined });
  expect(await world.schema()).toEqual([]);
  await world.expectSound();
});

test.each([0, 1])("a restore from %i steps into a DROP does not drop again until a retry", async (steps) => {
  const world = await World.create(table, ["INSERT INTO t VALUES (1)"]);
  const request = world.change("DROP TABLE t");
  if (steps > 0) await world.step(request);
  const backup = world.store.clone();
  const seen = seenOf(request, await world.finish(request));
  world.restore(backup);

  expect((await world.settle({ ...request, seen })).outcome).toEqual({ kind: "unknownJob", jobId: seen.jobs[0].jobId });
  expect(await world.sql("SELECT * FROM t")).toEqual([["1"]]);
  expect((await world.finish({ ...request, seen, attempt: "2" })).phase).toBe("Succeeded");
});

test("a node that is ahead of a restored store is refused, even once the version numbers match", async () => {
  const world = await World.create(table);
  const backup = world.store.clone();
  await world.apply("ALTER TABLE t COMMENT 'lost'");
  const { catalog } = await world.node();
  world.restore(backup);
  await world.apply("ALTER TABLE t COMMENT 'other'");
  const current = await world.node();
  expect(current.catalog.version).toBe(catalog.version);
  const ahead = new PinnedNode(backup, catalog);
  await expect(ahead.run("INSERT INTO t VALUES (1)")).rejects.toThrow(FencedError);
});

test("a store belongs to the first cluster that claims it", async () => {
  const { store, clock } = await World.create();
  const claim = (storeIdentity) => claimOwner(store, { identity: "pod", storeIdentity, clock });
  await claim("a/shop");
  await claim("a/shop");
  await expect(claim("b/shop")).rejects.toThrow(StoreInUseError);
  await expect(claim(undefined)).rejects.toThrow(/a\/shop/);
});

test("a leader that freezes while it claims cannot depose its successor", async () => {
  const world = await World.create(table);
  const answers = [true, false];
  const confirmLeadership = async () => {
    if (answers.length === 2) await world.failOver();
    return answers.shift();
  };
  await expect(claimOwner(world.store, { identity: "old", clock: world.clock, confirmLeadership })).rejects.toThrow(
    /no longer leads/,
  );
  await world.apply("DROP TABLE t");
});

test("a deposed owner does not take its successor's progress for a restore", async () => {
  const world = await World.create("CREATE TABLE t (id INT PRIMARY KEY, k INT)");
  const request = world.change("CREATE INDEX by_k ON t (k)");
  await world.stepTo(request, "DeleteOnly");
  const deposed = await world.failOver();
  const [{ jobId, phase }] = (await world.finish(request)).statements;

  const seen = { attempt: request.attempt, jobs: [{ jobId, phase }] };
  await expect(deposed.step({ ...request, seen }, world.fleet)).rejects.toThrow("Another owner has claimed the store.");
});
