import { expect, test } from "@jest/globals";
import { MemoryStore } from "../store/memory-store.js";
import type { Read, ReadReply } from "../store/store.js";
import { withSharedReads } from "./shared-reads.js";

/** Each read sees the store as it is when it is sent, and is answered when the test says so. */
class SlowStore extends MemoryStore {
  readonly sent: { reads: readonly Read[]; answer: (error?: Error) => void }[] = [];

  override async read(reads: readonly Read[]) {
    const reply = super.read(reads);
    await new Promise<void>((resolve, reject) =>
      this.sent.push({ reads, answer: (error) => (error ? reject(error) : resolve()) }),
    );
    return reply;
  }

  put(key: string, value: string) {
    return this.commit({ guards: [], writes: [{ kind: "put", key, value: Buffer.from(value) }] });
  }
}

const valuesOf = async (reply: Promise<ReadReply>) =>
  (await reply).results.map(({ entries }) => entries[0]?.value.toString());

test("reads that wait share one request, get their own keys, and see what was committed before they were asked", async () => {
  const store = new SlowStore();
  const shared = withSharedReads(store);
  const read = (...keys: string[]) => valuesOf(shared.read(keys.map((key) => ({ key }))));
  await store.put("a", "old");
  const early = [read("a"), read("a")];
  await store.put("a", "new");
  await store.put("b", "other");
  const late = [read("a", "b"), read("missing", "a")];
  for (const { answer } of store.sent) answer();
  expect(await Promise.all(early)).toEqual([["old"], ["old"]]);
  expect(store.sent.map(({ reads }) => reads.length)).toEqual([1, 1, 3]);
  store.sent[2]!.answer();
  expect(await Promise.all(late)).toEqual([
    ["new", "other"],
    [undefined, "new"],
  ]);
});

test("a failure reaches only the reads that shared it, and a read of the past shares with none", async () => {
  const store = new SlowStore();
  const shared = withSharedReads(store);
  const [failing, , waiting] = ["a", "b", "c"].map((key) => shared.read([{ key }]));
  void shared.read([{ key: "d", revision: store.revision }]);
  expect(store.sent).toHaveLength(3);
  store.sent[0]!.answer(new Error("away"));
  await expect(failing).rejects.toThrow("away");
  store.sent[3]!.answer();
  expect(await valuesOf(waiting!)).toEqual([undefined]);
});
