import { expect, test } from "@jest/globals";
import { MemoryStore } from "../../store/memory-store.js";
import { ForegroundLoad } from "../foreground-load.js";
import { StillClock } from "../testing/still-clock.js";
import { loadIntervalMs } from "../../../../change/pacer.js";
import { Pacer } from "./pacer.js";

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Two minutes of data work beside clients whose latency follows its share. Gives the share in each interval. */
async function shares({ usualMs = undefined, latencyAt, statements = 400 }) {
  const [store, clock] = [new MemoryStore(), new StillClock()];
  const load = new ForegroundLoad(store, clock, "node");
  const pacer = new Pacer(store, clock);
  if (usualMs) load.record(usualMs);
  await load.tick(false);
  const seen = [0];
  for (let ms = 0; ms < 120_000; ms += loadIntervalMs) {
    clock.time += loadIntervalMs;
    for (let count = 0; count < statements; count++) load.record(latencyAt(seen.at(-1)));
    await load.tick(true);
    seen.push((await pacer.paceFor({ mode: "Fast", workers: 4 })).share);
  }
  return seen.slice(1);
}

test.each([
  ["as fast as before", 2],
  ["three times as slow before", 6],
  ["not there before", undefined],
])("clients that share the store's time, and were %s, lose little of it", async (_, usualMs) => {
  const latencyAt = (share) => 2 * (1 + share);
  const seen = await shares({ usualMs, latencyAt });
  expect(mean(seen.map(latencyAt)) / latencyAt(0)).toBeLessThan(1.16);
  expect(Math.min(...seen)).toBe(0.1);
});

test.each([2, undefined])(
  "busy clients that it does not slow leave it most of the time (usual: %s)",
  async (usualMs) => {
    const seen = await shares({ usualMs, latencyAt: () => 2 });
    expect(mean(seen.slice(-60))).toBeGreaterThan(0.75);
  },
);

test("clients that have slowed down for another reason hold it at its least", async () => {
  expect(new Set(await shares({ usualMs: 2, latencyAt: () => 4 }))).toEqual(new Set([0.1]));
});

test("a few clients that it does not slow never interrupt it", async () => {
  const seen = await shares({ usualMs: 2, latencyAt: () => 2, statements: 5 });
  expect(new Set(seen.slice(30))).toEqual(new Set([1]));
});
