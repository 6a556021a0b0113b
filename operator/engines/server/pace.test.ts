import { expect, test } from "@jest/globals";
import { fullPace } from "../../change/pacer.js";
import { BatchSize } from "./batch-size.js";
import { taskConnections, workerSpeed } from "./pace.js";

const reorg = { mode: "Fast", workers: 4 };
const yielding = { share: 0.5, maxBatch: 1024 };

/** The size at which batches settle, where a row takes this long. */
function settled(size, speed, rowMs) {
  for (let batch = 0; batch < 30; batch++) size.took(size.next(speed) * rowMs);
  return size.next(speed);
}

test("a copy's batches follow the time that a row takes, and shrink while it yields", () => {
  const size = BatchSize.ofCopy();
  const [alone, busy] = [fullPace, yielding].map((pace) => workerSpeed(reorg, pace, 4, 1));
  expect(settled(size, alone, 1 / 64)).toBe(9600);
  expect(settled(size, alone, 25)).toBe(6);
  expect(settled(size, busy, 1 / 64)).toBe(1600);
  expect(settled(size, busy, 5000)).toBe(1);
});

test("batchSize and maxRowsPerSecond bound a batch that time would let grow", () => {
  const sizeUnder = (limits) => settled(BatchSize.ofCopy(), workerSpeed({ ...reorg, ...limits }, fullPace, 4, 1), 1e-6);
  expect([{}, { batchSize: 70 }, { maxRowsPerSecond: 160 }].map(sizeUnder)).toEqual([100_000, 70, 10]);
});

test("backfills that yield share their time, and a task keeps to one connection", () => {
  expect([fullPace, yielding].map((pace) => workerSpeed(reorg, pace, 4, 2).share)).toEqual([1, 0.25]);
  expect([fullPace, yielding].map((pace) => taskConnections(reorg, pace))).toEqual([4, 1]);
});
