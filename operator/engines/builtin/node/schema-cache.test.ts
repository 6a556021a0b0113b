import { expect, test } from "@jest/globals";
import { MemoryStore } from "../store/memory-store.js";
import { SchemaCache } from "./schema-cache.js";
import { ManualClock } from "./testing/manual-clock.js";

test("an idle node stays confirmed when the lease is shortened", async () => {
  const clock = new ManualClock();
  let leaseMs = 600_000;
  const callbacks = { leaseMs: () => leaseMs, onLoad: () => {}, onError: () => {} };
  const cache = new SchemaCache({ store: new MemoryStore(), clock, ...callbacks });
  await cache.start();
  await clock.advance(60_000);
  leaseMs = 10_000;
  expect(cache.confirmed).toBe(true);
  cache.stop();
});
