// The main job, on the PostgreSQL that `make up` starts, as a role that owns the tables and is no superuser.
import { expect, test } from "@jest/globals";
import { killLeader, leaderWithStandby } from "../chaos/faults/operator.js";
import { waitForSuccessor } from "../chaos/faults/workers.js";
import { condition, get, isTrue, list, waitForResource } from "../support/api.js";
import { freeze, kill, thaw } from "../support/faults.js";
import { kubectl } from "../support/kubectl.js";
import { statements } from "../support/pgbench.js";
import { useBilling } from "../support/postgres-cluster.js";
import { hasCopied, hasReason, ladder, reasonOf } from "../support/server-cluster.js";
import { Story } from "../support/story.js";
import { waitFor } from "../support/wait.js";

const { underLoad } = useBilling();

async function openTransaction(database, sql) {
  const client = await database.connect({ application_name: "report" });
  await client.query(sql);
  return client;
}

test("make up leaves a SchemaCluster that owns its PostgreSQL, and has no nodes", async () => {
  const billing = await waitForResource("schemaclusters", "billing", (one) => isTrue(one, "Ready"), {
    namespace: "billing",
  });
  expect(reasonOf(billing)).toBe("Connected");
  expect(await list("deployments", "", "billing")).toEqual([]);
});

test("an index, a column and a wider key go onto a million rows while clients write", async () => {
  // A copy that yields to clients takes several times as long while other tests keep the machine busy.
  const reorg = { workers: 2, yieldToClients: false };
  const { database, cluster, writers, judge } = await underLoad(1_000_000, { reorg });
  const [indexing, widening] = await Promise.all(
    ["index", "widen"].map((stem) => Story.begin(cluster, `${cluster.name}-${stem}`)),
  );

  const index = await cluster.runChange("index", { sql: statements.index });
  expect(indexing.states).toEqual(ladder);
  expect(indexing.jobRanges).toEqual([0]);

  const idle = await openTransaction(database, "BEGIN; SELECT FROM pgbench_accounts LIMIT 1");
  const widen = await cluster.applyChange("widen", {
    sql: statements.widen,
    after: [`${cluster.name}-column`],
    reorg: { maxRowsPerSecond: 100_000 },
  });
  const column = await cluster.applyChange("column", { sql: statements.column, after: [index.metadata.name] });
  const waiting = await cluster.waitForChange(column, hasReason("WaitingForLock"));
  expect(condition(waiting, "Ready").message).toContain(`process ${idle.processID} (report, user ${database.user}`);
  await writers.goOn(200);
  expect(await kubectl("get", "schemachange", widen)).toMatch(
    /PROGRESS +ETA +REASON.*\n.* Queued .*WaitingForPrerequisite/,
  );
  await idle.end();

  const { status } = await cluster.waitForEnd(widen, "Succeeded", { timeoutMs: 240_000 });
  expect(widening.states).toEqual(ladder);
  // The last Job builds the copy's indexes and compares the tables.
  expect(widening.jobRanges).toEqual([...Array(status.backfill.rangesTotal + 1).keys()]);
  expect(status.backfill.rangesTotal).toBeGreaterThanOrEqual(2);
  expect(
    widening.versions.some(({ status }) => status?.backfill?.eta && /^[1-9]\d?%$/.test(status.backfill.progress)),
  ).toBe(true);
  const history = ["DeleteOnly", "WriteOnly", "WriteReorg", "Backfilled", "Public"];
  expect(status.conditions.map(({ type }) => type)).toEqual(["Ready", "Reconciling", "Stalled", ...history]);
  await waitFor("an Event for each state", async () => {
    const told = (await list("events"))
      .filter(({ involvedObject }) => involvedObject.name === widen)
      .map(({ reason }) => reason);
    return [...history, "Succeeded"].every((reason) => told.includes(reason));
  });
  for (const story of [indexing, widening]) story.stop();
  await judge(statements.index, statements.column, statements.widen);
}, 420_000);

test("changes go on with the leader killed, a worker killed, and a worker frozen and thawed", async () => {
  const [copy, build] = await Promise.all([underLoad(100_000), underLoad(100_000)]);
  const leader = await leaderWithStandby(copy.cluster);
  // The build waits for this snapshot all the while, which is longer than a frozen worker is given.
  const snapshot = await openTransaction(build.database, "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
  const index = await build.cluster.applyChange("index", { sql: statements.index });
  const widen = await copy.cluster.applyChange("widen", {
    sql: statements.widen,
    reorg: { workers: 2, maxRowsPerSecond: 400 },
  });
  // It may wait for autovacuum first.
  const namesSnapshot = (change) => condition(change, "Ready")?.message.includes(`process ${snapshot.processID}`);
  expect(reasonOf(await build.cluster.waitForChange(index, namesSnapshot))).toBe("WaitingForTransactions");
  const [builder] = await build.cluster.workers(index, 1);
  await copy.cluster.waitForChange(widen, hasCopied);

  await killLeader(leader);
  for (const { cluster } of [copy, build])
    await waitFor("a new owner", async () => (await cluster.leader()) !== leader);
  const [killed, frozen] = await copy.cluster.workers(widen, 2);
  await Promise.all([kill(killed.metadata.name), freeze(frozen.metadata.name)]);
  await waitForSuccessor(killed);
  await waitFor(
    "the frozen worker to be given up",
    async () => (await get("pods", frozen.metadata.name)).metadata.deletionTimestamp,
  );
  await thaw(frozen.metadata.name);
  await waitForSuccessor(frozen);
  await copy.cluster.patchChange(widen, { reorg: { maxRowsPerSecond: 0 } });

  expect((await build.cluster.workers(index, 1))[0].metadata.uid).toBe(builder.metadata.uid);
  await kill(builder.metadata.name);
  await waitForSuccessor(builder);
  await snapshot.end();
  await Promise.all([copy.cluster.waitForEnd(widen), build.cluster.waitForEnd(index)]);
  await Promise.all([copy.judge(statements.widen), build.judge(statements.index)]);
}, 300_000);
