import { etcdOptionsFromEnv } from "../../engines/builtin/store/etcd-options.js";
import type { EtcdFlags, FileFlags, KubeFlags, OutputFlags } from "../flags.js";
import { readManifests } from "../input/read-files.js";
import { readScript } from "../input/read-script.js";
import type { ScriptPart } from "../input/script.js";
import { onlyChanges, type PlanReport, printReport, reportOf } from "../plan/report.js";
import { stopSignal, unlessAborted, withTimeout } from "../signals.js";
import { warn } from "../terminal/output.js";

interface Flags extends FileFlags, EtcdFlags, KubeFlags, OutputFlags {
  readonly offline?: boolean;
  readonly cluster?: string;
  readonly timeout: number;
}

export async function run(flags: Flags): Promise<void> {
  if (!flags.filename) throw new Error("Name what to plan with -f FILE, -f FOLDER or -f -.");
  if (flags.prefix !== undefined && flags.etcd === undefined) throw new Error("--prefix needs --etcd.");
  const isInCluster = !flags.offline && flags.etcd === undefined && (await hasKubernetes(flags));
  printReport(await (isInCluster ? planThroughKubernetes(flags) : planWithoutIt(flags)), flags);
}

/** The manifests say which cluster is meant, and the cluster in which dialect the SQL is. */
async function planThroughKubernetes(flags: Flags): Promise<PlanReport> {
  const { findTarget } = await import("../plan/dry-run.js");
  const target = await findTarget(await readManifests(flags), flags);
  if (!target.cluster.spec.etcd) return (await import("../plan/server-in-cluster.js")).planOnServer(target, flags);
  const { planInCluster } = await import("../plan/in-cluster.js");
  return planInCluster(target, onlyChanges(await readScript(flags, warn)));
}

async function planWithoutIt(flags: Flags): Promise<PlanReport> {
  const script = await readScript(flags, warn);
  const signal = withTimeout(stopSignal(), flags.timeout, () => "Timed out. Allow more with --timeout.");
  return unlessAborted(planHere(script, flags), signal);
}

async function hasKubernetes(flags: Flags): Promise<boolean> {
  const { loadConfig, NoKubeConfigError } = await import("../../kube/api.js");
  try {
    loadConfig(flags);
    return true;
  } catch (error) {
    const asksForCluster = (flags.namespace ?? flags.context ?? flags.cluster) !== undefined;
    if (asksForCluster || !(error instanceof NoKubeConfigError)) throw error;
    warn("There is no kubeconfig, so this plan is made offline.");
    return false;
  }
}

async function planHere(script: readonly ScriptPart[], flags: Flags): Promise<PlanReport> {
  const { planOffline, planOnStore } = await import("../plan/on-store.js");
  if (flags.etcd === undefined) return reportOf("an empty store", await planOffline(script, flags.database));
  const options = etcdOptionsFromEnv(process.env, flags);
  const { connectEtcd } = await import("../../engines/builtin/store/etcd-store.js");
  const store = connectEtcd(options);
  const plans = await planOnStore(store, onlyChanges(script)).finally(() => store.close());
  return reportOf(`${options.prefix} in etcd`, plans);
}
