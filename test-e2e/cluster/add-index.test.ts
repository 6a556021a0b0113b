// The main job: an index is added to 200,000 rows while three node pods take writes, with and without faults.
import { spawn } from "node:child_process";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { killLeader, leaderWithStandby } from "../chaos/faults/operator.js";
import { condition, get, list } from "../support/api.js";
import { TestCluster } from "../support/cluster.js";
import { freeze, kill, thaw } from "../support/faults.js";
import { clusterEnv, kubectl } from "../support/kubectl.js";
import { expectIntact, loadOrders, writeOnEveryNode } from "../support/orders.js";
import { rangeOf, Story } from "../support/story.js";
import { tool } from "../support/tools.js";
import { waitFor } from "../support/wait.js";

const rows = 200_000;
const workers = 2;
const leaseMs = 10_000;
const timeoutMs = 600_000;
const ladder = ["Absent", "DeleteOnly", "WriteOnly", "WriteReorg", "Public"];
const history = ["DeleteOnly", "WriteOnly", "WriteReorg", "Backfilled", "Public"];

// Slow enough that a fault always lands inside the backfill, however fast the machine.
const slowly = { maxRowsPerSecond: 1000 };
// A backfill that yields to clients takes several times as long while other tests keep the machine busy.
const briskly = { maxRowsPerSecond: 25_000, yieldToClients: false };
const flatOut = { maxRowsPerSecond: 0, yieldToClients: false };

let cluster, ledger, pods, writers, story, change;

beforeAll(async () => {
  const spec = { nodes: { replicas: 3 }, lease: `${leaseMs / 1000}s`, reorg: { workers } };
  cluster = await TestCluster.create("index", spec);
  ledger = await loadOrders(cluster, "orders", rows);
  pods = await cluster.nodePods();
}, timeoutMs);

afterAll(() => cluster?.remove());

beforeEach(async () => {
  writers = await writeOnEveryNode(cluster, ledger);
});

afterEach(async () => {
  story?.stop();
  await writers?.stop();
  await kubectl("delete", "schemachange", change, "--ignore-not-found");
  await cluster.mariadb("DROP INDEX IF EXISTS by_customer ON shop.orders");
});

async function addIndex(stem, reorg) {
  change = `${cluster.name}-${stem}`;
  story = await Story.begin(cluster, change);
  const sql = "ALTER TABLE orders ADD INDEX by_customer (customer_id)";
  await cluster.applyChange(stem, { database: "shop", sql, reorg });
}

/** Waits until every worker is inside its range, and gives those ranges. */
async function midBackfill() {
  const begun = ({ status }) => status.backfill?.ranges?.filter(({ rowsDone, done }) => rowsDone > 0 && !done) ?? [];
  return begun(await cluster.waitForChange(change, (found) => begun(found).length === workers));
}

function backfillObjects(kind) {
  return list(kind, `schemastep.io/change=${change}`);
}

async function expectFinished({ awaited = pods, rangesRunAgain = [] } = {}) {
  await kubectl("wait", `schemachange/${change}`, "--for=condition=Ready", "--timeout=500s");
  await writers.progress();
  await writers.stop();
  await waitFor("the Jobs to be cleaned up", async () => (await backfillObjects("jobs")).length === 0);

  expect(story.states).toEqual(ladder);
  expect(story.stepsAheadOf(awaited)).toEqual([]);

  const { phase, backfill } = story.versions.at(-1).status;
  expect(phase).toBe("Succeeded");
  expect(backfill.rowsTotal).toBeGreaterThan(0.95 * rows);
  expect(backfill.rangesTotal).toBeGreaterThanOrEqual(workers);
  expect(story.jobRanges).toEqual([...Array(backfill.rangesTotal).keys(), ...rangesRunAgain].sort());
  expect(story.mostJobsAtOnce).toBe(workers);

  expect(writers.failures).toEqual([]);
  await expectIntact(cluster, ledger);
  await expectDescribed();
}

async function expectDescribed() {
  const describeChange = async () => (await kubectl("describe", "schemachange", change)).split(/^Events:/m);
  const [resource, events] = await waitFor("the last Event", async () => {
    const parts = await describeChange();
    return parts[1].includes("Succeeded") && parts;
  });
  const named = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);
  const inHistory = (name) => history.includes(name);
  expect(named(resource, /Type:\s+(\w+)/g).filter(inHistory)).toEqual(history);
  expect(new Set(named(events, /Normal\s+(\w+)/g).filter(inHistory))).toEqual(new Set(history));
  const versions = history.map((type) => condition(story.versions.at(-1), type).schemaVersion);
  expect(versions).toEqual(versions.toSorted((left, right) => left - right));
}

/** What `kubectl get schemachanges --watch` prints, as it comes. */
async function watchTable() {
  const child = spawn(tool("kubectl"), ["get", "schemachanges", "--watch"], { env: { ...process.env, ...clusterEnv } });
  let text = "";
  child.stdout.on("data", (chunk) => (text += chunk));
  await waitFor("kubectl's heading", () => text.includes("\n"));
  return { lines: () => text.split("\n").map((line) => line.split(/\s+/)), stop: () => child.kill() };
}

describe("ADD INDEX under writes on three nodes", () => {
  test(
    "climbs the ladder, and kubectl shows every step",
    async () => {
      const table = await watchTable();
      try {
        await addIndex("plain", briskly);
        await expectFinished();
      } finally {
        table.stop();
      }

      expect(table.lines()[0].slice(0, 6)).toEqual(["NAME", "STATE", "PHASE", "VERSION", "SYNCED", "PROGRESS"]);
      const lines = table.lines().filter(([name]) => name === change);
      expect([...new Set(lines.map(([, state]) => state))].filter((word) => ladder.includes(word))).toEqual(ladder);
      const shown = lines.map((line) => line.slice(1, 6).join(" "));
      expect(shown).toContainEqual(expect.stringMatching(/^WriteReorg Running \d+ 3\/3 [1-9]\d?%$/));
      expect(shown.at(-1)).toBe(`Public Succeeded ${story.versions.at(-1).status.schemaVersion} 3/3 100%`);

      expect(await ledger.differences(await cluster.connect(), { index: "by_customer" })).toEqual([]);
    },
    timeoutMs,
  );

  test(
    "is finished by the other operator when the leader is killed",
    async () => {
      await addIndex("leader", slowly);
      await midBackfill();
      const leader = await leaderWithStandby(cluster);
      await killLeader(leader);
      await waitFor("another leader", async () => (await cluster.leader()) !== leader);
      await cluster.patchChange(change, { reorg: flatOut });
      await expectFinished();
    },
    timeoutMs,
  );

  test(
    "resumes a range from its checkpoint when its pod is killed",
    async () => {
      await addIndex("worker", slowly);
      const [{ range }] = await midBackfill();
      const job = (await backfillObjects("jobs")).find((one) => rangeOf(one) === range);
      const [pod] = await list("pods", `batch.kubernetes.io/controller-uid=${job.metadata.uid}`);
      await kill(pod.metadata.name);
      await waitFor(
        "another Job",
        async () => (await get("jobs", job.metadata.name)).metadata.uid !== job.metadata.uid,
      );
      const atRestart = story.checkpoints(range).at(-1);
      await waitFor("the range to go on", () => story.checkpoints(range).at(-1) > atRestart);
      await cluster.patchChange(change, { reorg: flatOut });
      await expectFinished({ rangesRunAgain: [range] });

      const checkpoints = story.checkpoints(range);
      expect(checkpoints).toEqual(checkpoints.toSorted((left, right) => left - right));
    },
    timeoutMs,
  );

  test(
    "waits 2 x lease for a frozen node, goes on, and takes it back when it thaws",
    async () => {
      const [frozen, ...others] = pods;
      await freeze(frozen);
      try {
        await addIndex("frozen", slowly);
        await midBackfill();
      } finally {
        await thaw(frozen);
      }
      await writers.progress();
      await cluster.patchChange(change, { reorg: flatOut });
      await expectFinished({ awaited: others });

      const { statements, nodes } = story.versions.at(-1).status;
      const [deleteOnly, writeOnly] = statements[0].steps.map(({ time }) => Date.parse(time));
      expect(writeOnly - deleteOnly).toBeGreaterThanOrEqual(2 * leaseMs);
      expect(story.versions.map(({ status }) => status.nodes?.waitingFor)).toContainEqual([frozen]);
      expect(story.stepsAheadOf([frozen])).toContain(`WriteOnly did not wait for ${frozen}`);
      expect(nodes).toMatchObject({ synced: 3, total: 3 });
    },
    timeoutMs,
  );
});
