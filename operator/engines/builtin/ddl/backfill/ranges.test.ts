import { describe, expect, test } from "@jest/globals";
import { addIndex, backfillOf, openWorker, untilBackfill, withRows } from "../testing/index-build.js";
import { nextCut } from "./ranges.js";
import { backfillKeys } from "./records.js";

const left = (rows) => ({ next: rows > 0 ? "a" : "z", end: "z", rowsDone: 1000, rowsTotal: 1000 + rows });

test.each([
  ["every worker has a range", [90_000, 90_000], 2, 100, undefined],
  ["spare workers go where most is left", [0, 10_000, 90_000], 4, 100, { range: 2, parts: 3 }],
  ["equal ranges are cut alike", [50_000, 50_000], 4, 100, { range: 0, parts: 2 }],
  ["parts last five seconds", [16_000], 8, 1000, { range: 0, parts: 3 }],
  ["the end is near", [0, 0, 0, 60_000], 4, 10_000, undefined],
  ["few rows are left", [900], 4, 1, undefined],
  ["nothing moves", [90_000], 4, 0, undefined],
])("the next cut when %s", (_, rows, workers, rate, cut) => {
  const found = nextCut(rows.map(left), workers, rate);
  expect(found && { range: found.range, parts: found.parts }).toEqual(cut);
});

describe.each(["Fast", "Transactional"])("raising `workers` in %s mode", (mode) => {
  async function underWay() {
    const world = await withRows(4000);
    const request = world.change(addIndex, { reorg: { mode, workers: 1, batchSize: 50 } });
    const started = await untilBackfill(world, request);
    const worker = await openWorker(world, started);
    await worker.runBatch();
    world.clock.time += 1000;
    const raised = { ...request, reorg: { ...request.reorg, workers: 4 } };
    return { world, worker, raised, newRange: backfillKeys.range(started.outcome.jobId, 1) };
  }

  async function expectEachRowOnce(world, request) {
    expect((await world.finish(request)).statements[0].backfill).toMatchObject({ rowsDone: 4000, rowsTotal: 4000 });
    await world.expectSound();
  }

  test("cuts the range at once, and its worker goes on to the new end", async () => {
    const { world, worker, raised } = await underWay();
    await worker.runBatch();
    const result = await untilBackfill(world, raised);
    expect(result.outcome.ranges).toEqual([0, 1, 2, 3]);
    expect(backfillOf(result).rowsTotal).toBe(4000);

    let end;
    do end = await worker.runBatch();
    while (typeof end === "object");
    expect(end).toBe("done");
    const [first] = backfillOf(await untilBackfill(world, raised)).ranges;
    expect(first).toEqual({ ...backfillOf(result).ranges[0], rowsDone: first.rowsTotal, done: true });
    await expectEachRowOnce(world, raised);
  });

  test.each([
    ["moves", 3, 4],
    ["passes the cut", 60, 1],
  ])("loses no work if the checkpoint %s meanwhile", async (_, batches, rangesTotal) => {
    const { world, worker, raised, newRange } = await underWay();
    world.relay.interception.commit = async (commit, store) => {
      if (commit.writes.some(({ key }) => key === newRange)) {
        world.relay.interception = {};
        for (let batch = 0; batch < batches; batch++, world.clock.time += 500) await worker.runBatch();
      }
      return store.commit(commit);
    };
    expect(backfillOf(await untilBackfill(world, raised)).rangesTotal).toBe(rangesTotal);
    await expectEachRowOnce(world, raised);
  });

  test("by a deposed owner cuts nothing", async () => {
    const { world, raised } = await underWay();
    world.relay.interception.commit = async (commit, store) => {
      world.relay.interception = {};
      await world.failOver();
      return store.commit(commit);
    };
    await untilBackfill(world, raised);
    expect(backfillOf(await untilBackfill(world, raised)).rangesTotal).toBe(1);
  });
});
