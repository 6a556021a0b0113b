import { setImmediate } from "node:timers/promises";
import { expect, test } from "@jest/globals";
import { readAhead } from "./read-ahead.js";

test("it reads a few megabytes ahead of a slow consumer, and gives all that it read before a failure", async () => {
  let produced = 0;
  const events = [{ key: "k", value: Buffer.alloc(100_000), previous: undefined }];
  async function* source() {
    while (produced < 200) yield [{ revision: ++produced, events }];
    throw new Error("broken");
  }
  const seen: number[] = [];
  let furthestAhead = 0;
  const consume = async () => {
    for await (const batches of readAhead(source())) {
      seen.push(...batches.map(({ revision }) => revision));
      await setImmediate();
      furthestAhead = Math.max(furthestAhead, produced - seen.length);
    }
  };
  await expect(consume()).rejects.toThrow("broken");
  expect(seen).toEqual(Array.from({ length: 200 }, (_, at) => at + 1));
  expect(furthestAhead).toBe(42);
});
