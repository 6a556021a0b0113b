import { describe, expect, test } from "@jest/globals";
import { ddlKinds } from "./model/ddl.js";
import { dmlKinds } from "./model/dml.js";
import { sabotages } from "./sabotages.js";
import { simulate } from "./simulate.js";
import { Tally } from "./tally.js";

/** Each kind of DDL has its turn in these. Seed 50 has a table for several workers at once. */
const quickSeeds = [...ddlKinds.map((_, at) => at + 1), 50];
/** Any edit to the product deals each seed another hand, so a search gets many more than it usually needs. */
const mostSeeds = 600;
const tenMinutes = 600_000;

const occurrences = [
  ...["crashed", "frozen", "cut off"].flatMap((harm) =>
    ["owner", "node", "worker"].map((it) => `fault: ${harm} ${it}`),
  ),
  ...["compaction", "deposed owner", "skewed clock", "lost report", "lost watch event"].map((it) => `fault: ${it}`),
  ...["refused request", "lost request", "lost reply after a commit", "late commit"].map((it) => `fault: ${it}`),
  ...["a deposed owner's step", "a backfill batch", "an outdated node"].map((it) => `refused: ${it}`),
  ...["Succeeded", "Failed", "Cancelled", "Fast backfill", "Transactional backfill"].map((it) => `job: ${it}`),
  ...["Failed", "Cancelled"].map((it) => `job: rolled back, ${it}`),
  ...["blocked", "paused", "heldBeforePublic", "waitingForChange", "waitingForNodes"].map((it) => `step: ${it}`),
  "step: backfill of several ranges at once",
  "store: compacted",
  "owner: background deletions",
  "owner: folds",
  "refused: a fold",
  "change: succeeded after a retry",
  "change: succeeded after another",
  "change: several statements succeeded",
  "client: committed transaction",
  "client: conflict",
  "client: rollback to a savepoint",
  "client: refused by a constraint that a change adds or drops",
  "seeds: fault-free",
  ...ddlKinds.map((kind) => `ddl: ${kind}`),
  ...dmlKinds.map((kind) => `dml: ${kind}`),
];

test(
  "the model holds, through every kind of fault, change and statement",
  async () => {
    const total = new Tally();
    const missing = () => occurrences.filter((what) => !total.counts.get(what));
    for (const seed of quickSeeds) total.include(await simulate(seed));
    for (let more = 1; missing().length > 0 && more <= mostSeeds; more++) {
      const needsLargeTable = missing().some((what) => what.endsWith("worker"));
      total.include(await simulate(needsLargeTable ? 74 + 100 * (more - 1) : 100 + more));
    }
    expect(missing()).toEqual([]);
  },
  tenMinutes,
);

async function outcomeOf(seed, options) {
  const trace: string[] = [];
  const log = (line) => trace.push(line);
  const end = await simulate(seed, { ...options, log }).then(String, (error) => error.message);
  return { trace, end };
}

test("a seed replays exactly, whatever ran in between", async () => {
  const first = await outcomeOf(7, {});
  expect(first.trace.length).toBeGreaterThan(20);
  expect(await outcomeOf(8, {})).not.toEqual(first);
  expect(await outcomeOf(7, {})).toEqual(first);
});

describe.each(Object.entries(sabotages))("%s", (_, { symptom, ...options }) => {
  test(
    "is caught, by a seed that replays it and is sound otherwise",
    async () => {
      let seed = 0;
      let caught;
      do caught = await outcomeOf(++seed, options);
      while (!symptom.test(caught.end) && seed < mostSeeds);
      expect(caught.end).toMatch(symptom);
      expect(caught.end).toContain(`Seed ${seed} failed`);
      expect(await outcomeOf(seed, options)).toEqual(caught);
      await simulate(seed, { focus: options.focus });
    },
    tenMinutes,
  );
});
