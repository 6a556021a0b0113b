// Changes that take a while: a lossy MODIFY, two backfills side by side, pause, resume, cancel and live tuning.
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { condition, isTrue, list } from "../support/api.js";
import { isObserved, TestCluster } from "../support/cluster.js";
import { kubectl } from "../support/kubectl.js";
import { expectIntact, loadOrders, writeOnEveryNode } from "../support/orders.js";
import { Story } from "../support/story.js";
import { waitFor } from "../support/wait.js";

const rows = 6000;
// The cluster's limit keeps a backfill running until a test lifts it.
const slowly = { workers: 2, batchSize: 20, maxRowsPerSecond: 40 };
const flatOut = { batchSize: 500, maxRowsPerSecond: 0, yieldToClients: false };

let cluster, orders, returns, sql, writers;

beforeAll(async () => {
  cluster = await TestCluster.create("running", { nodes: { replicas: 2 }, reorg: slowly });
  orders = await loadOrders(cluster, "orders", rows);
  returns = await loadOrders(cluster, "returns", rows);
  sql = await cluster.connect({ database: "shop" });
});

afterAll(() => cluster?.remove());

beforeEach(async () => {
  writers = await writeOnEveryNode(cluster, orders);
});

afterEach(async () => {
  await writers?.stop();
  // What a failed test left running would hold up the next.
  for (const change of await cluster.changes()) {
    if (change.metadata.finalizers) await kubectl("delete", "schemachange", change.metadata.name);
  }
});

async function expectUndisturbed() {
  await writers.progress();
  await writers.stop();
  expect(writers.failures).toEqual([]);
  await expectIntact(cluster, orders);
}

async function definition(table) {
  const [[row]] = await sql.query(`SHOW CREATE TABLE ${table}`);
  return row["Create Table"];
}

function pastRow(change, row) {
  return cluster.waitForChange(change, ({ status }) => status.phase === "Running" && status.backfill?.rowsDone > row);
}

async function jobsOf(change) {
  return list("jobs", `schemastep.io/change=${change}`);
}

/** Waits until the change is paused and has no Job, and gives the rows that it has done. */
async function atRest(change) {
  const paused = await cluster.waitForChange(change, (found) => isObserved(found) && found.status.phase === "Paused");
  await waitFor("the Jobs to go", async () => (await jobsOf(change)).length === 0);
  expect(paused.spec.state).toBe("WriteReorg");
  return paused.status.backfill.rowsDone;
}

async function finish(change) {
  await cluster.patchChange(change, { reorg: flatOut });
  return cluster.waitForEnd(change);
}

test("a lossy MODIFY converts every row through Jobs, under writes", async () => {
  const story = await Story.begin(cluster, `${cluster.name}-modify`);
  try {
    const change = await cluster.applyChange("modify", { sql: "ALTER TABLE shop.orders MODIFY amount VARCHAR(12)" });
    await pastRow(change, 0);
    await writers.progress(20);
    expect(await definition("orders")).toContain("`amount` int");

    const { status } = await finish(change);
    expect(story.jobRanges).toEqual([...Array(status.backfill.rangesTotal).keys()]);
  } finally {
    story.stop();
  }
  expect(await definition("orders")).toContain("`amount` varchar(12)");
  const [[{ amount }]] = await sql.query("SELECT amount FROM orders LIMIT 1");
  expect(amount).toMatch(/^-?\d+$/);
  await expectUndisturbed();
});

test("two backfills run at once, and delay only changes to their own tables", async () => {
  const addIndex = (table) => cluster.applyChange(table, { sql: `CREATE INDEX by_amount ON shop.${table} (amount)` });
  const changes = [await addIndex("orders"), await addIndex("returns")];
  await Promise.all(changes.map((change) => pastRow(change, 0)));

  const behind = await cluster.applyChange("behind", { sql: "ALTER TABLE shop.returns ADD note TEXT" });
  const queued = await cluster.waitForChange(behind, (found) => condition(found, "Ready")?.reason === "Blocked");
  expect(condition(queued, "Ready").message).toContain(changes[1]);
  await cluster.runChange("elsewhere", { sql: "CREATE TABLE shop.notes (id INT PRIMARY KEY)" });
  for (const change of changes) expect(await jobsOf(change)).not.toEqual([]);

  await Promise.all(changes.map(finish));
  await cluster.waitForEnd(behind);
  await expectUndisturbed();
  await expectIntact(cluster, returns);
  for (const table of ["orders", "returns"]) expect(await definition(table)).toContain("by_amount");
});

describe("through kubectl", () => {
  const start = async (name) => {
    const change = await cluster.applyChange(name, { sql: `CREATE INDEX ${name} ON shop.orders (customer_id)` });
    await pastRow(change, 0);
    return change;
  };

  test("a change is paused and resumed", async () => {
    const change = await start("resumed");
    await cluster.patchChange(change, { paused: true });
    const rowsDone = await atRest(change);
    await writers.progress(20);
    expect(await atRest(change)).toBe(rowsDone);

    await cluster.patchChange(change, { paused: false });
    await pastRow(change, rowsDone);
    await finish(change);
    await expectUndisturbed();
  });

  test("a change is cancelled, and rolls back", async () => {
    const before = await definition("orders");
    const change = await start("cancelled");
    await cluster.patchChange(change, { cancel: true });

    const cancelled = await cluster.waitForEnd(change, "Cancelled");
    expect(cancelled.spec.state).toBe("Absent");
    expect(isTrue(cancelled, "RolledBack")).toBe(true);
    expect(await definition("orders")).toBe(before);
    await expectUndisturbed();
  });

  test("deleting a running change cancels it", async () => {
    const before = await definition("orders");
    await kubectl("delete", "schemachange", await start("deleted"));

    const [[latest]] = await sql.query("ADMIN SHOW DDL JOBS 1");
    expect(latest.STATE).toBe("rollback done");
    expect(await definition("orders")).toBe(before);
    await expectUndisturbed();
  });
});

describe("through SQL", () => {
  /** `outcome` stays undefined while the statement waits. */
  async function start(name) {
    const statement = { outcome: undefined, change: "", jobId: 0 };
    const connection = await cluster.connect({ database: "shop" });
    connection.query(`CREATE INDEX ${name} ON orders (customer_id)`).then(
      () => (statement.outcome = "ok"),
      (error) => (statement.outcome = error),
    );
    const find = async () => (await cluster.changes()).find(({ spec }) => spec.sql.includes(name));
    statement.change = (await waitFor("the statement's SchemaChange", find)).metadata.name;
    statement.jobId = (await pastRow(statement.change, 0)).status.jobId;
    return statement;
  }

  async function admin(verb, { jobId }) {
    const [results] = await sql.query(`ADMIN ${verb} DDL JOBS ${jobId}`);
    expect(results).toEqual([{ JOB_ID: jobId, RESULT: "successful" }]);
  }

  test("a paused statement keeps waiting, and returns once resumed", async () => {
    const statement = await start("sql_resumed");
    await admin("PAUSE", statement);
    const rowsDone = await atRest(statement.change);
    const [[job]] = await sql.query("ADMIN SHOW DDL JOBS 1");
    expect(job).toMatchObject({ JOB_ID: statement.jobId, STATE: "paused" });
    expect(statement.outcome).toBeUndefined();

    await admin("RESUME", statement);
    await pastRow(statement.change, rowsDone);
    await finish(statement.change);
    expect(await waitFor("the statement to return", () => statement.outcome)).toBe("ok");
    expect(await definition("orders")).toContain("sql_resumed");
    await expectUndisturbed();
  });

  test("the number of Jobs follows ADMIN ALTER, the resource and SET GLOBAL", async () => {
    const statement = await start("tuned");
    const { change } = statement;
    const untilJobs = (count) => waitFor(`${count} Jobs`, async () => (await jobsOf(change)).length === count);
    await sql.query(`ADMIN ALTER DDL JOBS ${statement.jobId} THREAD = 4`);
    await untilJobs(4);
    const isAtWork = ({ rowsDone, done }) => rowsDone > 0 && !done;
    await cluster.waitForChange(change, ({ status }) => status.backfill.ranges.filter(isAtWork).length === 4);

    await cluster.patchChange(change, { reorg: { workers: 1 } });
    await untilJobs(1);
    await cluster.patchChange(change, { reorg: null });
    try {
      await sql.query("SET GLOBAL tidb_ddl_reorg_worker_cnt = 3");
      await untilJobs(3);
    } finally {
      await sql.query(`SET GLOBAL tidb_ddl_reorg_worker_cnt = ${slowly.workers}`);
    }
    await finish(change);
    expect(await waitFor("the statement to return", () => statement.outcome)).toBe("ok");
    await expectUndisturbed();
  });

  test("a cancelled statement gets error 8214", async () => {
    const before = await definition("orders");
    const statement = await start("sql_cancelled");
    await admin("CANCEL", statement);

    expect(await waitFor("the statement to return", () => statement.outcome)).toMatchObject({ errno: 8214 });
    await cluster.waitForEnd(statement.change, "Cancelled");
    expect(await definition("orders")).toBe(before);
    await expectUndisturbed();
  });
});
