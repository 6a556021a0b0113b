import { succeededJobs } from "./admission.js";
import type { Move } from "./advance-change.js";
import { byStatement } from "./applications/contraction.js";
import type { BackfillProgress, ChangeError, ChangeProgress, StatementProgress } from "./change.js";
import type { Parsed, Turn } from "./engine.js";
import type { ChangeStatement, Job, StoredChange } from "./job.js";

export function progressOf(
  { runner, request }: Turn,
  change: StoredChange | undefined,
  parsed: Parsed,
  move: Move,
): ChangeProgress {
  const stored = change?.jobs ?? [];
  const { jobs, current: open } = byStatement(move.awaitsAdmission ? succeededJobs(stored) : stored);
  const wanted = "statements" in parsed ? parsed.statements : [];
  const statements = [
    ...jobs.map((job) => progressOfJob(job, runner.liveBackfill(job.id))),
    ...wanted.slice(jobs.length).map(unqueued),
  ];
  const unfinished = open >= 0 ? open : statements.findIndex(({ phase }) => phase !== "Succeeded");
  const isExpanded = change?.record.isExpanded;
  const current = unfinished < 0 ? Math.max(0, statements.length - 1) : unfinished;
  const job = jobs[current];
  const phase = move.refusal ? "Failed" : phaseOf(statements[current], current, move);
  return {
    phase: phase === "Queued" && isExpanded ? "Running" : phase,
    isExpanded,
    commits: commitsOf(jobs),
    statements,
    current,
    schemaVersion: lastVersionOf(jobs),
    nodes: job && runner.nodesOf?.(job),
    error: move.refusal ?? (job?.error && placed(job.error, current, wanted)),
    cancelRefused: request.cancel && job?.pastPointOfNoReturn ? tooLateToCancel(job) : undefined,
  };
}

export function lastVersionOf(jobs: readonly Job[]): number | undefined {
  const versions = jobs.flatMap(({ history }) => history.at(-1)?.schemaVersion ?? []);
  return versions.length > 0 ? Math.max(...versions) : undefined;
}

export function commitsOf(jobs: readonly Job[]): ChangeProgress["commits"] {
  const isStaged = jobs.findLast(({ isStaged }) => isStaged !== undefined)?.isStaged;
  return isStaged === undefined ? undefined : isStaged ? "Staged" : "OneTransaction";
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

export function progressOfJob(job: Job, live: BackfillProgress | undefined): StatementProgress {
  return {
    sql: job.sql,
    jobId: job.id,
    phase: job.phase,
    state: job.history.at(-1)?.state ?? job.startingState,
    steps: job.history,
    ladder: job.ladder,
    backfill: live ?? job.backfill,
    error: job.error,
    notes: job.notes,
    endedAt: job.endedAt,
    isPartlyDone: job.isPartlyDone,
  };
}

function unqueued({ sql, startingState }: ChangeStatement): StatementProgress {
  return { sql, phase: "Queued", state: startingState, steps: [], ladder: [], notes: [] };
}

function placed(error: ChangeError, position: number, statements: readonly ChangeStatement[]): ChangeError {
  const statement = statements[position];
  if (!statement || statements.length === 1 || error.placed) return error;
  return { ...error, message: `Statement ${position + 1}, line ${statement.line}: ${error.message}` };
}

function tooLateToCancel(job: Job): string {
  return `Job ${job.id} is past its point of no return: queries already see the change. Undo it with a new change.`;
}
