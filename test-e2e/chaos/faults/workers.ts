import { get, type Resource } from "../../support/api.js";
import { freeze, kill, thaw } from "../../support/faults.js";
import { kubectl } from "../../support/kubectl.js";
import { waitFor } from "../../support/wait.js";
import type { Fault } from "../support/suite.js";

function jobOf(pod: Resource): { name: string; uid: string } {
  return pod.metadata.ownerReferences[0];
}

export async function waitForSuccessor(pod: Resource): Promise<void> {
  const { name, uid } = jobOf(pod);
  await waitFor(
    `another Job ${name}`,
    async () => (await get("jobs", name, pod.metadata.namespace)).metadata.uid !== uid,
  );
}

export const workersKilled: Fault = {
  name: "every worker is killed",
  async inject({ trial, struck }) {
    const pods = await trial.workerPods();
    await Promise.all(pods.map((pod) => kill(pod.metadata.name)));
    struck();
    await Promise.all(pods.map(waitForSuccessor));
  },
};

export const workersFrozen: Fault = {
  name: "every worker is frozen, and one wakes once it has been replaced",
  async inject({ trial, struck }) {
    const pods = await trial.workerPods();
    await Promise.all(pods.map((pod) => freeze(pod.metadata.name)));
    struck();
    await trial.useDefaultLease();
    const { name } = pods[0].metadata;
    await waitFor("a frozen worker to be given up", async () => (await get("pods", name)).metadata.deletionTimestamp);
    await thaw(name);
    await Promise.all(pods.map(waitForSuccessor));
  },
};

export const jobsDeleted: Fault = {
  name: "every Job is deleted",
  async inject({ trial, struck }) {
    const pods = await trial.workerPods();
    await kubectl("delete", "job", ...pods.map((pod) => jobOf(pod).name), "--wait=false");
    struck();
    await Promise.all(pods.map(waitForSuccessor));
  },
};
