import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { MemoryStore } from "./memory-store.js";
import { describeStoreContract } from "./testing/contract.js";
import { countOf, everything, fill, numbered, put, remove, valueOf, write } from "./testing/shorthand.js";

describeStoreContract(() => {
  const store = new MemoryStore();
  return { store, compact: (revision) => store.compact(revision) };
});

test("clones and their history stay apart, whatever is written and compacted", async () => {
  const step = fc.record({
    action: fc.constantFrom("put", "put", "delete", "compact", "clone"),
    key: fc.constantFrom("a", "b", "c"),
    pick: fc.nat(),
  });
  const property = fc.asyncProperty(fc.array(step, { maxLength: 60, size: "max" }), async (steps) => {
    const worlds = [{ store: new MemoryStore(), states: new Map<number, Record<string, string>>([[1, {}]]) }];
    for (const [i, { action, key, pick }] of steps.entries()) {
      const { store, states } = worlds[pick % worlds.length];
      const { [key]: old, ...others } = states.get(store.revision)!;
      if (action === "clone") worlds.push({ store: store.clone(), states: new Map(states) });
      if (action === "put") states.set(await write(store, put(key, `${i}`)), { ...others, [key]: `${i}` });
      if (action === "delete") states.set(await write(store, remove(key)), others);
      if (action === "compact") {
        const revision = 1 + (i % store.revision);
        store.compact(revision);
        for (const past of states.keys()) if (past < revision) states.delete(past);
      }
    }
    for (const { store, states } of worlds) {
      for (const [revision, state] of states) {
        const { entries } = (await store.read([{ range: everything, revision }])).results[0];
        expect(Object.fromEntries(entries.map(({ key, value }) => [key, value.toString()]))).toEqual(state);
      }
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});

test("history is bounded", async () => {
  const store = new MemoryStore({ historyBytes: 50_000 });
  for (let i = 0; i < 500; i++) await write(store, put("a", `${i}`.padEnd(1000)));
  expect((await store.usage()).sizeBytes).toBeLessThan(52_000);
  expect(await valueOf(store, "a", store.revision - 10)).toBe("489".padEnd(1000));
  await expect(valueOf(store, "a", 2)).rejects.toMatchObject({ failure: "compacted" });
});

test("a full store refuses puts, allows deletes, and has room again after compaction", async () => {
  const store = new MemoryStore({ quotaBytes: 10_000 });
  await fill(store, numbered(8), Buffer.alloc(1000));
  await expect(write(store, put("a", Buffer.alloc(2000)))).rejects.toMatchObject({ failure: "outOfSpace" });
  await write(store, { kind: "deleteRange", range: everything });
  store.compact();
  await write(store, put("a", Buffer.alloc(2000)));
  expect(await countOf(store)).toBe(1);
});
