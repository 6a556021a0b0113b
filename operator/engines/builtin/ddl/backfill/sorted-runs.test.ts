import { expect, test } from "@jest/globals";
import { StoreError } from "../../store/store.js";
import { addIndex, backfillOf, openWorker, untilBackfill, withRows } from "../testing/index-build.js";

/** `batches` gets the index keys of each of the worker's commits. */
async function building(rows, { commitMs = 0, maxEntries = Infinity, sql = addIndex } = {}) {
  const world = await withRows(rows);
  const request = world.change(sql, { reorg: { workers: 1, batchSize: 100 } });
  const worker = await openWorker(world, await untilBackfill(world, request));
  const batches = [];
  world.relay.interception.commit = (commit, store) => {
    const keys = commit.writes.flatMap(({ key }) => (key?.startsWith("i") ? key : []));
    if (keys.length > maxEntries) throw new StoreError("tooLarge", "The request is too large.");
    if (keys.length > 0) batches.push(keys);
    world.clock.time += commitMs;
    return store.commit(commit);
  };
  const run = async (count = Infinity) => {
    for (let left = count; left > 0 && typeof (await worker.runBatch()) === "object";) left--;
  };
  const rowsDone = async (edited = request) => backfillOf(await untilBackfill(world, edited)).rowsDone;
  return { world, request, worker, batches, run, rowsDone };
}

/** How many batches in a row continue the order of keys. */
function runLengths(batches) {
  const lengths = [];
  batches.forEach((keys, at) => {
    expect(keys).toEqual(keys.toSorted());
    if (at > 0 && batches[at - 1].at(-1) < keys[0]) lengths[lengths.length - 1]++;
    else lengths.push(1);
  });
  return lengths;
}

test("runs double in length, and each entry is written once", async () => {
  const { world, request, batches, run } = await building(4000);
  await run();
  expect(runLengths(batches)).toEqual([1, 2, 4, 8, 16, 9]);
  expect(batches.flat()).toHaveLength(4000);
  await world.finish(request);
  await world.expectSound();
});

test("on a slow store runs stay short, so the checkpoint keeps moving", async () => {
  const { batches, run } = await building(4000, { commitMs: 400 });
  await run();
  expect(Math.max(...runLengths(batches))).toBe(6);
});

test("a batch holds the entries of `batchSize` rows, however many indexes are built", async () => {
  const sql = "ALTER TABLE t ADD INDEX by_k (k), ADD INDEX by_both (k, id)";
  const { world, request, batches, run } = await building(2000, { sql });
  await run();
  expect(batches.map((keys) => keys.length)).toEqual(Array(20).fill(200));
  await world.finish(request);
  await world.expectSound();
});

test("entries that a dead worker wrote ahead of its checkpoint follow their rows", async () => {
  const { world, request, batches, run, rowsDone } = await building(2000);
  await run(10);
  expect([await rowsDone(), batches.flat().length]).toEqual([700, 1000]);
  await world.sql("UPDATE t SET k = -k WHERE id % 2 = 0");
  await world.sql("DELETE FROM t WHERE id % 3 = 0");
  await world.finish(request);
  await world.expectSound();
});

test("a rate limit ends the run, and the checkpoint then moves with every batch", async () => {
  const { world, request, worker, run, rowsDone } = await building(2000);
  await run(10);
  const limited = { ...request, reorg: { ...request.reorg, maxRowsPerSecond: 40 } };
  await rowsDone(limited);
  await worker.rereadOrders();
  expect(await worker.runBatch()).toEqual({ progressed: true, restMs: 250 });
  expect(await rowsDone(limited)).toBe(710);
  await world.finish(request);
  await world.expectSound();
});

test("a store that refuses the batches gets smaller ones", async () => {
  const { world, request, batches, run } = await building(2000, { maxEntries: 30 });
  await run();
  expect(batches.flat()).toHaveLength(2000);
  await world.finish(request);
  await world.expectSound();
});
