import { expect } from "@jest/globals";
import { connectEtcd } from "../../../operator/engines/builtin/store/etcd-store.js";
import { condition, type Resource, waitForResource } from "../../support/api.js";
import { kill, restartsOf, waitForRestart } from "../../support/faults.js";
import { waitFor } from "../../support/wait.js";
import {
  compact,
  etcdctl,
  etcdLeader,
  etcdNamespace,
  quotaBytes,
  reclaimSpace,
  scaleEtcd,
  waitForMembers,
  withEtcdUrl,
} from "../support/etcd-trio.js";
import { type Fault, reportTime, type Scene } from "../support/suite.js";

const ballastPrefix = "/ballast";

/** Waits until the cluster and each backfill give that reason, and gives their messages. */
async function allSay({ cluster, trial }: Scene, reason: string): Promise<string[]> {
  const says = (resource: Resource) => condition(resource, "Ready")?.reason === reason;
  const resources = await Promise.all([
    waitForResource("schemaclusters", cluster.name, says),
    ...trial.backfills.map((name) => cluster.waitForChange(name, says)),
  ]);
  return resources.map((resource) => condition(resource, "Ready").message);
}

/** Another tenant writes twice the quota, or as much of that as etcd takes. */
async function fillEtcd(url: string): Promise<void> {
  const store = connectEtcd({ endpoints: [url], prefix: ballastPrefix, timeoutMs: 60_000 });
  const value = Buffer.alloc(2 * 2 ** 20);
  try {
    for (let written = 0; written < 2 * quotaBytes; written += value.length) {
      await store.commit({ guards: [], writes: [{ kind: "put", key: String(written), value }] });
    }
  } finally {
    await store.close();
  }
}

export const etcdLeaderKilled: Fault = {
  name: "etcd's leader is killed",
  async inject({ trial, struck }) {
    const leader = await etcdLeader();
    const restarts = await restartsOf(leader, etcdNamespace);
    const since = Date.now();
    await kill(leader, etcdNamespace);
    struck();
    await trial.writesGoOn();
    reportTime("Two more writes by every client after etcd's leader is killed", since);
    await waitForRestart(leader, restarts, etcdNamespace);
    await waitForMembers();
  },
};

export const etcdAway: Fault = {
  name: "all of etcd is away for longer than the lease",
  disturbsClients: true,
  async inject(scene) {
    await scaleEtcd(0);
    scene.struck();
    try {
      await scene.trial.useDefaultLease();
      await allSay(scene, "StoreUnavailable");
      await waitFor("every node to be unready", async () => (await scene.cluster.nodePods()).length === 0);
      expect(scene.trial.failures).not.toEqual([]);
    } finally {
      await scaleEtcd(3);
    }
  },
};

export const etcdCompacted: Fault = {
  name: "etcd's history is compacted again and again",
  // A statement whose snapshot is compacted under it is refused.
  disturbsClients: true,
  async inject({ trial, struck }) {
    const revision = await compact();
    struck();
    await expect(etcdctl("get", "/", `--rev=${revision - 1}`)).rejects.toThrow("has been compacted");
    for (let round = 0; round < 3; round++) {
      await trial.backfillsGoOn();
      await compact();
    }
    expect(trial.failures.filter(({ message }) => !message.includes("compacted"))).toEqual([]);
  },
};

export const quotaExhausted: Fault = {
  name: "etcd reaches its quota, and someone does what the condition says",
  disturbsClients: true,
  async inject(scene) {
    try {
      await expect(withEtcdUrl(fillEtcd)).rejects.toMatchObject({ failure: "outOfSpace" });
      scene.struck();
      for (const message of await allSay(scene, "OutOfSpace")) expect(message).toMatch(/compact.*defrag.*alarm disarm/);
      await waitFor("a client to be told", () => scene.trial.failures.some(({ message }) => /disarm/.test(message)));
    } finally {
      await etcdctl("del", "--prefix", ballastPrefix);
      await reclaimSpace();
    }
  },
};
