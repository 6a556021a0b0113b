// The real owner, on the in-memory store, gives the steps that these statuses are made from.
import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { claimOwner } from "../../engines/builtin/ddl/owner.js";
import { findCondition } from "../../kube/resources/fields.js";
import { schemaChangeStatus } from "../../kube/resources/schema-change.js";
import { systemClock } from "../../change/clock.js";
import { MemoryStore } from "../../engines/builtin/store/memory-store.js";
import { happeningsSince } from "./change-events.js";
import { requestOf } from "./change-request.js";
import { statusAfterStep } from "./change-status.js";
import { verdictOf } from "./change-verdict.js";
import { skippedState } from "./change-writer.js";
import { aChange, aCluster } from "../testing/resources.js";
import { excerpt, reasons } from "../common/verdict.js";

const fleet = { nodes: [], leaseMs: 1000, gcLifetimeMs: 0, maxConcurrentBackfills: 1 };
const newOwner = (store = new MemoryStore()) => claimOwner(store, { identity: "test", clock: systemClock });
const table = "CREATE DATABASE shop; CREATE TABLE shop.t (id INT PRIMARY KEY, k INT)";
const addIndex = "ALTER TABLE shop.t ADD INDEX by_k (k)";

/** Steps once, and writes the result into the resource. */
async function step(owner, change) {
  const result = await owner.step(requestOf(change, aCluster({ reorg: { mode: "Transactional" } })), fleet);
  const verdict = verdictOf(change, result, { findChange: () => undefined, jobTrouble: undefined });
  const events = happeningsSince(change, result.progress);
  change.status = JSON.parse(JSON.stringify(statusAfterStep(change, { ...result, verdict, fleet, generation: 1 })));
  expect(schemaChangeStatus.parse(change.status)).toEqual(change.status);
  const holding = ["Ready", "Reconciling", "Stalled"].filter(
    (type) => findCondition(change.status, type).status === "True",
  );
  expect(holding).toHaveLength(1);
  return { ...result, events };
}

async function run(owner, change) {
  const events = [];
  for (;;) {
    const result = await step(owner, change);
    events.push(...result.events.map(({ reason }) => reason));
    if (!["advanced", "working"].includes(result.outcome.kind)) return events;
  }
}

async function ownerWithTable(store?) {
  const owner = await newOwner(store);
  await run(owner, aChange("table", { spec: { sql: table } }));
  return owner;
}

const history = ({ status }) => status.conditions.filter((one) => one.schemaVersion).map(({ type }) => type);

test.each([
  ["merge", "Merging"],
  ["validateUnique", "CheckingUniqueness"],
])("the owner's %s shows as %s", async (work, reason) => {
  const change = aChange("index", { spec: { sql: addIndex } });
  const { progress } = await step(await ownerWithTable(), change);
  const outcome = { kind: "working", work, message: "Half is done.", retryMs: 0 };
  expect(verdictOf(change, { outcome, progress }, { findChange: () => undefined, jobTrouble: undefined })).toEqual({
    condition: "Reconciling",
    reason,
    message: "Half is done.",
  });
});

test("conditions and Events tell an index's history once, in order", async () => {
  const owner = await ownerWithTable();
  const change = aChange("index", { spec: { sql: addIndex } });
  const story = ["DeleteOnly", "WriteOnly", "WriteReorg", "Backfilled", "Public"];
  expect(await run(owner, change)).toEqual(story);
  expect(history(change)).toEqual(story);
  expect(change.status).toMatchObject({ phase: "Succeeded", backfill: { progress: "100%" } });

  const before = structuredClone(change.status);
  expect(await run(owner, change)).toEqual([]);
  expect(change.status).toEqual(before);
});

test("a cancelled change keeps the states that it reached, and says that it was rolled back", async () => {
  const owner = await ownerWithTable();
  const change = aChange("index", { spec: { sql: addIndex, holdBeforePublic: true } });
  await run(owner, change);
  expect(findCondition(change.status, "Reconciling").reason).toBe("HeldBeforePublic");
  change.metadata.deletionTimestamp = "2026-01-01T00:00:01Z";
  await run(owner, change);
  expect(history(change)).toEqual(["DeleteOnly", "WriteOnly", "WriteReorg", "Backfilled", "Absent", "RolledBack"]);
  expect(findCondition(change.status, "Stalled")).toMatchObject({ status: "True", reason: "Cancelled" });
});

test("a failure names its statement once", async () => {
  const change = aChange("bad", { spec: { sql: `${table};\nDROP TABLE shop.nothing` } });
  await run(await newOwner(), change);
  const { message } = findCondition(change.status, "Stalled");
  expect(message).toMatch(/^Statement 3, line 2: .*nothing/);
  expect(message.match(/Statement/g)).toHaveLength(1);
  expect(change.status.statements.map(({ phase }) => phase)).toEqual(["Succeeded", "Succeeded", "Failed"]);
});

test("after a restore a DROP stalls until retry rises, even if a replace resets the counter", async () => {
  const store = new MemoryStore();
  const owner = await ownerWithTable(store);
  const backup = store.clone();
  const change = aChange("drop", { spec: { sql: "DROP TABLE shop.t", retry: 1 } });
  await run(owner, change);

  const restored = await newOwner(backup);
  for (const retry of [1, undefined, 1]) {
    change.spec.retry = retry;
    await run(restored, change);
    expect(findCondition(change.status, "Stalled")).toMatchObject({ status: "True", reason: "UnknownJob" });
  }
  change.spec.retry = 2;
  await run(restored, change);
  expect(change.status.phase).toBe("Succeeded");
});

test("a state that a dying leader did not write is written before the next", async () => {
  const owner = await ownerWithTable();
  const change = aChange("index", { spec: { sql: addIndex, state: "Absent" } });
  await step(owner, change);
  const unseen = () => owner.step(requestOf(change, aCluster()), fleet);
  expect(skippedState(change, (await unseen()).progress)).toBeUndefined();
  const { progress } = await unseen();
  expect(skippedState(change, progress)).toBe("DeleteOnly");
  change.spec.state = "DeleteOnly";
  expect(skippedState(change, progress)).toBeUndefined();
});

test("the status of 1,000 long statements lists them all in under 64 KB", async () => {
  const statements = Array.from(
    { length: 1000 },
    (_, i) => `CREATE TABLE shop.t${i} (id INT) COMMENT '${"x".repeat(200)}'`,
  );
  const change = aChange("file", { spec: { sql: statements.join(";\n") } });
  const owner = await ownerWithTable();
  for (let i = 0; i < 30; i++) await step(owner, change);
  expect(change.status.statements).toHaveLength(1000);
  expect(change.status.currentStatement).toBeGreaterThan(20);
  expect(JSON.stringify(change.status).length).toBeLessThan(64_000);
});

test("text is never cut inside a character", () => {
  expect(excerpt("ab😀😀😀", 6)).toBe("ab...");
});

test("the troubleshooting page explains every reason", () => {
  const page = readFileSync("docs/troubleshooting.md", "utf8");
  expect(reasons.filter((reason) => !page.includes(`\`${reason}\``))).toEqual([]);
});
