// Decides which statements of a change have yet to run, and whether they may be in the queue.
import { firstRecord } from "../engines/builtin/schema/record.js";
import { hasEnded, type ChangeError, type ChangeRequest, type Outcome } from "./change.js";
import { jobKeys, type ChangeRecord, type Job } from "../engines/builtin/ddl/job.js";
import { alreadyRan, type ChangeStatement } from "../engines/builtin/ddl/statements.js";
import type { StoredChange } from "../engines/builtin/ddl/owner/ledger.js";
import type { StepContext } from "../engines/builtin/ddl/owner/workspace.js";

export const defaultTimeZone = "+00:00";

export function isEdited(record: ChangeRecord, request: ChangeRequest): boolean {
  return record.sql !== request.sql || record.database !== request.database;
}

/** The jobs at the start of a change that succeeded, and so never run again. */
export function succeededJobs(jobs: readonly Job[]): Job[] {
  const end = jobs.findIndex((job) => job.phase !== "Succeeded");
  return jobs.slice(0, end < 0 ? jobs.length : end);
}

export function mismatch(done: readonly Job[], statements: readonly ChangeStatement[]): ChangeError | undefined {
  const position = done.findIndex(
    (job, at) => at < statements.length && statements[at]!.fingerprint !== job.fingerprint,
  );
  return position < 0 ? undefined : alreadyRan(position, done[position]!.sql);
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

export async function prerequisitesOf({ ledger, request }: StepContext, ownJobId: number): Promise<Prerequisites> {
  const names = request.after ?? [];
  if (names.length === 0) return { waiting: undefined, mayQueue: true };
  const results = await ledger.read(names.map((name) => ({ key: jobKeys.change(name) })));

  let waiting: Outcome | undefined;
  for (const [at, by] of names.entries()) {
    const record = firstRecord<ChangeRecord>(results[at]);
    if (record?.result === "Succeeded") continue;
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
  { ledger, request }: StepContext,
  previous: ChangeRecord | undefined,
  done: readonly Job[],
  statements: readonly ChangeStatement[],
): Promise<void> {
  return ledger.commit((draft) => {
    const { name, attempt, sql, database, timeZone, after = [] } = request;
    const jobs = statements.slice(done.length).map((statement): Job => ({
      id: draft.state.nextJobId++,
      change: name,
      sql: statement.sql,
      database: statement.database,
      timeZone: timeZone ?? defaultTimeZone,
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
    const jobIds = [...done, ...jobs].map((job) => job.id);
    const lastJobId = jobs.at(-1)?.id ?? previous?.lastJobId ?? 0;
    const result = jobs.length === 0 ? "Succeeded" : undefined;
    const statementCount = jobIds.length;
    const earlierJobIds = [...(previous?.earlierJobIds ?? []), ...(previous?.jobIds.slice(done.length) ?? [])];
    const wanted = { name, attempt, sql, database, timeZone, after, statementCount };
    draft.saveChange({ ...wanted, jobIds, earlierJobIds, lastJobId, result });
  });
}
