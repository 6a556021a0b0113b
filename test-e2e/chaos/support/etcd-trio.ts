// The chart's etcd with three members and a small quota, in a namespace of its own. The other tests' etcd is spared.
import { join } from "node:path";
import { get, isTrue, list } from "../../support/api.js";
import { apply, clusterEnv, helm, kubectl } from "../../support/kubectl.js";
import { portForward } from "../../support/port-forward.js";
import { projectRoot, run, tool } from "../../support/tools.js";
import { waitFor } from "../../support/wait.js";

export const etcdNamespace = "chaos";
export const quotaBytes = 64 * 2 ** 20;

const statefulSet = "schemastep-etcd";
const members = [0, 1, 2].map((ordinal) => `${statefulSet}-${ordinal}`);

export const endpoints = members.map((member) => `http://${member}.${etcdNamespace}.svc:2379`);

function inNamespace(...args: string[]): Promise<string> {
  return kubectl("--namespace", etcdNamespace, ...args);
}

export function etcdctl(...args: string[]): Promise<string> {
  return inNamespace("exec", members[0], "--", "/usr/local/bin/etcdctl", "--command-timeout=60s", ...args);
}

async function statuses(): Promise<{ leader: number; header: { member_id: number; revision: number } }[]> {
  const answers = JSON.parse(await etcdctl("endpoint", "status", "--cluster", "--write-out=json"));
  return endpoints.map((endpoint) => answers.find(({ Endpoint }) => Endpoint === endpoint).Status);
}

/** The pod that leads. */
export function etcdLeader(): Promise<string> {
  const find = async () => members[(await statuses()).findIndex(({ leader, header }) => leader === header.member_id)];
  return waitFor("etcd to have a leader", find);
}

/** Discards all history, and gives the revision that is left. */
export async function compact(): Promise<number> {
  const revision = Math.max(...(await statuses()).map(({ header }) => header.revision));
  await etcdctl("compact", "--physical", String(revision)).catch((error) => {
    // Nothing has been written since the last time.
    if (!error.message.includes("has been compacted")) throw error;
  });
  return revision;
}

/** What docs/builtin/operations.md says to do at the quota, once data has been deleted. */
export async function reclaimSpace(): Promise<void> {
  await compact();
  await etcdctl("defrag", "--cluster");
  await etcdctl("alarm", "disarm");
}

/** Returns once that many members are ready and no other pod is left. */
export async function scaleEtcd(replicas: number): Promise<void> {
  await inNamespace("scale", `statefulset/${statefulSet}`, `--replicas=${replicas}`);
  await waitForMembers(replicas);
}

export async function waitForMembers(count = members.length): Promise<void> {
  await waitFor(`${count} members of etcd`, async () => {
    const pods = await list("pods", "app.kubernetes.io/component=etcd", etcdNamespace);
    return pods.length === count && pods.every((pod) => isTrue(pod, "Ready") && !pod.metadata.deletionTimestamp);
  });
}

export async function startEtcdTrio(): Promise<void> {
  const values = ["cluster.enabled=true", "etcd.members=3", `etcd.quotaBytes=${quotaBytes}`];
  const chart = ["schemastep", "charts/schemastep", `--namespace=${etcdNamespace}`, `--set=${values.join(",")}`];
  await apply({ apiVersion: "v1", kind: "Namespace", metadata: { name: etcdNamespace } });
  await apply(await helm("template", ...chart, "--show-only=templates/etcd.yaml"));
  await waitForMembers();
  // The claims are kept from run to run, as the local cluster has few volumes.
  await waitFor("etcd to be emptied", () => etcdctl("del", "--prefix", "/"));
  await reclaimSpace();
}

export async function stopEtcdTrio(): Promise<void> {
  await inNamespace("delete", `statefulset/${statefulSet}`, "--ignore-not-found", "--cascade=foreground");
}

/** Runs `task` with the URL of a member on 127.0.0.1. */
export async function withEtcdUrl<Result>(task: (url: string) => Promise<Result>): Promise<Result> {
  const forward = await portForward(`pod/${members[0]}`, 2379, etcdNamespace);
  return task(`http://127.0.0.1:${forward.port}`).finally(() => forward.stop());
}

export async function saveSnapshot(file: string): Promise<void> {
  await withEtcdUrl((url) => run(tool("etcdctl"), [`--endpoints=${url}`, "snapshot", "save", file]));
}

export async function restoreSnapshot(file: string): Promise<void> {
  const operator = await get("deployments", "schemastep");
  const { image } = operator.spec.template.spec.containers[0];
  const env = { ...clusterEnv, PATH: `${join(projectRoot, ".local/bin")}:${process.env.PATH}`, IMAGE: image };
  await run(join(projectRoot, "hack/restore-etcd.sh"), [file, etcdNamespace, statefulSet], { env });
}
