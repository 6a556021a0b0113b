// Decides which statements of a change have yet to run, and whether they may be in the queue.
import { fillsEndedBy, isContraction, isFulfilled, queueContraction, settle } from "./applications/contraction.js";
import { noteUnwatched } from "./applications/memory.js";
import { hasEnded, type ChangeError, type ChangeRequest, type Outcome } from "./change.js";
import type { Turn } from "./engine.js";
import type { ChangeRecord, ChangeStatement, Job, StoredChange } from "./job.js";

export function isEdited(record: ChangeRecord, request: ChangeRequest): boolean {
  return record.sql !== request.sql || record.database !== request.database;
}

/** The jobs at the start of a change that succeeded, and so never run again. */
export function succeededJobs(jobs: readonly Job[]): Job[] {
  const end = jobs.findIndex((job) => job.phase !== "Succeeded" || isContraction(job));
  return jobs.slice(0, end < 0 ? jobs.length : end);
}

export function mismatch(done: readonly Job[], statements: readonly ChangeStatement[]): ChangeError | undefined {
  const position = done.findIndex(
    (job, at) => at < statements.length && statements[at]!.fingerprint !== job.fingerprint,
  );
  return position < 0 ? undefined : alreadyRan(position, done[position]!.deferred?.written ?? done[position]!.sql);
}

/** Why the statement at `position` may not take the place of one that succeeded. */
function alreadyRan(position: number, sql: string): ChangeError {
  const shown = sql.length > 200 ? `${sql.slice(0, 200)}...` : sql;
  const message =
    `Statement ${position + 1} differs from the one that already succeeded under this name (${shown}). ` +
    "Put that one back, and add new statements after it or in a change of another name.";
  return { code: 1105, sqlState: "HY000", message };
}

/** Nothing kept the fill true once the change had ended, so what old pods wrote since is only in what it would drop. */
export function lapsedFill(change: StoredChange | undefined): ChangeError | undefined {
  if (!change || fillsEndedBy(change.jobs.at(-1)?.error, change.jobs).length === 0) return undefined;
  const message =
    "It cannot go on, as its fill was not kept true after it had ended, and a drop would lose what old pods wrote since. " +
    "In its place, write a change that fills the rows again, and does what this one has left.";
  return { code: 1105, sqlState: "HY000", message };
}

/** A job that the caller saw further along than the store has it, which only a restore explains. */
export function forgottenJob(change: StoredChange | undefined, { seen, attempt }: ChangeRequest): number | undefined {
  if (seen?.attempt !== attempt) return undefined;
  const stored = new Map(change?.jobs.map((job) => [job.id, job]));
  return seen.jobs.find(({ jobId, phase }) => {
    if (phase === "Queued") return false;
    if (jobId > (change?.record.lastJobId ?? 0)) return true;
    const job = stored.get(jobId);
    return job !== undefined && hasEnded(phase) && !hasEnded(job.phase);
  })?.jobId;
}

export interface Prerequisites {
  /** Undefined once they have all succeeded. */
  readonly waiting: Outcome | undefined;
  /** Whether the change may hold a place in the queue: only behind all that it waits for, or it would block them. */
  readonly mayQueue: boolean;
}

export async function prerequisitesOf({ ledger, request }: Turn, ownJobId: number): Promise<Prerequisites> {
  const names = request.after ?? [];
  if (names.length === 0) return { waiting: undefined, mayQueue: true };
  const records = await ledger.records(names);

  let waiting: Outcome | undefined;
  for (const [at, by] of names.entries()) {
    const record = records[at];
    if (isFulfilled(record)) continue;
    const why = !record ? "unknown" : record.result ? "failed" : "unfinished";
    const last = record?.jobIds[record.statementCount - 1];
    const isAhead = why === "unfinished" && last !== undefined && last < ownJobId;
    if (!isAhead) return { waiting: { kind: "waitingForChange", by, why }, mayQueue: false };
    waiting ??= { kind: "waitingForChange", by, why };
  }
  return { waiting, mayQueue: true };
}

/** Starts an attempt: queues all statements after `done` at once, so that no later change slips in between them. */
export function admit(
  turn: Turn,
  change: StoredChange | undefined,
  statements: readonly ChangeStatement[],
): Promise<void> {
  const { ledger, request, runner } = turn;
  const { record: previous, jobs: stored = [] } = change ?? {};
  return ledger.commit((draft) => {
    noteUnwatched(draft, turn);
    const done = succeededJobs(stored).map((job) => {
      const settled = settle(job, stored);
      if (settled !== job) draft.saveJob(settled);
      return settled;
    });
    const { name, attempt, sql, database, timeZone, after = [] } = request;
    const jobs = statements.slice(done.length).map((statement): Job => ({
      id: draft.drawJobId(),
      change: name,
      sql: statement.sql,
      database: statement.database,
      timeZone: timeZone ?? runner.defaultTimeZone,
      fingerprint: statement.fingerprint,
      type: statement.type,
      scopes: statement.scopes,
      startingState: statement.startingState,
      phase: "Queued",
      ladder: [],
      history: [],
      notes: [],
      createdAt: ledger.clock.now(),
    }));
    for (const job of jobs) draft.saveJob(job);
    const queued = [...jobs, ...queueContraction(draft, done, ledger.clock.now())];
    const jobIds = [...done, ...queued].map((job) => job.id);
    const lastJobId = queued.at(-1)?.id ?? previous?.lastJobId ?? 0;
    const result = queued.length === 0 ? "Succeeded" : undefined;
    const statementCount = done.length + jobs.length;
    const isExpanded = jobs.length === 0 && queued.length > 0 ? true : undefined;
    const earlierJobIds = [...(previous?.earlierJobIds ?? []), ...(previous?.jobIds.slice(done.length) ?? [])];
    const wanted = { name, attempt, sql, database, timeZone, after, statementCount };
    draft.saveChange({ ...wanted, jobIds, earlierJobIds, lastJobId, result, isExpanded });
  });
}
