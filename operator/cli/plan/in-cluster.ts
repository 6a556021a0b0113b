// A plan for a SchemaCluster of the built-in engine.
import { maxChangeBytes, maxStatementsPerChange } from "../../change/limits.js";
import { type ChangeStatement, statementsOf } from "../../engines/builtin/ddl/statements.js";
import { maxPlannedChanges, planAnnotation, type PlanQuestion } from "../../kube/resources/plan-question.js";
import { historyAnnotation, maxHistoryNames, type SchemaChange } from "../../kube/resources/schema-change.js";
import { quoteName } from "../../engines/builtin/schema/quote.js";
import { type FileChange, firstWithoutDatabase } from "../input/script.js";
import { warn } from "../terminal/output.js";
import { type Answer, dryRun, type History, type PlanTarget, warnOfUnknownPrerequisites } from "./dry-run.js";
import { bareVerdict, type ChangePlan, planOf, type PlanReport, refusal, reportOf } from "./report.js";

/** A statement that has yet to run. */
interface Pending extends ChangeStatement {
  readonly change: FileChange;
  readonly position: number;
}

export async function planInCluster(target: PlanTarget, changes: readonly FileChange[]): Promise<PlanReport> {
  const succeeded = new Map(target.applied.map((change) => [change.metadata.name, succeededIn(change)]));
  // A resource may have been pruned, or made anew, and only the store remembers everything.
  const open = changes.filter((change) => !("verdict" in restOf(change, succeeded)));
  const unsure = new Set(open.flatMap(({ name, spec }) => [name, ...(spec.after ?? [])]));
  for (const past of await historyOf(target, [...unsure])) {
    succeeded.set(past.name, past.succeeded);
  }
  warnOfUnknownPrerequisites(changes, new Set(succeeded.keys()));

  const sorted = changes.map((change) => ({ change, rest: restOf(change, succeeded) }));
  const pending = sorted.flatMap(({ rest }) => ("verdict" in rest ? [] : rest));
  const { preview: previews } =
    pending.length === 0 ? { preview: [] } : await dryRun(target, specOf(pending), boundariesOf(pending));
  const plans = sorted.map(({ change, rest }) => ("verdict" in rest ? rest : planOfRest(change, pending, previews)));
  if (previews.length < pending.length && previews.every(({ problems }) => problems.length === 0)) {
    warn(`All ${pending.length} statements were tried, but the operator gives the details of ${previews.length}.`);
  }
  return reportOf(target.description, plans);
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

function linesOf(pending: readonly Pending[]): string[] {
  return pending.map(({ database, sql }, at) => {
    const switches = database !== undefined && database !== pending[at - 1]?.database;
    return `${switches ? `USE ${quoteName(database)}; ` : ""}${sql};\n`;
  });
}

/** Tells the operator which statements belong together, as each change waits for application pods by itself. */
function boundariesOf(pending: readonly Pending[]): Record<string, string> {
  const lines = linesOf(pending);
  const changes = [...new Set(pending.map(({ change }) => change))].map((change) => {
    const { database, position } = pending.find((one) => one.change === change)!;
    const { length } = lines.filter((_, at) => pending[at]!.change === change).join("");
    // Under its own name, the operator would leave out as many statements again as have run.
    return {
      name: position === 0 ? change.name : `the rest of ${change.name}`,
      database,
      allow: change.spec.allow,
      length,
    };
  });
  const question: PlanQuestion = { asks: "preview", changes };
  return changes.length > maxPlannedChanges ? {} : { [planAnnotation]: JSON.stringify(question) };
}

/** One change for all, so that each statement sees those before it. */
function specOf(pending: readonly Pending[]): object {
  const sql = linesOf(pending).join("");
  if (pending.length > maxStatementsPerChange || Buffer.byteLength(sql) > maxChangeBytes) {
    throw new Error("These changes are too much for one dry run. Plan fewer at a time, or use --offline or --etcd.");
  }
  const [timeZone, ...others] = new Set(pending.map(({ change }) => change.spec.timeZone));
  if (others.length > 0) warn(`The changes name several time zones. All are planned in ${timeZone ?? "UTC"}.`);
  return { sql, timeZone };
}

/** An older operator finds no statement to preview, and gives no history. */
async function historyOf(target: PlanTarget, names: readonly string[]): Promise<History> {
  const history: History = [];
  for (let start = 0; start < names.length; start += maxHistoryNames) {
    const annotations = { [historyAnnotation]: names.slice(start, start + maxHistoryNames).join() };
    const answer = await dryRun(target, { sql: "-- history" }, annotations);
    history.push(...(answer.history ?? []));
  }
  return history;
}

function planOfRest(change: FileChange, pending: readonly Pending[], previews: Answer["preview"]): ChangePlan {
  const own = previews
    .toSorted((left, right) => left.statement - right.statement)
    .flatMap(({ statement, ...preview }) => {
      const source = pending[statement - 1];
      return source?.change === change ? [[source.position, { ...preview, sql: source.sql }] as const] : [];
    });
  const isCutOff = own.length === 0 && previews.some(({ problems }) => problems.length > 0);
  return isCutOff ? bareVerdict(change, "unknown") : planOf(change, own);
}
