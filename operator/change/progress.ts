import { hasEnded, type ChangeError, type ChangeProgress, type StatementProgress } from "./change.js";
import type { Job } from "../engines/builtin/ddl/job.js";
import type { ChangeStatement } from "../engines/builtin/ddl/statements.js";
import { succeededJobs } from "./admission.js";
import type { Move, Parsed } from "./advance-change.js";
import { laggardsOf, namesOf } from "../engines/builtin/ddl/owner/barrier.js";
import type { StoredChange } from "../engines/builtin/ddl/owner/ledger.js";
import type { StepContext } from "../engines/builtin/ddl/owner/workspace.js";

export function progressOf(
  context: StepContext,
  change: StoredChange | undefined,
  parsed: Parsed,
  move: Move,
): ChangeProgress {
  const stored = change?.jobs ?? [];
  const jobs = move.awaitsAdmission ? succeededJobs(stored) : stored;
  const wanted = "statements" in parsed ? parsed.statements : [];
  const statements = [...jobs.map((job) => ofJob(context, job)), ...wanted.slice(jobs.length).map(unqueued)];
  const unfinished = statements.findIndex(({ phase }) => phase !== "Succeeded");
  const current = unfinished < 0 ? Math.max(0, statements.length - 1) : unfinished;
  const job = jobs[current];
  const schemaVersion = jobs.findLast(({ history }) => history.length > 0)?.history.at(-1)?.schemaVersion;
  return {
    phase: move.refusal ? "Failed" : phaseOf(statements[current], current, move),
    statements,
    current,
    schemaVersion,
    nodes: job && nodesOf(context, job),
    error: move.refusal ?? (job?.error && placed(job.error, current, wanted)),
    cancelRefused: context.request.cancel && job?.pastPointOfNoReturn ? tooLateToCancel(job) : undefined,
  };
}

function phaseOf(
  statement: StatementProgress | undefined,
  position: number,
  { outcome }: Move,
): ChangeProgress["phase"] {
  const phase = statement?.phase ?? "Queued";
  // Between two statements of one change, the change has not gone back to the queue.
  return phase === "Queued" && position > 0 && outcome.kind === "advanced" ? "Running" : phase;
}

function ofJob({ workspace }: StepContext, job: Job): StatementProgress {
  return {
    sql: job.sql,
    jobId: job.id,
    phase: job.phase,
    state: job.history.at(-1)?.state ?? job.startingState,
    steps: job.history,
    ladder: job.ladder,
    backfill: workspace.liveBackfill(job.id) ?? job.backfill,
    error: job.error,
    notes: job.notes,
    endedAt: job.endedAt,
  };
}

function unqueued({ sql, startingState }: ChangeStatement): StatementProgress {
  return { sql, phase: "Queued", state: startingState, steps: [], ladder: [], notes: [] };
}

function nodesOf({ ledger, fleet }: StepContext, job: Job): ChangeProgress["nodes"] {
  const barrier = job.run?.barrier ?? job.run?.hold?.holding;
  const version = barrier?.version ?? job.history.at(-1)?.schemaVersion;
  if (version === undefined || hasEnded(job.phase)) return undefined;
  const waitingFor = barrier ? namesOf(laggardsOf(barrier, ledger, fleet)) : [];
  const synced = fleet.nodes.filter((node) => node.loadedVersion >= version && !waitingFor.includes(node.name));
  return { synced: synced.length, total: fleet.nodes.length, waitingFor };
}

function placed(error: ChangeError, position: number, statements: readonly ChangeStatement[]): ChangeError {
  const statement = statements[position];
  if (!statement || statements.length === 1) return error;
  return { ...error, message: `Statement ${position + 1}, line ${statement.line}: ${error.message}` };
}

function tooLateToCancel(job: Job): string {
  return `Job ${job.id} is past its point of no return: queries already see the change. Undo it with a new change.`;
}
