import { afterAll, describe, expect, test } from "@jest/globals";
import { breaks } from "./testing/breaks.js";
import { explore } from "./testing/exhaustive/explore.js";
import { operationCase, operationCases } from "./testing/operation-cases.js";
import { dml } from "./testing/row-model.js";

/** Rows 1 and 2 exist, with k = 1 and k = 2. Row 0 lies behind the scan. */
function everyForm({ unfit }) {
  return [
    dml.insert(0, 3),
    dml.insert(3, 1, "INSERT IGNORE"),
    dml.replace(1, 2),
    dml.upsert(1, 1),
    dml.setK(1, 3),
    dml.setK(2, unfit ?? null),
    dml.increment(1),
    dml.move(2, 0),
    dml.remove(1),
    dml.lock(1),
  ];
}

const depth = Number(process.env.EXHAUSTIVE_STATEMENTS ?? 1);
const hour = 3_600_000;
let explored = 0;

async function expectSound(operation, bounds) {
  const { states, endings } = await explore(operation, bounds);
  explored += states;
  expect(endings).toEqual(
    expect.arrayContaining(bounds.cancels === false ? ["Succeeded"] : ["Cancelled", "Succeeded"]),
  );
}

afterAll(() => process.stdout.write(`The exhaustive check explored ${explored} states.\n`));

describe(`every interleaving with ${depth} of ten statements`, () => {
  test.each(operationCases)(
    "$name",
    (operation) => expectSound(operation, { forms: everyForm(operation), statements: depth }),
    hour,
  );
});

const insertThenDelete = [dml.insert(0, 3), dml.remove(0)];
const rivalsForOneValue = [dml.insert(0, 3), dml.setK(1, 3)];
const thereAndBack = [dml.setK(1, 3), dml.setK(1, 1)];

// Each world is sound as it is, and the same world shows the break.
describe.each([
  ["skip DeleteOnly", "add index, Transactional", insertThenDelete, 2, /^orphan/],
  ["skip WriteOnly", "add index, Transactional", [dml.insert(0, 3)], 1, /^missing/],
  ["drop the fence", "add index, Transactional", [dml.insert(0, 3)], 1, /^missing/],
  ["drop the fence", "set not null", [dml.setK(1, null)], 1, /^null/],
  ["drop the backfill's guard", "add index, Transactional", [dml.remove(1)], 1, /^orphan/],
  ["drop the backfill's guard", "narrow column", [dml.increment(1)], 1, /^lost write/],
  ["skip the merge", "add index, Fast", [], 0, /^missing/],
  ["write no tombstone", "add index, Fast", [dml.remove(1)], 1, /^orphan/],
  ["leave tombstones in DeleteOnly", "add index, Fast", thereAndBack, 2, /^missing/],
  ["drop the fold's guard", "rename index", thereAndBack, 2, /^(orphan|missing)/],
  ["fold without writing the page", "rename index", [dml.insert(0, 3)], 1, /^missing/],
  ["drop a claim's guard on the epoch", "hide index", rivalsForOneValue, 2, /^duplicate/],
  ["drop a claim's guard on the epoch", "add unique index, Fast", [dml.insert(3, 1)], 1, /^duplicate/],
  ["skip the validation", "add unique index, Fast", [dml.insert(3, 1)], 1, /^duplicate/],
  ["drop the guard on unique values", "add unique index, Transactional", rivalsForOneValue, 2, /^duplicate/],
  ["drop the checkpoint's guard", "add index, Fast", [], 0, /^rollback/],
])("%s, in %s", (broken, name, forms, statements, symptom) => {
  test("is caught", async () => {
    // A cancel would show most breaks by a leftover key first, which is the least of their harm.
    const bounds = { forms, statements, cancels: symptom.test("rollback") };
    await expectSound(operationCase(name), bounds);
    await expect(explore(operationCase(name), { ...bounds, sabotage: breaks[broken] })).rejects.toThrow(symptom);
  });
});
