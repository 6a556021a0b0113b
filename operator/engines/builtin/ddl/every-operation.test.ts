import { describe, expect, test } from "@jest/globals";
import { StoreError } from "../store/store.js";
import { FencedError } from "../table/errors.js";
import { prepareCase } from "./testing/case-world.js";
import { operationCases } from "./testing/operation-cases.js";
import { assertRowsMatch, dml, kOf, withApplied } from "./testing/row-model.js";

/** Takes an operation to its end while nodes on its last two versions write. `disturb` may edit the request. */
async function runUnderWrites(operation, disturb) {
  const prepared = await prepareCase(operation);
  const { world } = prepared;
  let { model, request } = prepared;
  const oldSchema = await world.schema();
  const nodes = [await world.node()];
  let nextId = 2;
  const writers = new Set();

  async function write(node, statement) {
    const table = node.catalog.table("shop", "t");
    const sql = table && statement.sql(kOf(table)?.name);
    if (!sql) return;
    try {
      const open = await node.begin(sql);
      if (await open.commit()) model = withApplied(model, statement, table);
      writers.add(node);
    } catch (error) {
      if (!(error instanceof FencedError) || node === nodes.at(-1)) throw error;
    }
  }

  // Each node undoes what the other wrote, which is what leaves an orphan if their versions do not fit together.
  async function writeOnBoth() {
    const pair = [nodes.at(-1), nodes.at(-2) ?? nodes.at(-1)];
    for (const [first, second] of [pair, pair.toReversed()]) {
      const id = ++nextId;
      await write(first, dml.insert(id, id % 50));
      await write(second, dml.setK(id, 50 + (id % 50)));
      await write(first, dml.increment(1));
      await write(second, id % 4 === 0 ? dml.move(id, -id) : dml.remove(id));
      await write(first, dml.remove(id));
    }
  }

  for (let step = 0; ; step++) {
    request = (await disturb?.(step, world, request)) ?? request;
    const result = await stepUnlessCrashed(world, request);
    const newest = await world.node();
    if (newest.catalog.version > nodes.at(-1).catalog.version) nodes.push(newest);
    if (step < 24) await writeOnBoth();
    if (result?.outcome.kind !== "finished") continue;

    for (const table of newest.catalog.contents().tables) await assertRowsMatch(newest, table, model, operation);
    await world.expectSound();
    return { ...result.progress, steps: step, oldSchema, schema: await world.schema(), writers: writers.size };
  }
}

/** The last step includes the background deletion that the change leaves. */
async function stepUnlessCrashed(world, request) {
  try {
    const result = await world.step(request);
    if (result.outcome.kind === "finished") await world.collectGarbage();
    return result;
  } catch (error) {
    if (!(error instanceof StoreError)) throw error;
  }
}

/** The owner dies during its `nth` commit, before or after the store applies it. */
function crashAt(nth, applied) {
  let commits = 0;
  let crashed = false;
  const disturb = async (step, world) => {
    if (crashed) {
      crashed = false;
      world.relay.interception = {};
      await world.failOver();
    }
    if (step > 0) return;
    world.relay.interception.commit = async (commit, store) => {
      if (commits++ < nth) return store.commit(commit);
      if (applied) await store.commit(commit);
      crashed = true;
      throw new StoreError("unknownOutcome", "The owner died.");
    };
  };
  return { disturb, happened: () => commits > nth };
}

describe.each(operationCases)("$name", (operation) => {
  test("ends the same after a crash at any commit", async () => {
    const undisturbed = await runUnderWrites(operation);
    expect(undisturbed).toMatchObject({ phase: "Succeeded", error: undefined });
    expect(undisturbed.writers).toBeGreaterThan(0);
    const ladder = ({ statements }) => statements[0].steps.map(({ state }) => state);

    for (let nth = 0, more = true; more; nth++) {
      // A crash before a commit leaves what a crash after the one before it does, so only the first needs both.
      for (const applied of nth === 0 ? [false, true] : [true]) {
        const crash = crashAt(nth, applied);
        const result = await runUnderWrites(operation, crash.disturb);
        expect([result.phase, result.schema, ladder(result)]).toEqual([
          "Succeeded",
          undisturbed.schema,
          ladder(undisturbed),
        ]);
        more = crash.happened();
      }
    }
  });

  test("is rolled back by a cancel at any step before its point of no return, and by none after", async () => {
    const undisturbed = await runUnderWrites(operation);
    const phases = [];
    for (let at = 0; at <= undisturbed.steps; at++) {
      const result = await runUnderWrites(operation, (step, _, request) => ({ ...request, cancel: step >= at }));
      phases.push(result.phase);
      if (result.phase === "Cancelled") expect([result.schema, result.error.code]).toEqual([result.oldSchema, 8214]);
      else
        expect([result.schema, result.cancelRefused]).toEqual([undisturbed.schema, expect.stringMatching(/no return/)]);
    }
    expect(phases.join()).toMatch(/^(Cancelled,)+(Succeeded,?)+$/);
  });
});
