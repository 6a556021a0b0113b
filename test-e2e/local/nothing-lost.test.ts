// A sample of `make soak` on each server, and the proof that its checks can fail.
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { breaks } from "../soak/breaks.js";
import { runSeeds } from "../soak/generated/run-seeds.js";
import { buildProduct } from "../soak/product/build.js";
import { servers } from "../soak/servers/index.js";
import { Lanes } from "../soak/servers/lanes.js";
import { explore } from "../soak/small-world/explore.js";
import { alterations, alteredCopy } from "../soak/small-world/intruders.js";

const seedsEach = 12;
const broken = {};
let sound;
beforeAll(async () => (sound = await buildProduct()));

test("a patch that no longer fits the product is refused", async () => {
  const stale = { file: "engines/server/ownership.ts", find: "no such text", put: "" };
  await expect(buildProduct([stale])).rejects.toThrow(/ownership.ts no longer has no such text/);
});

describe.each(Object.keys(servers).map((name, at) => [name, at]))("%s", (name, at) => {
  let server, lanes;
  beforeAll(async () => (lanes = new Lanes((server = await servers[name]()))));
  afterAll(() => lanes.close().finally(() => server.stop()));

  test("generated cases end as their twins do", async () => {
    const { tally, failures } = await runSeeds(sound, server, { from: 1 + at * seedsEach, seeds: seedsEach });
    expect(failures).toEqual([]);
    for (const met of ["copies swapped in", "writes during a copy", "kills", "transactions rolled back"])
      expect([...tally.counts.keys()]).toContain(met);
  });

  test("a sample of the small world's interleavings ends as the twin does", async () => {
    const { tally, failures } = await explore(sound, server, { stride: 13 });
    expect(failures).toEqual([]);
    expect([...tally.counts.keys()]).toContain("schedules: the later writer commits first");
  });

  test.each(Object.entries(alterations))("the checksum stops the swap of a copy with %s", async (_, alteration) => {
    await expect(lanes.use((lane) => alteredCopy(sound, lane, alteration))).resolves.toBeUndefined();
  });

  const passed = new Set();
  test.each(Object.entries(breaks))("the planted break %s is caught", async (name, { patches, check, symptom }) => {
    if (!passed.has(check)) await lanes.use((lane) => check(sound, lane));
    passed.add(check);
    broken[name] ??= await buildProduct(patches);
    await expect(lanes.use((lane) => check(broken[name], lane))).rejects.toThrow(symptom);
  });
});
