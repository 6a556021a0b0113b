import { isTrue, list, waitForResource } from "../../support/api.js";
import { operatorSelector, type TestCluster } from "../../support/cluster.js";
import { freeze, kill, restartsOf, thaw, waitForRestart } from "../../support/faults.js";
import { kubectl } from "../../support/kubectl.js";
import { waitFor } from "../../support/wait.js";
import { type Fault, reportTime } from "../support/suite.js";

/** An earlier fault may have left the operator one pod short. */
export async function leaderWithStandby(cluster: TestCluster): Promise<string> {
  await waitFor("two operators", async () => {
    const pods = await list("pods", operatorSelector);
    return pods.filter((pod) => isTrue(pod, "Ready") && !pod.metadata.deletionTimestamp).length === 2;
  });
  return cluster.leader();
}

/** As when its machine is lost: the container does not come back, and so cannot win the Lease again. */
export async function killLeader(leader: string): Promise<void> {
  await kill(leader);
  await kubectl("delete", "pod", leader, "--wait=false");
}

/** `status.owner` names an operator only once it has claimed the store. */
async function failOver(cluster: TestCluster, leader: string, how: string, since: number): Promise<void> {
  await waitForResource("schemaclusters", cluster.name, ({ status }) => status.owner && status.owner !== leader);
  reportTime(`Fail-over from a leader that is ${how}`, since);
}

export const leaderDeleted: Fault = {
  name: "the leader's pod is deleted",
  async inject({ cluster, struck }) {
    const leader = await leaderWithStandby(cluster);
    const since = Date.now();
    await kubectl("delete", "pod", leader, "--wait=false");
    struck();
    await failOver(cluster, leader, "deleted", since);
  },
};

export const leaderKilled: Fault = {
  name: "the leader is killed",
  async inject({ cluster, struck }) {
    const leader = await leaderWithStandby(cluster);
    const since = Date.now();
    await killLeader(leader);
    struck();
    await failOver(cluster, leader, "killed", since);
  },
};

export const leaderFrozen: Fault = {
  name: "the leader is frozen, and wakes deposed",
  async inject({ cluster, trial, struck }) {
    const leader = await leaderWithStandby(cluster);
    const restarts = await restartsOf(leader);
    const since = Date.now();
    await freeze(leader);
    struck();
    try {
      await failOver(cluster, leader, "frozen", since);
      await trial.backfillsGoOn();
    } finally {
      await thaw(leader);
    }
    await waitForRestart(leader, restarts);
  },
};
