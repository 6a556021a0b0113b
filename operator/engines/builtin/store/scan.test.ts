import { describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import { inRange, prefixRange } from "./key-range.js";
import { MemoryStore } from "./memory-store.js";
import { scan, type ScanOptions } from "./scan.js";
import { splitByCount } from "./split.js";
import { type Entry, type KeyRange, type Store, StoreError } from "./store.js";
import { countOf, everything, fill, numbered, overriding, put, remove, write } from "./testing/shorthand.js";

async function pagesOf(store: Store, range: KeyRange, options: ScanOptions) {
  const pages: (readonly Entry[])[] = [];
  for await (const page of scan(store, range, options)) pages.push(page);
  return pages;
}

const keysIn = (pages: (readonly Entry[])[]) => pages.flat().map(({ key }) => key);

/** Adds up what etcd would have to do. */
function metered(store: Store) {
  const work = { requests: 0, counted: 0, returned: 0 };
  const read: Store["read"] = async (reads) => {
    const reply = await store.read(reads);
    work.requests++;
    for (const { count, entries } of reply.results) {
      work.counted += count;
      work.returned += entries.length;
    }
    return reply;
  };
  return { work, store: overriding(store, { read }) };
}

const total = 20_000;
const int64 = (n: number) => Buffer.from(BigInt(n).toString(16).padStart(16, "0"), "hex").toString("latin1");
const distributions: Record<string, (i: number) => string> = {
  sequential: (i) => int64(i),
  cubic: (i) => int64(i ** 3),
  "far-apart clusters": (i) => int64(Math.floor(i / 3000) * 2 ** 48 + i),
  "one outlier": (i) => int64(i === 0 ? 2 ** 62 : i),
  "strings with a long common prefix": (i) => `${"https://example.com/".repeat(10)}${i}`,
  "scattered hexadecimal": (i) => (Math.imul(i, 2654435761) >>> 0).toString(16),
};

describe.each(Object.entries(distributions))("%s keys", (_name, keyOf) => {
  const range = prefixRange("t");
  const keys = Array.from({ length: total }, (_, i) => `t${keyOf(i)}`).sort();
  const memory = new MemoryStore();
  const filled = fill(memory, ["s", ...keys, "u"]);

  test.each([false, true])("are scanned with linear work (backward: %s)", async (backward) => {
    await filled;
    const { store, work } = metered(memory);
    const seen = keysIn(await pagesOf(store, range, { pageSize: 100, backward }));
    expect(seen.join()).toBe((backward ? keys.toReversed() : keys).join());
    // Reading toward the range's end each time would count 100 times the total.
    expect(work.counted / total).toBeLessThan(20);
    expect(work.returned / total).toBeLessThan(1.25);
    expect(work.requests).toBeLessThan((3 * total) / 100);
  });

  test("are split evenly without being read", async () => {
    await filled;
    const { store, work } = metered(memory);
    const parts = await splitByCount(store, range, 8);
    expect(parts).toHaveLength(8);
    for (const { count } of parts) expect(Math.abs(count / (total / 8) - 1)).toBeLessThan(0.03);
    expect(work.returned / total).toBeLessThan(0.05);
    expect(work.counted / total).toBeLessThan(15);
  });
});

const key = fc.string({ unit: fc.constantFrom("\0", "\x01", "a", "\xfe", "\xff"), maxLength: 5 });
const sample = fc.record({
  keys: fc.uniqueArray(key, { maxLength: 80, size: "max" }),
  start: key,
  end: key,
  size: fc.integer({ min: 1, max: 9 }),
});

test("any range of awkward keys is scanned and split exactly", async () => {
  const property = fc.asyncProperty(sample, async ({ keys, size, start, end }) => {
    const store = new MemoryStore();
    await fill(store, keys);
    const range = { start, end };
    const expected = keys.filter((each) => inRange(each, range)).sort();
    for (const backward of [false, true]) {
      const pages = await pagesOf(store, range, { pageSize: size, backward });
      expect(keysIn(pages)).toEqual(backward ? expected.toReversed() : expected);
      expect(pages.filter((page) => page.length === 0 || page.length > size)).toEqual([]);
    }
    const parts = await splitByCount(store, range, size);
    expect(parts).toHaveLength(Math.max(1, Math.min(size, expected.length)));
    expect([...parts.map((part) => part.range.start), end]).toEqual([start, ...parts.map((part) => part.range.end)]);
    for (const part of parts) expect(part.count).toBe(await countOf(store, part.range));
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test.each([false, true])("a revision hides later writes, which otherwise show (backward: %s)", async (backward) => {
  for (const pinned of [true, false]) {
    const store = new MemoryStore();
    const keys = numbered(100);
    await fill(store, keys);
    const added = numbered(40, `${keys[50]}+`);
    const seen: string[] = [];
    for await (const page of scan(store, everything, {
      backward,
      pageSize: 10,
      revision: pinned ? store.revision : undefined,
    })) {
      if (seen.length === 0) await write(store, remove(keys[50]), ...added.map((each) => put(each)));
      seen.push(...keysIn([page]));
    }
    expect(backward ? seen.reverse() : seen).toEqual(pinned ? keys : keys.toSpliced(50, 1, ...added));
  }
});

test("pages of large rows shrink to a few megabytes", async () => {
  const store = new MemoryStore();
  const value = Buffer.alloc(200_000);
  for (const each of numbered(300)) await write(store, { kind: "put", key: each, value });
  const sizes = (await pagesOf(store, everything, { pageSize: 5000 })).map((page) => page.length);
  expect(sizes.reduce((sum, size) => sum + size)).toBe(300);
  expect(Math.max(...sizes.slice(1))).toBe(21);
});

test("a page that is too large to receive is asked for again, smaller", async () => {
  const memory = new MemoryStore();
  await fill(memory, numbered(100));
  const read: Store["read"] = (reads) =>
    reads[0].limit! > 20 ? Promise.reject(new StoreError("tooLarge", "")) : memory.read(reads);
  expect(keysIn(await pagesOf(overriding(memory, { read }), everything, {}))).toEqual(numbered(100));
});
