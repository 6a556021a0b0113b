// A SchemaChange's status is a function of what the store says. Only times, and what the store forgets, carry over.
import {
  type BackfillProgress,
  type ChangeError,
  type ChangeProgress,
  type Fleet,
  hasEnded,
  type Outcome,
  type StatementProgress,
  type StepResult,
} from "../../change/change.js";
import type { Condition } from "../../kube/resources/fields.js";
import { retriesOf, type SchemaChange, type SchemaChangeStatus as Status } from "../../kube/resources/schema-change.js";
import { applicationNodes, maxListedNodes } from "./applications-status.js";
import { arrivalOf } from "./arrival-line.js";
import { attemptOf } from "./change-request.js";
import {
  condition,
  excerpt,
  kstatusConditions,
  kstatusTypes,
  maxMessageLength,
  plural,
  timestamp,
  type Verdict,
} from "../common/verdict.js";

/** Statements further than this from the current one are listed without their text and steps. */
const detailedNeighbours = 10;
const maxListedRanges = 64;
export const sqlExcerptLength = 200;

export interface Observation extends StepResult {
  readonly verdict: Verdict;
  readonly fleet: Fleet;
  readonly generation: number;
  readonly expanded?: readonly Condition[];
}

export function statusAfterStep(change: SchemaChange, observation: Observation): Status {
  const { outcome, progress, verdict, generation, expanded = [] } = observation;
  const statement = progress.statements[progress.current];
  const nodes = nodesOf(change, observation);
  const census = outcome.kind === "waitingForApplications" ? outcome.census : undefined;
  const { error } = progress;
  return {
    observedGeneration: generation,
    phase: progress.phase,
    jobId: statement?.jobId,
    schemaVersion: progress.schemaVersion,
    currentStatement: statement && progress.current + 1,
    commits: progress.commits,
    ladder: statement?.ladder.length ? [...statement.ladder] : undefined,
    nodes: census ? applicationNodes(census) : nodes,
    backfill: statement?.backfill && backfillOf(statement.backfill, hasWorkLeft(statement, outcome)),
    conditions: [
      ...kstatusConditions(verdict, generation, change.status),
      ...(nodes ? [syncedCondition(change, nodes, observation)] : []),
      ...expanded,
      ...(statement ? historyOf(statement, progress.isExpanded) : []),
    ],
    statements: statementsOf(progress),
    error: error && errorOf(error),
    notes: statement?.notes.length ? statement.notes.slice(0, 64).map(shortened) : undefined,
    seen: outcome.kind === "unknownJob" ? change.status?.seen : seenOf(change, progress),
    arrival: arrivalOf(change),
  };
}

/** For when no step can be taken: what is known stays, and the conditions say why. */
export function statusWithVerdict(change: SchemaChange, verdict: Verdict): Status {
  const generation = change.metadata.generation ?? 0;
  const { preview, ...known } = change.status ?? ({} as Partial<Status>);
  const others = known.conditions?.filter(({ type }) => !kstatusTypes.includes(type)) ?? [];
  return {
    ...known,
    observedGeneration: generation,
    phase: known.phase ?? (change.spec.dryRun ? undefined : "Queued"),
    conditions: [...kstatusConditions(verdict, generation, change.status), ...others],
    arrival: arrivalOf(change),
  };
}

export function errorOf({ code, sqlState, message }: ChangeError): ChangeError {
  return shortened({ code, sqlState, message });
}

function shortened<T extends { readonly message: string }>(note: T): T {
  return { ...note, message: excerpt(note.message, maxMessageLength) };
}

/** The jobs that a restored store would be the first to lack, or to have in an earlier phase. */
function seenOf(change: SchemaChange, { statements, current }: ChangeProgress): Status["seen"] {
  const last = statements.findLast(({ jobId }) => jobId !== undefined);
  const telling = new Set([statements[current - 1], statements[current], last]);
  const jobs = [...telling].flatMap((one) =>
    one?.jobId === undefined ? [] : [{ jobId: one.jobId, phase: one.phase }],
  );
  return { attempt: attemptOf(change), retry: retriesOf(change), jobs };
}

function nodesOf({ status }: SchemaChange, { progress, fleet }: Observation): Status["nodes"] {
  const { nodes, schemaVersion, phase } = progress;
  if (nodes) return nodesStatus(nodes.synced, nodes.total, nodes.waitingFor);
  if (schemaVersion === undefined || fleet.server) return undefined;
  // A finished change tells how it ended, and is not written again whenever a node comes or goes.
  const endedBefore = hasEnded(phase) && status?.phase === phase && status.schemaVersion === schemaVersion;
  if (endedBefore && status.nodes) return status.nodes;
  const synced = fleet.nodes.filter(({ loadedVersion }) => loadedVersion >= schemaVersion).length;
  return nodesStatus(synced, fleet.nodes.length, []);
}

function nodesStatus(synced: number, total: number, waitingFor: readonly string[]): Status["nodes"] {
  return { synced, total, ratio: `${synced}/${total}`, waitingFor: waitingFor.slice(0, maxListedNodes) };
}

function syncedCondition(
  change: SchemaChange,
  nodes: NonNullable<Status["nodes"]>,
  observation: Observation,
): Condition {
  const { synced, total, waitingFor } = nodes;
  const message = `${synced} of ${total} nodes have the change's latest schema version.`;
  const common = { type: "Synced", message, observedGeneration: observation.generation };
  if (waitingFor?.length) return condition({ ...common, status: "False", reason: "WaitingForNodes" }, change.status);
  const reason = synced < total ? "StaleNodesFenced" : "NodesSynced";
  return condition({ ...common, status: "True", reason }, change.status);
}

/** One condition for each state, from when it was first reached, in the order of events. */
function historyOf(
  { steps, backfill, phase, endedAt, isPartlyDone }: StatementProgress,
  isExpanded = false,
): Condition[] {
  const history = new Map<string, { reason: string; message: string; at: number; schemaVersion: number }>();
  for (const { state, summary, schemaVersion, at, rollback } of steps) {
    const reason = rollback ? "RollbackStep" : "StepTaken";
    if (!history.has(state)) history.set(state, { reason, message: summary, at, schemaVersion });
  }
  if (backfill?.finished) {
    history.set("Backfilled", { reason: "RangesDone", message: backfilledMessage(backfill), ...backfill.finished });
  }
  const last = steps.at(-1);
  if (last && !isPartlyDone && !isExpanded && (phase === "Failed" || phase === "Cancelled")) {
    const message = "The schema is as it was before the statement";
    history.set("RolledBack", { reason: phase, message, at: endedAt ?? last.at, schemaVersion: last.schemaVersion });
  }
  return [...history]
    .sort(([, left], [, right]) => left.schemaVersion - right.schemaVersion)
    .map(([type, { reason, message, at, schemaVersion }]) => ({
      type,
      status: "True",
      reason,
      message: `${excerpt(message, sqlExcerptLength)} (schema version ${schemaVersion})`,
      lastTransitionTime: timestamp(at),
      schemaVersion,
    }));
}

export function backfilledMessage({ rowsDone, rangesTotal, mode }: BackfillProgress): string {
  return `Went through ${plural(rowsDone, "row")} in ${plural(rangesTotal, "range")}${mode ? `, in ${mode} mode` : ""}`;
}

function statementsOf({ statements, current }: ChangeProgress): Status["statements"] {
  return statements.map(({ jobId, phase, sql, steps }, position) => {
    if (Math.abs(position - current) > detailedNeighbours) return { jobId, phase };
    const taken = steps.map(({ state, summary, schemaVersion, at, rollback }) => ({
      state,
      summary: excerpt(summary, sqlExcerptLength),
      schemaVersion,
      time: new Date(at).toISOString(),
      rollback,
    }));
    return { jobId, phase, sql: excerpt(sql, sqlExcerptLength), steps: taken };
  });
}

/** A merge, a check or an index build may follow the rows, and take as long. */
function hasWorkLeft({ state, phase }: StatementProgress, { kind }: Outcome): boolean {
  return state === "WriteReorg" && !hasEnded(phase) && kind !== "heldBeforePublic";
}

function backfillOf(backfill: BackfillProgress, hasMore: boolean): Status["backfill"] {
  const { mode, rowsDone, rowsTotal, rangesDone, rangesTotal, etaSeconds, throttle, finished } = backfill;
  const ranges = backfill.ranges.slice(0, maxListedRanges);
  // Rows are added and deleted meanwhile, so the count alone cannot say that it is over.
  const percent = finished && !hasMore ? 100 : Math.min(99, Math.floor((100 * rowsDone) / Math.max(1, rowsTotal)));
  return {
    mode,
    rowsDone,
    rowsTotal,
    rangesDone,
    rangesTotal,
    rowsPerSecond: Math.round(backfill.rowsPerSecond),
    eta: etaSeconds === undefined ? undefined : formatDuration(etaSeconds),
    progress: `${percent}%`,
    ranges: ranges.length > 0 ? ranges : undefined,
    throttle: throttle && { ...throttle, since: timestamp(throttle.since) },
  };
}

function formatDuration(seconds: number): string {
  const whole = Math.ceil(seconds);
  if (whole < 60) return `${whole}s`;
  if (whole < 3600) return `${Math.floor(whole / 60)}m${whole % 60}s`;
  return `${Math.floor(whole / 3600)}h${Math.floor((whole % 3600) / 60)}m`;
}
