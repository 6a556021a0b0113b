// The other faults meet throttled builds. A worker at full speed also holds a run that it has yet to store.
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { get, list } from "../support/api.js";
import { TestCluster } from "../support/cluster.js";
import { kill } from "../support/faults.js";
import { expectIntact, loadOrders, writeOnEveryNode } from "../support/orders.js";
import { waitFor } from "../support/wait.js";

const timeoutMs = 600_000;
/** No rests, but batches so small that the build outlasts the faults. */
const reorg = { workers: 2, batchSize: 2, yieldToClients: false };

let cluster, ledger, writers, change;

beforeAll(async () => {
  cluster = await TestCluster.create("runs", { nodes: { replicas: 3 } });
  ledger = await loadOrders(cluster, "orders", 200_000);
  writers = await writeOnEveryNode(cluster, ledger);
}, timeoutMs);

afterAll(async () => {
  await writers?.stop();
  await cluster?.remove();
});

/** Waits until that many ranges have each moved their checkpoint by more than a worker's first, short runs. */
async function rangesGoOn(count) {
  const rangesOf = ({ status }) => status?.backfill?.ranges ?? [];
  const before = new Map(rangesOf(await get("schemachanges", change)).map(({ range, rowsDone }) => [range, rowsDone]));
  const moved = ({ range, rowsDone }) => rowsDone > (before.get(range) ?? 0) + 500;
  await cluster.waitForChange(change, (found) => rangesOf(found).filter(moved).length >= count);
}

async function killWorkers(count) {
  const pods = await waitFor(`${count} workers`, async () => {
    const running = (await list("pods", `schemastep.io/change=${change}`)).filter(
      ({ metadata, status }) => status.phase === "Running" && !metadata.deletionTimestamp,
    );
    return running.length === count && running;
  });
  await Promise.all(pods.map(({ metadata }) => kill(metadata.name)));
  for (const { name, uid } of pods.map(({ metadata }) => metadata.ownerReferences[0])) {
    await waitFor(`another Job ${name}`, async () => (await get("jobs", name)).metadata.uid !== uid);
  }
}

test(
  "a build at full speed is killed, cut, paused and given fewer workers, and its index is right",
  async () => {
    const sql = "ALTER TABLE orders ADD INDEX by_customer (customer_id), ADD UNIQUE by_amount (amount, id)";
    change = await cluster.applyChange("index", { database: "shop", sql, reorg });
    await rangesGoOn(2);
    await killWorkers(2);
    await rangesGoOn(2);

    await cluster.patchChange(change, { reorg: { workers: 4 } });
    await rangesGoOn(4);
    await killWorkers(4);
    await rangesGoOn(4);

    await cluster.patchChange(change, { paused: true });
    await cluster.waitForChange(change, ({ status }) => status.phase === "Paused");
    await writers.progress(50);
    await cluster.patchChange(change, { paused: false, reorg: { workers: 1 } });
    await rangesGoOn(1);

    await cluster.patchChange(change, { reorg: { workers: 4, batchSize: 2048 } });
    const { status } = await cluster.waitForEnd(change);
    await writers.stop();

    expect(status.backfill.mode).toBe("Fast");
    expect(writers.failures).toEqual([]);
    await expectIntact(cluster, ledger);
    const connection = await cluster.connect();
    for (const index of ["by_customer", "by_amount"])
      expect(await ledger.differences(connection, { index })).toEqual([]);
  },
  timeoutMs,
);
