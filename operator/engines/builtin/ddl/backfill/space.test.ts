import { expect, test } from "@jest/globals";
import { estimateBytesPerRow, spaceShortage } from "./space.js";

// The growth of a real etcd for each record, under a prefix of 24 bytes.
test.each([
  [22, 104],
  [300, 459],
  [1300, 2067],
  [2000, 4111],
  [4100, 6163],
  [20_000, 20_705],
])("a record of %i bytes is reckoned at little less than the %i that it takes", (size, measured) => {
  const work = { process: (_, puts) => puts.push({ kind: "put", key: "k", value: Buffer.alloc(size - 1) }) };
  const ratio = estimateBytesPerRow(work, [{}]) / measured;
  expect(ratio).toBeGreaterThan(0.98);
  expect(ratio).toBeLessThan(1.35);
});

test.each([
  [{ sizeBytes: 900, inUseBytes: 900 }, 50, undefined],
  [{ sizeBytes: 900, inUseBytes: 900 }, 51, "needs about"],
  [{ sizeBytes: 970, inUseBytes: 100 }, 800, undefined],
  [{ sizeBytes: 980, inUseBytes: 100 }, 1, "etcdctl defrag"],
  [{ sizeBytes: 980, inUseBytes: 980 }, 0, undefined],
])("with %j of 1,000, a build of %i bytes is told: %s", (usage, needed, told) => {
  const shortage = spaceShortage({ ...usage, quotaBytes: 1000, outOfSpace: false }, needed);
  expect(shortage).toEqual(told && expect.stringContaining(told));
});
