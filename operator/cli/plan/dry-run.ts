// A laptop may not reach the database, so the operator does the reading, for a dry run that is removed again.
import { randomToken, systemClock } from "../../change/clock.js";
import { findCondition } from "../../kube/resources/fields.js";
import { type SchemaChange, schemaChanges, type SchemaChangeStatus } from "../../kube/resources/schema-change.js";
import type { SchemaCluster } from "../../kube/resources/schema-cluster.js";
import { Kubernetes } from "../cluster/connect.js";
import { Follower } from "../cluster/follow.js";
import { messageOn, verdictOn } from "../cluster/standing.js";
import type { KubeFlags } from "../flags.js";
import type { ChangeManifest } from "../input/manifests.js";
import { InputError } from "../input/read-text.js";
import type { ServerChange } from "../input/server-script.js";
import { stopSignal, withTimeout } from "../signals.js";
import { warn } from "../terminal/output.js";

type Flags = KubeFlags & { readonly cluster?: string | undefined; readonly timeout: number };
export type History = NonNullable<SchemaChangeStatus["history"]>;
export type Answer = SchemaChangeStatus & { readonly preview: NonNullable<SchemaChangeStatus["preview"]> };

export interface PlanTarget {
  readonly kubernetes: Kubernetes;
  readonly cluster: SchemaCluster;
  readonly description: string;
  /** The cluster's SchemaChanges. */
  readonly applied: readonly SchemaChange[];
  readonly timeoutMs: number;
}

export async function findTarget(manifests: readonly ChangeManifest[], flags: Flags): Promise<PlanTarget> {
  const kubernetes = new Kubernetes({ ...flags, namespace: namespaceOf(manifests, flags.namespace) });
  const cluster = await kubernetes.cluster(flags.cluster ?? manifests[0]?.spec.cluster);
  const { name } = cluster.metadata;
  const applied = (await kubernetes.list(schemaChanges)).filter(({ spec }) => spec.cluster === name);
  const description = `SchemaCluster ${kubernetes.namespace}/${name}`;
  return { kubernetes, cluster, description, applied, timeoutMs: flags.timeout };
}

/** As in kubectl, a manifest's namespace comes before the context's, and may not contradict -n. */
function namespaceOf(changes: readonly ChangeManifest[], flag: string | undefined): string | undefined {
  const namespace = flag ?? changes.find((change) => change.namespace)?.namespace;
  const stranger = changes.find((change) => change.namespace !== undefined && change.namespace !== namespace);
  if (stranger) throw new InputError(stranger.place, `This is for namespace ${stranger.namespace}, not ${namespace}.`);
  return namespace;
}

/** It may yet be applied from elsewhere, so this is no failure. */
export function warnOfUnknownPrerequisites(changes: readonly ServerChange[], applied: ReadonlySet<string>): void {
  const known = new Set([...changes.map(({ name }) => name), ...applied]);
  for (const { name, spec } of changes) {
    const unknown = spec.after?.find((prerequisite) => !known.has(prerequisite));
    if (unknown) warn(`${name} comes after ${unknown}, which is neither in these files nor in the namespace.`);
  }
}

export async function dryRun(target: PlanTarget, fields: object, annotations = {}): Promise<Answer> {
  const { kubernetes, cluster, timeoutMs } = target;
  const spec = { ...fields, cluster: cluster.metadata.name, dryRun: true };
  const metadata = { namespace: kubernetes.namespace, name: `plan-${randomToken(systemClock)}` };
  let latest: SchemaChange | undefined;
  const signal = withTimeout(stopSignal(), timeoutMs, () => `Timed out. ${latest ? messageOn(latest) : ""}`);
  const follower = new Follower(kubernetes.api, signal);
  try {
    await kubernetes.api.create(schemaChanges, { metadata: { ...metadata, annotations }, spec });
    const cache = await follower.follow(schemaChanges, metadata);
    return await follower.until(cache, () => answerOf((latest = cache.get(metadata))));
  } finally {
    follower.stop();
    await kubernetes.api.delete(schemaChanges, metadata).catch(() => {
      warn(`The dry run ${metadata.name} may be left over. It changes nothing, and can be deleted.`);
    });
  }
}

/** A change waits these out, but whoever asked for a plan wants to hear of them now. */
const outOfReach = [
  "AuthenticationFailed",
  "DatabaseInUse",
  "InvalidUrl",
  "MissingPrivilege",
  "NotPrimary",
  "PoolerUnsupported",
  "SecretUnusable",
  "ServerUnsupported",
  "StoreRefused",
  "StoreUnavailable",
  "TlsFailed",
];

function answerOf(change: SchemaChange | undefined): Answer | undefined {
  if (!change) throw new Error("The dry run was deleted before it ended.");
  const verdict = verdictOn(change);
  if (verdict && change.status?.preview) return { ...change.status, preview: change.status.preview };
  const isOutOfReach = outOfReach.includes(findCondition(change.status, "Ready")?.reason ?? "");
  if (verdict || isOutOfReach) throw new Error(messageOn(change));
  return undefined;
}
