import { expect, test } from "@jest/globals";
import { prefixRange } from "../../store/key-range.js";
import { StoreError } from "../../store/store.js";
import { layoutOf } from "../../table/layout.js";
import { Ledger } from "../owner/ledger.js";
import { claimTerm } from "../owner/term.js";
import { addIndex, backfillOf, keysUnder, openWorker, untilBackfill, withRows } from "../testing/index-build.js";
import { mergeRuns } from "./merge.js";

/** `runs` gets the number of pages in each of the worker's commits. */
async function building(rows, { batchMs = 0, batchSize = 100, maxPages = Infinity, sql = addIndex } = {}) {
  const world = await withRows(rows);
  const request = world.change(sql, { reorg: { workers: 1, batchSize } });
  const worker = await openWorker(world, await untilBackfill(world, request));
  const runs = [];
  world.relay.interception.commit = (commit, store) => {
    const pages = commit.writes.filter(({ key }) => key?.startsWith("r")).length;
    if (pages > maxPages) throw new StoreError("tooLarge", "The request is too large.");
    if (pages > 0) runs.push(pages);
    return store.commit(commit);
  };
  const run = async (count = Infinity) => {
    for (let left = count; left > 0 && typeof (await worker.runBatch()) === "object"; left--)
      world.clock.time += batchMs;
  };
  const rowsDone = async () => backfillOf(await untilBackfill(world, request)).rowsDone;
  const finish = async () => {
    expect((await world.finish(request)).phase).toBe("Succeeded");
    await world.expectSound();
  };
  return { world, request, runs, run, rowsDone, finish };
}

test("the first batch is a run, and a quick store gets the rest in one; no key is written for an entry", async () => {
  const { world, runs, run, finish } = await building(4000);
  await run();
  expect(runs).toEqual([1, 30]);
  await finish();
  expect([await keysUnder(world, "i"), await keysUnder(world, "r"), await keysUnder(world, "p")]).toEqual([0, 0, 32]);
});

test("at a slow pace the checkpoint still moves twice a second", async () => {
  const { run, rowsDone, finish } = await building(4000, { batchMs: 100 });
  await run(12);
  expect(await rowsDone()).toBe(1100);
  await finish();
});

test("several indexes share the scan", async () => {
  const { runs, run, finish } = await building(2000, { sql: "ALTER TABLE t ADD INDEX (k), ADD INDEX two (k, id)" });
  await run();
  expect(runs).toEqual([2, 30]);
  await finish();
});

test("rows that change after they were read, in a run or not yet, end with their last entries", async () => {
  const { world, run, finish } = await building(2000);
  await run(10);
  await world.sql("UPDATE t SET k = -k WHERE id % 2 = 0");
  await world.sql("DELETE FROM t WHERE id % 3 = 0");
  await run();
  await finish();
});

test("a store that refuses a run gets shorter ones", async () => {
  const { runs, run, finish } = await building(2000, { maxPages: 4 });
  await run();
  expect(runs).toEqual([1, 1, 1, 4, 4, 4, 2]);
  await finish();
});

test("a worker that wakes after the scan has ended writes no run", async () => {
  const { world, run, finish } = await building(2000);
  await run(3);
  await finish();
  const { revision } = world.store;
  await run();
  expect(world.store.revision).toBe(revision);
});

test("a merge of more runs than it can hold puts entries back, and loses none if it dies at any piece", async () => {
  const { world, request, run, finish } = await building(3000, { batchMs: 500, batchSize: 20 });
  await run();
  await untilBackfill(world, { ...request, paused: true });
  const [index] = layoutOf((await world.node()).catalog.table("shop", "t")).indexes;
  const backup = world.store;

  for (const lastPiece of [2, 9, 21, Infinity]) {
    world.restore(backup.clone());
    const term = await claimTerm(world.store, { identity: "merger", clock: world.clock });
    const pieces = mergeRuns(await Ledger.load(world.store, world.clock, term), index, { keys: 8 }, 40_000);
    let pagesRead = 0;
    for (let at = 0, piece; at < lastPiece && !(piece = await pieces.next()).done; at++) pagesRead += piece.value;
    if (lastPiece === Infinity) expect(pagesRead).toBeGreaterThan(150);
    await world.failOver();
    await finish();
    expect((await world.store.read([{ range: prefixRange("p") }])).results[0].count).toBeLessThan(35);
  }
});

test("the merge waits for room for its pages", async () => {
  const { world, request, run, finish } = await building(2000);
  await run();
  await world.owner.step(request, world.fleet);
  world.relay.usage = async () => ({ sizeBytes: 9000, inUseBytes: 9000, quotaBytes: 10_000, outOfSpace: false });
  expect((await untilBackfill(world, request)).outcome.kind).toBe("waitingForSpace");
  expect(await keysUnder(world, "p")).toBe(0);
  delete world.relay.usage;
  await finish();
});
