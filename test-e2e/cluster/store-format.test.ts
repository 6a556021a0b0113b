import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { putRecord } from "../../operator/engines/builtin/schema/record.js";
import { connectEtcd } from "../../operator/engines/builtin/store/etcd-store.js";
import { schemaClusters } from "../../operator/kube/resources/schema-cluster.js";
import { condition, waitForResource } from "../support/api.js";
import { chartEtcdEndpoint, TestCluster, uniqueName } from "../support/cluster.js";
import { api, ManualNode } from "../support/manual-node.js";
import { portForward } from "../support/port-forward.js";

let cluster;

beforeAll(async () => {
  const prefix = `/${uniqueName("format")}`;
  const forward = await portForward("pod/schemastep-etcd-0", 2379, "default");
  const store = connectEtcd({ endpoints: [`http://127.0.0.1:${forward.port}`], prefix });
  await store.commit({ guards: [], writes: [putRecord("cv", { format: 1, version: 0, stamp: "" })] });
  await store.close();
  forward.stop();
  cluster = await TestCluster.create("format", { etcd: { endpoints: [chartEtcdEndpoint], prefix } });
});

afterAll(() => cluster?.remove());

test("a store of format 1 stays so until minFormat is set and its last older node has gone", async () => {
  const addIndex = async (name) =>
    (await cluster.runChange(name, { database: "shop", sql: `CREATE INDEX ${name} ON t (k)` })).status;
  await cluster.mariadb("CREATE DATABASE shop; CREATE TABLE shop.t (k INT); INSERT INTO shop.t VALUES (1), (2)");
  const plain = await addIndex("plain");
  expect(plain.backfill.mode).toBe("Transactional");
  expect(JSON.stringify(plain.notes)).toContain("etcd.minFormat");

  const older = await ManualNode.join(cluster);
  // A change that waits for it shows that the operator has seen it.
  const waiting = await cluster.applyChange("wait", { sql: "CREATE DATABASE more" });
  await older.holds(waiting);
  const address = { namespace: cluster.namespace, name: cluster.name };
  await api.patch(schemaClusters, address, { spec: { etcd: { minFormat: 2 } } });
  const names = (found) =>
    condition(found, "Ready").message.includes(`1 node of an earlier release, such as ${older.name}`);
  expect((await waitForResource("schemaclusters", cluster.name, names)).status.storeFormat).toBe(1);

  await older.leave();
  await waitForResource("schemaclusters", cluster.name, ({ status }) => status.storeFormat === 2);
  expect((await addIndex("packed")).backfill.mode).toBe("Fast");
  expect(await cluster.mariadb("ADMIN CHECK TABLE shop.t; SELECT k FROM shop.t FORCE INDEX (packed) WHERE k > 1")).toBe(
    "k\n2\n",
  );
});
