// A plan for a SchemaCluster whose database is a server, which the operator can reach and a laptop may not.
import { StatementError } from "../../change/errors.js";
import { maxChangeBytes } from "../../change/limits.js";
import { statementsOf } from "../../engines/postgres/text/statements.js";
import { maxPlannedChanges, planAnnotation, type PlanQuestion } from "../../kube/resources/plan-question.js";
import { maxPreviews } from "../../kube/resources/schema-change.js";
import { serverOf } from "../../kube/resources/schema-cluster.js";
import type { FileFlags } from "../flags.js";
import { readServerScript, type ServerChange } from "../input/server-script.js";
import { warn } from "../terminal/output.js";
import { type Answer, dryRun, type History, type PlanTarget, warnOfUnknownPrerequisites } from "./dry-run.js";
import { bareVerdict, type ChangePlan, type PlanReport, reportOf, serverPlanOf } from "./report.js";

export async function planOnServer(target: PlanTarget, flags: FileFlags): Promise<PlanReport> {
  const { engine } = serverOf(target.cluster)!;
  // The files become the changes that `import` would add to these resources.
  const past = target.applied
    .filter(({ spec }) => !spec.dryRun)
    .map(({ metadata }) => metadata)
    .sort((left, right) => (left.creationTimestamp ?? "").localeCompare(right.creationTimestamp ?? ""))
    .map(({ name }) => name);
  const changes = await readServerScript(engine, flags, warn, past);
  const history = await historyOf(target, changes);
  const ran = [...history.values()].filter(({ succeeded }) => succeeded.length > 0).map(({ name }) => name);
  warnOfUnknownPrerequisites(changes, new Set([...past, ...ran]));
  const refusal = changes.map(({ name }) => history.get(name)?.refusal).find(Boolean);
  if (refusal) throw new Error(refusal);

  const pending = changes.filter((change) => !isDone(change, history.get(change.name)));
  const previews = await previewsOf(target, pending);
  let hasFailed = false;
  const plans = changes.map((change): ChangePlan => {
    if (!pending.includes(change)) return bareVerdict(change, "ranBefore");
    const own = previews.filter((preview) => preview.change === change.name);
    if (own.length === 0) return bareVerdict(change, hasFailed ? "unknown" : "wouldSucceed");
    hasFailed ||= own.some(({ problems }) => problems.length > 0);
    return serverPlanOf(
      change,
      own.map(({ statement, change, ...preview }) => preview),
    );
  });
  return reportOf(target.description, plans);
}

async function historyOf(target: PlanTarget, changes: readonly ServerChange[]): Promise<Map<string, History[number]>> {
  const names = new Set(changes.map(({ name }) => name));
  const others = new Set(changes.flatMap(({ spec }) => spec.after ?? []).filter((name) => !names.has(name)));
  const asked = [
    ...changes.map(({ name, spec: { database, source } }) => ({ name, database, source })),
    ...[...others].map((name) => ({ name })),
  ];
  const history: History = [];
  for (let start = 0; start < asked.length; start += maxPlannedChanges) {
    const question = { asks: "history", changes: asked.slice(start, start + maxPlannedChanges) } as const;
    history.push(...((await ask(target, "-- history", question)).history ?? []));
  }
  return new Map(history.map((entry) => [entry.name, entry]));
}

/** An edit of what has succeeded is left for the operator to refuse, as is SQL that cannot be read. */
function isDone({ spec }: ServerChange, past: History[number] | undefined): boolean {
  if (past?.adopted) return true;
  try {
    return statementsOf(spec).every(({ fingerprint }, at) => fingerprint === past?.succeeded[at]);
  } catch (error) {
    if (error instanceof StatementError) return false;
    throw error;
  }
}

/** One dry run for all, so that each change sees those before it. */
async function previewsOf(target: PlanTarget, pending: readonly ServerChange[]): Promise<Answer["preview"]> {
  if (pending.length === 0) return [];
  const sql = pending.map(({ spec }) => spec.sql).join("");
  if (pending.length > maxPlannedChanges || Buffer.byteLength(sql) > maxChangeBytes) {
    throw new Error("These changes are too much for one dry run. Plan fewer at a time, or use --url.");
  }
  const changes = pending.map(({ name, spec: { sql, database, timeZone, allow } }) => {
    return { name, database, timeZone, allow, length: sql.length };
  });
  const { preview } = await ask(target, sql, { asks: "preview", changes });
  if (preview.length >= maxPreviews) warn(`The operator gives the details of ${maxPreviews} statements at most.`);
  return preview.toSorted((left, right) => left.statement - right.statement);
}

function ask(target: PlanTarget, sql: string, question: PlanQuestion): Promise<Answer> {
  return dryRun(target, { sql }, { [planAnnotation]: JSON.stringify(question) });
}
