import { afterEach, beforeEach, describe, expect, test } from "@jest/globals";
import { prefixRange } from "../key-range.js";
import { scan } from "../scan.js";
import { splitByCount } from "../split.js";
import type { Guard, Store, Write } from "../store.js";
import { countOf, everything, fill, numbered, put, remove, valueOf, watchUntil, write } from "./shorthand.js";

export interface Subject {
  /** Empty, and with the limits of a stock etcd. */
  readonly store: Store;
  compact(revision: number): unknown;
}

const absent = (count: number): Guard[] =>
  numbered(count, "g").map((key) => ({ kind: "revisionIs", key, revision: 0 }));
const puts = (count: number): Write[] => numbered(count).map((key) => put(key));
const text = (value: Buffer | undefined) => value?.toString();

/** What every store must do. Older releases of etcd have no reports of progress that can be trusted. */
export function describeStoreContract(open: () => Subject, { reportsProgress = true } = {}): void {
  let store: Store;
  let compact: Subject["compact"];
  beforeEach(() => void ({ store, compact } = open()));
  afterEach(() => store.close());

  describe("read", () => {
    test("gives any bytes back, in byte order", async () => {
      const keys = ["", "\0", "\0\0", "a", "a\0", "\x7f", "\x80", "\xc3\xa9", "\xff"];
      const values = keys.map((key) => Buffer.from(key, "latin1"));
      const revision = await write(store, ...keys.map((key, i) => put(key, values[i])).reverse());
      const { entries } = (await store.read([{ range: everything }])).results[0];
      expect(entries).toEqual(keys.map((key, i) => ({ key, value: values[i], revision })));
    });

    test("honours half-open ranges, limits, keys only and counts", async () => {
      await write(store, put("a"), put("b"), put("c"), put("d"));
      const range = { start: "b", end: "d" };
      const { results } = await store.read([
        { range },
        { range, limit: 1 },
        { range, only: "keys" },
        { range, only: "count" },
        { range: { start: "b", end: "b" } },
        { range: { start: "d", end: "a" } },
        { key: "z" },
      ]);
      const shown = results.map(({ entries, count }) => `${count}:${entries.map((e) => e.key + e.value.toString())}`);
      expect(shown).toEqual(["2:bv,cv", "2:bv", "2:b,c", "2:", "0:", "0:", "0:"]);
    });

    test("sees the past until it is compacted, and never the future", async () => {
      const first = await write(store, put("a", "1"), put("b", "1"));
      const second = await write(store, put("a", "2"), remove("b"));
      const third = await write(store, put("a", "3"), put("b", "3"));
      const at = (revision: number) => Promise.all([valueOf(store, "a", revision), valueOf(store, "b", revision)]);
      expect(await at(first)).toEqual(["1", "1"]);
      expect((await store.read([{ key: "a", revision: first }])).revision).toBe(third);
      await compact(second);
      expect([await at(second), await at(third)]).toEqual([
        ["2", undefined],
        ["3", "3"],
      ]);
      await expect(at(first)).rejects.toMatchObject({ failure: "compacted" });
      await expect(at(third + 1)).rejects.toMatchObject({ failure: "futureRevision" });
    });

    test("answers no reads with the revision alone", async () => {
      const revision = await write(store, put("a"));
      expect(await store.read([])).toEqual({ revision, results: [] });
    });

    test("answers a thousand reads at one revision while a writer runs", async () => {
      let writing = true;
      const writer = (async () => {
        for (let i = 0; writing; i++) await write(store, put("a", String(i)));
      })();
      const { results } = await store.read(Array.from({ length: 1000 }, () => ({ key: "a" })));
      writing = false;
      await writer;
      expect(results).toHaveLength(1000);
      expect(new Set(results.map(({ entries }) => text(entries[0]?.value))).size).toBe(1);
    });

    test("returns a reply of 6 MB", async () => {
      await fill(store, numbered(12), Buffer.alloc(500_000, 7));
      const { entries } = (await store.read([{ range: everything }])).results[0];
      expect(entries.map(({ value }) => value.length)).toEqual(Array(12).fill(500_000));
    });

    test("supports scans in both directions, and splits", async () => {
      const keys = numbered(700);
      await fill(store, keys);
      for (const backward of [false, true]) {
        const seen: string[] = [];
        for await (const page of scan(store, everything, { pageSize: 50, backward }))
          seen.push(...page.map((e) => e.key));
        expect(seen).toEqual(backward ? keys.toReversed() : keys);
      }
      const parts = await splitByCount(store, everything, 10);
      expect(await Promise.all(parts.map(({ range }) => countOf(store, range)))).toEqual(Array(10).fill(70));
    });
  });

  describe("commit", () => {
    const holds = async (guard: Guard) => (await store.commit({ guards: [guard], writes: [put("z")] })).committed;

    test("compares revisions for equality, with 0 for a missing key", async () => {
      const revision = await write(store, put("a"), put("gone"));
      await write(store, remove("gone"));
      expect(await holds({ kind: "revisionIs", key: "a", revision })).toBe(true);
      expect(await holds({ kind: "revisionIs", key: "a", revision: revision + 1 })).toBe(false);
      expect(await holds({ kind: "revisionIs", key: "a", revision: 0 })).toBe(false);
      expect(await holds({ kind: "revisionIs", key: "gone", revision })).toBe(false);
      expect(await holds({ kind: "revisionIs", key: "gone", revision: 0 })).toBe(true);
    });

    test("compares values, and no value equals a missing one", async () => {
      await write(store, put("a", "1"), put("empty", ""));
      expect(await holds({ kind: "valueIs", key: "a", value: Buffer.from("1") })).toBe(true);
      expect(await holds({ kind: "valueIs", key: "a", value: Buffer.from("2") })).toBe(false);
      expect(await holds({ kind: "valueIs", key: "empty", value: Buffer.alloc(0) })).toBe(true);
      expect(await holds({ kind: "valueIs", key: "missing", value: Buffer.alloc(0) })).toBe(false);
    });

    test("notices puts in a range, but not deletes", async () => {
      const guard: Guard = {
        kind: "noPutSince",
        range: prefixRange("r"),
        revision: await write(store, put("r1"), put("r2")),
      };
      expect(await holds({ ...guard, range: prefixRange("q"), revision: 0 })).toBe(true);
      await write(store, remove("r1"), put("s"));
      expect(await holds(guard)).toBe(true);
      await write(store, put("r3"));
      expect(await holds(guard)).toBe(false);
    });

    test.each([1, 300])("answers %i reads after its writes, or without them", async (count) => {
      const commit = (value: string) =>
        store.commit({
          guards: [{ kind: "revisionIs", key: "a", revision: 0 }],
          writes: [put("a", value)],
          reads: Array(count).fill({ key: "a" }),
        });
      const won = await commit("first");
      const results = Array(count).fill({
        count: 1,
        entries: [{ key: "a", value: Buffer.from("first"), revision: won.revision }],
      });
      expect(won).toEqual({ committed: true, revision: won.revision, results });
      expect(await commit("second")).toEqual({ committed: false, revision: won.revision, results });
    });

    test("refuses to read at a revision beside a write, whether that is compacted, there or ahead", async () => {
      const first = await write(store, put("a"));
      const last = await write(store, put("a"));
      await compact(last);
      for (const revision of [first, last, last + 1]) {
        const commit = { guards: [], writes: [put("b")], reads: [{ key: "a", revision }] };
        await expect(store.commit(commit)).rejects.toMatchObject({ failure: "invalid" });
      }
      expect((await store.read([])).revision).toBe(last);
    });

    test("takes a revision only if something changes", async () => {
      const revision = await write(store, put("a"), put("b"), put("c"));
      expect(await write(store)).toBe(revision);
      expect(await write(store, remove("missing"), { kind: "deleteRange", range: { start: "c", end: "a" } })).toBe(
        revision,
      );
      expect(await write(store, { kind: "deleteRange", range: { start: "a", end: "c" } }, remove("a"))).toBe(
        revision + 1,
      );
      expect([await countOf(store), await valueOf(store, "c")]).toEqual([1, "v"]);
    });

    test.each([0, 500])("refuses a key written twice, with %i writes between", async (between) => {
      const rivals: Write[] = [put("a"), remove("a"), { kind: "deleteRange", range: prefixRange("a") }];
      for (const rival of rivals) {
        await expect(write(store, put("a"), ...puts(between), rival)).rejects.toMatchObject({ failure: "invalid" });
        await expect(write(store, rival, ...puts(between), put("a"))).rejects.toMatchObject({ failure: "invalid" });
      }
      expect(await countOf(store)).toBe(0);
    });

    test.each([
      [128, 128],
      [0, 129],
      [126, 250],
      [1, 4096],
      [112, 12_000],
    ])("applies %i guards and %i writes whole, or not at all", async (guardCount, writeCount) => {
      const [guards, writes] = [absent(guardCount), puts(writeCount)];
      const failing: Guard[] = [...guards.slice(1), { kind: "revisionIs", key: "g", revision: 1 }];
      const refused = await store.commit({ guards: failing, writes });
      expect([refused.committed, await countOf(store)]).toEqual([false, 0]);
      expect(await store.commit({ guards, writes })).toMatchObject({ committed: true, revision: refused.revision + 1 });
      expect(await countOf(store)).toBe(writeCount);
    });

    test.each([
      [129, 1],
      [128, 129],
    ])("refuses %i guards with %i writes, naming the flag", async (guardCount, writeCount) => {
      await expect(store.commit({ guards: absent(guardCount), writes: puts(writeCount) })).rejects.toMatchObject({
        failure: "tooManyOperations",
        message: expect.stringContaining("--max-txn-ops"),
      });
      expect([await store.limits(), await countOf(store)]).toEqual([{ maxGuards: 128 }, 0]);
    });

    test.each([1_600_000, 5_000_000])("refuses %i bytes, naming the flag", async (bytes) => {
      await expect(write(store, put("a", Buffer.alloc(bytes)))).rejects.toMatchObject({
        failure: "tooLarge",
        message: expect.stringContaining("--max-request-bytes"),
      });
    });
  });

  describe("watch", () => {
    test.each([true, false])("replays whole transactions in its range (previous values: %s)", async (withPrevious) => {
      const afterRevision = await write(store, put("a1", "old"));
      const first = await write(store, put("a2", ""), put("b"), put("a1", "new"));
      await write(store, put("b"));
      const last = await write(store, { kind: "deleteRange", range: everything });
      const batches = await watchUntil(store, last, { afterRevision, withPrevious }, prefixRange("a"));
      const was = (value: string) => (withPrevious ? value : undefined);
      expect(
        batches.map((b) => [b.revision, ...b.events.map((e) => [e.key, text(e.value), text(e.previous)])]),
      ).toEqual([
        [first, ["a2", "", undefined], ["a1", "new", was("old")]],
        [last, ["a1", undefined, was("new")], ["a2", undefined, was("")]],
      ]);
    });

    test("delivers live writes in order, and never splits a large transaction", async () => {
      const afterRevision = await write(store, put("start"));
      const watching = watchUntil(store, afterRevision + 5, { afterRevision, withPrevious: true });
      for (let i = 0; i < 5; i++) await write(store, ...numbered(300).map((key) => put(key, Buffer.alloc(4000, i))));
      const sizes = (await watching).map((batch) => [batch.revision - afterRevision, batch.events.length]);
      expect(sizes).toEqual([1, 2, 3, 4, 5].map((step) => [step, 300]));
    });

    test("hands a large backlog over in whole transactions", async () => {
      const afterRevision = await write(store, put("start"));
      for (let i = 0; i < 6; i++) await write(store, ...numbered(2000).map((key) => put(key, Buffer.alloc(100, i))));
      const batches = await watchUntil(store, afterRevision + 6, { afterRevision, withPrevious: true });
      const summary = batches.map(({ events }) => [events.length, events[1999].value?.[0], events[1999].previous?.[0]]);
      expect(summary).toEqual([0, 1, 2, 3, 4, 5].map((i) => [2000, i, i > 0 ? i - 1 : undefined]));
    });

    if (reportsProgress) {
      test("reports progress while its range is quiet", async () => {
        const afterRevision = await write(store, put("a"));
        const last = await write(store, put("b"));
        expect(await watchUntil(store, last, { afterRevision }, prefixRange("a"))).toEqual([]);
      });
    }

    test("starts at a compaction, but neither before it nor in the future", async () => {
      const first = await write(store, put("a"));
      const second = await write(store, remove("a"));
      const third = await write(store, put("a"));
      await compact(second);
      expect(await watchUntil(store, third, { afterRevision: second, withPrevious: true })).toHaveLength(1);
      await expect(watchUntil(store, third, { afterRevision: first })).rejects.toMatchObject({ failure: "compacted" });
      await expect(watchUntil(store, third, { afterRevision: third + 1 })).rejects.toMatchObject({
        failure: "futureRevision",
      });
    });

    async function idleWatch(signal: AbortSignal) {
      const revision = await write(store, put("a"));
      const watch = store.watch(everything, { afterRevision: revision - 1, signal })[Symbol.asyncIterator]();
      await watch.next();
      return watch;
    }

    test("ends when aborted", async () => {
      const controller = new AbortController();
      const next = (await idleWatch(controller.signal)).next();
      controller.abort();
      expect((await next).done).toBe(true);
    });

    test("fails, like every other call, once the store is closed", async () => {
      const next = (await idleWatch(new AbortController().signal)).next();
      await store.close();
      await expect(next).rejects.toMatchObject({ failure: "unavailable" });
      await expect(store.read([])).rejects.toMatchObject({ failure: "unavailable" });
      await expect(write(store, put("a"))).rejects.toMatchObject({ failure: "unavailable" });
    });
  });

  test("reports its usage against the default quota", async () => {
    await write(store, put("a"));
    const usage = await store.usage();
    expect(usage).toMatchObject({ quotaBytes: 2 ** 31, outOfSpace: false });
    expect(usage.inUseBytes).toBeGreaterThan(0);
    expect(usage.sizeBytes).toBeGreaterThanOrEqual(usage.inUseBytes);
  });
}
