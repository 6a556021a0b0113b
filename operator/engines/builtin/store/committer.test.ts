import { expect, test } from "@jest/globals";
import fc from "fast-check";
import type { Clock } from "../../../change/clock.js";
import { Committer } from "./committer.js";
import { prefixRange } from "./key-range.js";
import { MemoryStore } from "./memory-store.js";
import { outOfSpace } from "./refusals.js";
import { type Commit, StoreError } from "./store.js";
import { countOf, overriding, put, valueOf, watchUntil, write } from "./testing/shorthand.js";

const slots = prefixRange("x");
const faults = ["none", "replyLost", "requestDelayed", "arrivesBeforeNext", "unreachable"] as const;
type Fault = (typeof faults)[number] | "appliedButFull" | "full";

function setUp(script: Fault[] = [], afterwards: Fault = "none") {
  const memory = new MemoryStore();
  let [now, draws] = [0, 0];
  const clock: Clock = { now: () => now, sleep: async (ms) => void (now += ms), random: () => ++draws / 1000 };
  const delayed: Commit[] = [];
  const overtaking: Commit[] = [];
  const store = overriding(memory, {
    async commit(commit) {
      for (const late of overtaking.splice(0)) await memory.commit(late);
      const fault = script.shift() ?? afterwards;
      if (fault === "none") return memory.commit(commit);
      if (fault === "unreachable") throw new StoreError("unavailable", "");
      if (fault === "replyLost" || fault === "appliedButFull") await memory.commit(commit);
      if (fault === "full" || fault === "appliedButFull") throw outOfSpace();
      if (fault === "requestDelayed") delayed.push(commit);
      if (fault === "arrivesBeforeNext") overtaking.push(commit);
      throw new StoreError("unknownOutcome", "");
    },
  });
  return { memory, clock, delayed, committer: new Committer(store, clock) };
}

test("whatever is lost or late, a commit happens once if it is reported and never otherwise", async () => {
  const property = fc.asyncProperty(fc.array(fc.constantFrom(...faults)), async (script) => {
    const { memory, committer, delayed } = setUp(script);
    const reported: [string, number][] = [];
    for (const value of ["1", "2", "3"]) {
      try {
        const reply = await committer.commit({ guards: [], writes: [put("a", value)], reads: [{ key: "a" }] });
        expect([reply.committed, reply.results[0].entries[0].value.toString()]).toEqual([true, value]);
        reported.push([value, reply.revision]);
      } catch (error) {
        expect(error).toMatchObject({ failure: "unavailable" });
      }
    }
    await committer.close();
    for (const late of delayed) await memory.commit(late);
    const history = await watchUntil(memory, await write(memory, put("z")), { afterRevision: 0 }, prefixRange("a"));
    expect(history.map(({ events, revision }) => [events[0].value?.toString(), revision])).toEqual(reported);
  });
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

test("a failed guard is reported as such after a lost reply", async () => {
  const { memory, committer } = setUp(["replyLost"]);
  await write(memory, put("a", "theirs"));
  const reply = await committer.commit({ guards: [{ kind: "revisionIs", key: "a", revision: 0 }], writes: [put("a")] });
  expect([reply.committed, await valueOf(memory, "a")]).toEqual([false, "theirs"]);
});

test("the outcome stays unknown only if the store stays away", async () => {
  const { committer, clock } = setUp(["requestDelayed"], "unreachable");
  await expect(committer.commit({ guards: [], writes: [put("a")] })).rejects.toMatchObject({
    failure: "unknownOutcome",
  });
  expect(clock.now()).toBe(30_000);
});

test("a commit that crossed the quota is told from one that was refused", async () => {
  const { committer } = setUp(["appliedButFull", "full"]);
  expect((await committer.commit({ guards: [], writes: [put("a")] })).committed).toBe(true);
  await expect(committer.commit({ guards: [], writes: [put("b")] })).rejects.toMatchObject({ failure: "outOfSpace" });
});

test("slots are as many as commits in flight, and go on close", async () => {
  const { memory, committer } = setUp();
  for (let round = 0; round < 3; round++) {
    await Promise.all(["a", "b", "c"].map((key) => committer.commit({ guards: [], writes: [put(key)] })));
  }
  expect(await countOf(memory, slots)).toBe(3);
  await committer.close();
  expect(await countOf(memory, slots)).toBe(0);
});

test("only day-old slots are swept, and their owner carries on if it lives", async () => {
  const { memory, clock, committer: idle } = setUp();
  const commit = { guards: [], writes: [put("a")] };
  const slotsAfterVisit = async (hours: number) => {
    await clock.sleep(hours * 3_600_000);
    const visitor = new Committer(memory, clock);
    await visitor.commit(commit);
    await visitor.close();
    return countOf(memory, slots);
  };
  await idle.commit(commit);
  expect([await slotsAfterVisit(23), await slotsAfterVisit(2)]).toEqual([1, 0]);
  expect((await idle.commit(commit)).committed).toBe(true);
});
