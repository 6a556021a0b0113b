// A laptop cannot reach etcd, so the operator does the reading, for a dry-run SchemaChange that is removed again.
import { maxChangeBytes, maxStatementsPerChange } from "../../change/limits.js";
import { type ChangeStatement, statementsOf } from "../../engines/builtin/ddl/statements.js";
import { findCondition } from "../../kube/resources/fields.js";
import {
  historyAnnotation,
  maxHistoryNames,
  type SchemaChange,
  schemaChanges,
  type SchemaChangeStatus,
} from "../../kube/resources/schema-change.js";
import { quoteName } from "../../engines/builtin/schema/quote.js";
import { randomToken, systemClock } from "../../change/clock.js";
import { Kubernetes } from "../cluster/connect.js";
import { Follower } from "../cluster/follow.js";
import { messageOn, verdictOn } from "../cluster/standing.js";
import type { KubeFlags } from "../flags.js";
import { InputError } from "../input/read-text.js";
import { type FileChange, firstWithoutDatabase } from "../input/script.js";
import { stopSignal, withTimeout } from "../signals.js";
import { warn } from "../terminal/output.js";
import { bareVerdict, type ChangePlan, planOf, type PlanReport, refusal, reportOf } from "./report.js";

type Flags = KubeFlags & { readonly cluster?: string | undefined; readonly timeout: number };
type Previews = NonNullable<SchemaChangeStatus["preview"]>;
type History = NonNullable<SchemaChangeStatus["history"]>;
type Answer = SchemaChangeStatus & { readonly preview: Previews };

/** A statement that has yet to run. */
interface Pending extends ChangeStatement {
  readonly change: FileChange;
  readonly position: number;
}

export async function planInCluster(changes: readonly FileChange[], flags: Flags): Promise<PlanReport> {
  const kubernetes = new Kubernetes({ ...flags, namespace: namespaceOf(changes, flags.namespace) });
  const cluster = await kubernetes.cluster(flags.cluster ?? changes.find(({ spec }) => spec.cluster)?.spec.cluster);
  const { name: clusterName } = cluster.metadata;
  const applied = (await kubernetes.list(schemaChanges)).filter(({ spec }) => spec.cluster === clusterName);
  const succeeded = new Map(applied.map((change) => [change.metadata.name, succeededIn(change)]));
  // A resource may have been pruned, or made anew, and only the store remembers everything.
  const open = changes.filter((change) => !("verdict" in restOf(change, succeeded)));
  const unsure = new Set(open.flatMap(({ name, spec }) => [name, ...(spec.after ?? [])]));
  for (const past of await historyOf(kubernetes, clusterName, [...unsure], flags.timeout)) {
    succeeded.set(past.name, past.succeeded);
  }
  warnOfUnknownPrerequisites(changes, succeeded);

  const sorted = changes.map((change) => ({ change, rest: restOf(change, succeeded) }));
  const pending = sorted.flatMap(({ rest }) => ("verdict" in rest ? [] : rest));
  const { preview: previews } =
    pending.length === 0 ? { preview: [] } : await dryRun(kubernetes, specOf(clusterName, pending), flags.timeout);
  const plans = sorted.map(({ change, rest }) => ("verdict" in rest ? rest : planOfRest(change, pending, previews)));
  if (previews.length < pending.length && previews.every(({ problems }) => problems.length === 0)) {
    warn(`All ${pending.length} statements were tried, but the operator gives the details of ${previews.length}.`);
  }
  return reportOf(`SchemaCluster ${kubernetes.namespace}/${clusterName}`, plans);
}

/** As in kubectl, a manifest's namespace comes before the context's, and may not contradict -n. */
function namespaceOf(changes: readonly FileChange[], flag: string | undefined): string | undefined {
  const namespace = flag ?? changes.find((change) => change.namespace)?.namespace;
  const stranger = changes.find((change) => change.namespace !== undefined && change.namespace !== namespace);
  if (stranger) throw new InputError(stranger.place, `This is for namespace ${stranger.namespace}, not ${namespace}.`);
  return namespace;
}

/** It may yet be applied from elsewhere, so this is no failure. */
function warnOfUnknownPrerequisites(changes: readonly FileChange[], applied: ReadonlyMap<string, unknown>): void {
  const known = new Set([...changes.map(({ name }) => name), ...applied.keys()]);
  for (const { name, spec } of changes) {
    const unknown = spec.after?.find((prerequisite) => !known.has(prerequisite));
    if (unknown) warn(`${name} comes after ${unknown}, which is neither in these files nor in the namespace.`);
  }
}

/** The statements that have not succeeded, or the verdict where it needs no dry run. */
function restOf(change: FileChange, succeeded: ReadonlyMap<string, readonly string[]>): Pending[] | ChangePlan {
  const homeless = firstWithoutDatabase(change);
  if (homeless !== undefined)
    return refusal(change, homeless, "No database is selected. Set spec.database, or --database.");
  const statements = statementsOf(change.spec).map((statement, position) => ({ ...statement, change, position }));
  const done = succeeded.get(change.name) ?? [];
  const edited = statements.findIndex(({ fingerprint }, at) => at < done.length && fingerprint !== done[at]);
  if (edited >= 0) {
    return refusal(change, edited, "Another statement has succeeded in its place. Put it in a change of another name.");
  }
  const rest = statements.slice(done.length);
  return rest.length === 0 ? bareVerdict(change, "ranBefore") : rest;
}

/** As fingerprints. */
function succeededIn({ spec, status }: SchemaChange): string[] {
  const count = status?.statements?.filter(({ phase }) => phase === "Succeeded").length ?? 0;
  try {
    return statementsOf(spec)
      .slice(0, count)
      .map(({ fingerprint }) => fingerprint);
  } catch {
    // The resource's SQL has been edited into something that cannot run, and no longer says what did.
    return [];
  }
}

/** One change for all, so that each statement sees those before it. */
function specOf(cluster: string, pending: readonly Pending[]): object {
  const lines = pending.map(({ database, sql }, at) => {
    const switches = database !== undefined && database !== pending[at - 1]?.database;
    return `${switches ? `USE ${quoteName(database)}; ` : ""}${sql};`;
  });
  const sql = lines.join("\n");
  if (pending.length > maxStatementsPerChange || Buffer.byteLength(sql) > maxChangeBytes) {
    throw new Error("These changes are too much for one dry run. Plan fewer at a time, or use --offline or --etcd.");
  }
  const [timeZone, ...others] = new Set(pending.map(({ change }) => change.spec.timeZone));
  if (others.length > 0) warn(`The changes name several time zones. All are planned in ${timeZone ?? "UTC"}.`);
  return { cluster, sql, timeZone, dryRun: true };
}

/** An older operator finds no statement to preview, and gives no history. */
async function historyOf(
  kubernetes: Kubernetes,
  cluster: string,
  names: readonly string[],
  timeoutMs: number,
): Promise<History> {
  const history: History = [];
  for (let start = 0; start < names.length; start += maxHistoryNames) {
    const annotations = { [historyAnnotation]: names.slice(start, start + maxHistoryNames).join() };
    const answer = await dryRun(kubernetes, { cluster, sql: "-- history", dryRun: true }, timeoutMs, annotations);
    history.push(...(answer.history ?? []));
  }
  return history;
}

async function dryRun(kubernetes: Kubernetes, spec: object, timeoutMs: number, annotations = {}): Promise<Answer> {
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

function answerOf(change: SchemaChange | undefined): Answer | undefined {
  if (!change) throw new Error("The dry run was deleted before it ended.");
  const verdict = verdictOn(change);
  if (verdict && change.status?.preview) return { ...change.status, preview: change.status.preview };
  const isStoreAway = findCondition(change.status, "Ready")?.reason === "StoreUnavailable";
  if (verdict || isStoreAway) throw new Error(messageOn(change));
  return undefined;
}

function planOfRest(change: FileChange, pending: readonly Pending[], previews: Previews): ChangePlan {
  const own = previews
    .toSorted((left, right) => left.statement - right.statement)
    .flatMap(({ statement, ...preview }) => {
      const source = pending[statement - 1];
      return source?.change === change ? [[source.position, { ...preview, sql: source.sql }] as const] : [];
    });
  const isCutOff = own.length === 0 && previews.some(({ problems }) => problems.length > 0);
  return isCutOff ? bareVerdict(change, "unknown") : planOf(change, own);
}
