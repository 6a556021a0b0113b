import { expect, test } from "@jest/globals";
import { loadIntervalMs } from "../../../../change/pacer.js";
import { ForegroundLoad } from "../foreground-load.js";
import { addIndex, backfillOf, openWorker, untilBackfill, withRows } from "../testing/index-build.js";
import { RelayStore, writesUnder } from "../testing/relay-store.js";
import { insertRows, World } from "../testing/world.js";
import { RangeWorker } from "./range-worker.js";
import { runBackfill } from "./worker.js";

test.each([
  [1000, false],
  [1001, true],
])("%i rows need workers: %s", async (count, needed) => {
  const world = await withRows(count);
  const { outcome } = await world.stepUntil(world.change(addIndex), ({ outcome }) =>
    ["backfill", "finished"].includes(outcome.kind),
  );
  expect(outcome.kind === "backfill").toBe(needed);
});

test("ranges are balanced on skewed keys, and run no more than `workers` at a time", async () => {
  const skewed = (id) => `${id % 10 === 0 ? BigInt(id) ** 4n : id}, 0`;
  const world = await World.create("CREATE TABLE t (id BIGINT PRIMARY KEY, k INT)", [insertRows(16_000, skewed)]);
  const request = world.change(addIndex, { reorg: { workers: 4, batchSize: 10 } });
  const result = await untilBackfill(world, request);
  expect(result.outcome.ranges).toEqual([0, 1, 2, 3]);
  const sizes = backfillOf(result).ranges.map(({ rowsTotal }) => Math.abs(rowsTotal - 4000) < 400);
  expect(sizes).toEqual([true, true, true, true]);

  const second = await RangeWorker.open(world.store, world.clock, { jobId: result.outcome.jobId, range: 1 });
  expect((await world.step({ ...request, reorg: { ...request.reorg, workers: 1 } })).outcome.ranges).toEqual([0]);
  await second.runBatch();
  expect(await second.runBatch()).toBe("stopped");
});

test.each([
  [{ workers: 1 }, 1],
  [{ workers: 4 }, 4],
  [{ workers: 16 }, 5],
])("with %j, 22,000 rows are split into %i ranges", async (reorg, ranges) => {
  const world = await withRows(11_000);
  await world.sql(insertRows(11_000, (id) => `${id + 20_000}, 0`));
  expect(backfillOf(await untilBackfill(world, world.change(addIndex, { reorg }))).rangesTotal).toBe(ranges);
});

test("workers share one budget of rows, and a new one holds from the next batch", async () => {
  const world = await withRows(6000);
  const request = world.change(addIndex, { reorg: { maxRowsPerSecond: 800 } });
  const { outcome } = await untilBackfill(world, request);
  const worker = await RangeWorker.open(world.store, world.clock, { jobId: outcome.jobId, range: 0 });
  expect(await worker.runBatch()).toEqual({ progressed: true, restMs: 250 });

  const result = await untilBackfill(world, {
    ...request,
    reorg: { ...request.reorg, maxRowsPerSecond: 100, batchSize: 5 },
  });
  expect(backfillOf(result)).toMatchObject({ rowsDone: 100, throttle: { reason: "RateLimit" } });
  await worker.rereadOrders();
  expect(await worker.runBatch()).toEqual({ progressed: true, restMs: 100 });
});

test("the owner's own scan keeps to the budget however often it is stepped", async () => {
  const world = await withRows(100);
  const request = world.change(addIndex, { reorg: { maxRowsPerSecond: 40 } });
  await untilBackfill(world, request);
  const { revision } = world.store;
  world.clock.time += 100;
  expect((await untilBackfill(world, request)).outcome).toMatchObject({ kind: "working", retryMs: 150 });
  expect(world.store.revision).toBe(revision);
});

test("a backfill yields while clients slow down, recovers when they do, and runs free when they leave", async () => {
  const world = await withRows(1001);
  const load = new ForegroundLoad(world.store, world.clock, "node");
  const request = world.change(addIndex);
  const interval = async (latencyMs, edit = {}) => {
    world.clock.time += loadIntervalMs;
    for (let statements = 0; latencyMs && statements < 100; statements++) load.record(latencyMs);
    await load.tick(true);
    return backfillOf(await untilBackfill(world, { ...request, ...edit })).throttle;
  };
  load.record(2);
  await load.tick(false);

  const slowed = await interval(6);
  expect(slowed).toMatchObject({
    reason: "ForegroundLoad",
    message: expect.stringMatching(/6.0 ms .* usual 2.0 ms.* 10%/),
  });
  for (let probing = 0; probing < 11; probing++) await interval(2);
  expect(await interval(2)).toMatchObject({
    since: slowed.since,
    message: expect.stringMatching(/2.0 ms .* 1[1-9]% .* speeding up/),
  });
  expect(await interval(6, { reorg: { ...request.reorg, yieldToClients: false } })).toBeUndefined();
  for (let quiet = 0; quiet < 4; quiet++) await interval(0);
  expect(await interval(0)).toBeUndefined();
});

test("a build that would pass the quota writes nothing until there is room", async () => {
  const world = await withRows(9000);
  const request = world.change(addIndex);
  world.relay.usage = async () => ({
    sizeBytes: 2 ** 30,
    inUseBytes: 0.95 * 2 ** 30,
    quotaBytes: 2 ** 30,
    outOfSpace: false,
  });
  const waiting = await world.settle(request);
  expect(waiting.outcome).toMatchObject({
    kind: "waitingForSpace",
    message: expect.stringMatching(/needs about 1 MiB.*quota-backend-bytes/),
  });
  expect(backfillOf(waiting).rowsDone).toBe(0);
  delete world.relay.usage;
  expect((await world.finish(request)).phase).toBe("Succeeded");
});

test("a worker stops short of the quota with no owner to tell it", async () => {
  const world = await withRows(4000);
  const worker = await openWorker(
    world,
    await untilBackfill(world, world.change(addIndex, { reorg: { batchSize: 100 } })),
  );
  await worker.runBatch();
  world.relay.usage = async () => ({ sizeBytes: 96, inUseBytes: 96, quotaBytes: 100, outOfSpace: false });
  const { revision } = world.store;
  expect(await worker.runBatch()).toEqual({ progressed: false, restMs: 2000 });
  expect(world.store.revision).toBe(revision);
  delete world.relay.usage;
  world.clock.time += 2000;
  await worker.runBatch();
  expect(world.store.revision).toBe(revision + 1);
});

test("a guarded batch gets past a row that changes under every large batch", async () => {
  const world = await withRows(1001);
  const request = world.change(addIndex, { reorg: { mode: "Transactional" } });
  const { outcome } = await untilBackfill(world, request);
  const contended = new RelayStore(world.store, {
    commit: async (commit, store) => {
      if (writesUnder(commit, "i") && commit.guards.length > 4)
        await world.sql("UPDATE t SET k = k + 1 WHERE id = 300");
      return store.commit(commit);
    },
  });
  expect(await runBackfill(contended, { jobId: outcome.jobId, range: 0 }, { clock: world.clock })).toBe("done");
  await world.finish(request);
  await world.expectSound();
});

test("large rows are converted on a stock etcd, and one that cannot be is named", async () => {
  const world = await World.create("CREATE TABLE t (id INT PRIMARY KEY, body LONGTEXT)", [], {});
  for (const id of [1, 2, 3, 4]) await world.sql(`INSERT INTO t VALUES (${id}, REPEAT('x', 450000))`);
  await world.apply("ALTER TABLE t MODIFY body MEDIUMTEXT");
  await world.sql("INSERT INTO t VALUES (5, REPEAT('x', 900000))");
  const { error } = await world.finish(world.change("ALTER TABLE t MODIFY body MEDIUMBLOB"));
  expect(error.message).toMatch(/\(id=5\).*--max-request-bytes/);
  await world.expectSound();
});

test("the merge tells how far it is, how fast it goes and why it is throttled", async () => {
  const world = await withRows(1024);
  const load = new ForegroundLoad(world.store, world.clock, "node");
  const request = world.change(addIndex);
  await world.stepUntil(
    { ...request, reorg: { ...request.reorg, batchSize: 4 } },
    ({ outcome }) => outcome.kind === "working",
  );

  world.clock.time += 2000;
  for (let statements = 0; statements < 100; statements++) load.record(6);
  await load.tick(true);
  const result = await world.step(request);
  expect(result.outcome.message).toMatch(/^Merging .*: 160 of 256 pages are done\. Clients' statements take/);
  expect(backfillOf(result)).toMatchObject({
    rowsDone: 1024,
    rowsPerSecond: 80,
    etaSeconds: 2,
    throttle: { reason: "ForegroundLoad" },
  });

  const paused = await world.step({ ...request, paused: true });
  const { statements } = await world.finish(request);
  for (const backfill of [backfillOf(paused), statements[0].backfill]) {
    expect([backfill.rowsPerSecond, backfill.etaSeconds, backfill.throttle]).toEqual([0, undefined, undefined]);
  }
  await world.expectSound();
});

test("the merge and the uniqueness check keep to the budget, and follow a change of it by their next piece", async () => {
  const world = await withRows(1001);
  const request = world.change("ALTER TABLE t ADD UNIQUE u (k, id)", { reorg: { batchSize: 7 } });
  const at = (maxRowsPerSecond) => ({ ...request, reorg: { ...request.reorg, maxRowsPerSecond } });

  for (const [work, total] of [
    ["merge", "143 pages"],
    ["validateUnique", "1001 entries"],
  ]) {
    const first = await world.stepUntil(at(400), ({ outcome }) => outcome.work === work);
    expect(first.outcome.message).toContain(`: 100 of ${total} are done.`);
    expect(first.outcome.retryMs).toBe(250);
    world.clock.time += 250;
    const second = await world.step(at(1));
    expect(second.outcome.message).toContain(`: 101 of ${total} are done. maxRowsPerSecond limits it to 1 row a`);
    expect(second.outcome.retryMs).toBe(1000);
  }
  await world.finish(request);
  await world.expectSound();
});

test("a throttle keeps its start when its reason changes", async () => {
  const world = await withRows(1001);
  const load = new ForegroundLoad(world.store, world.clock, "node");
  const request = world.change(addIndex, { reorg: { maxRowsPerSecond: 40 } });
  const { reason, since } = backfillOf(await untilBackfill(world, request)).throttle;
  expect(reason).toBe("RateLimit");
  world.clock.time += 1000;
  load.record(500);
  await load.tick(true);
  expect(backfillOf(await world.step(request)).throttle).toMatchObject({ reason: "ForegroundLoad", since });
});
