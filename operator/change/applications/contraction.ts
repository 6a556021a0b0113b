// A drop that is put off becomes a job of its own, behind those of its change's statements.
import type { ChangeError } from "../change.js";
import type { Draft } from "../engine.js";
import type { ChangeRecord, Job } from "../job.js";

export function isContraction(job: Job): boolean {
  return job.finishes !== undefined;
}

/** Whether changes that come after it may run, and pods that wait for it may start. */
export function isFulfilled(record: ChangeRecord | undefined): boolean {
  return record?.result === "Succeeded" || record?.isExpanded === true;
}

/** Queues the drops that these jobs have put off. */
export function queueContraction(draft: Draft, statements: readonly Job[], createdAt: number): Job[] {
  const origins = withDropsLeft(statements);
  // They may commit together, so the first waits for whatever any of them would.
  const scopes = origins.flatMap(({ deferred, scopes: own }) =>
    deferred!.isNarrow ? deferred!.removals.map(({ table }) => ({ database: own[0]!.database, table })) : own,
  );
  return origins.map(({ id, change, database, timeZone, fingerprint, type, deferred }) => {
    const job: Job = {
      ...{ id: draft.drawJobId(), change, sql: deferred!.sql, database, timeZone, fingerprint, type, scopes },
      ...{ phase: "Queued", startingState: "Public", ladder: [], history: [], notes: [], createdAt },
      finishes: id,
      gate: { removals: deferred!.removals, fills: statements.flatMap(({ fill }) => fill ?? []) },
    };
    draft.saveJob(job);
    return job;
  });
}

/** The statements' jobs whose drops have yet to succeed. */
export function withDropsLeft(jobs: readonly Job[]): Job[] {
  const finished = new Set(jobs.filter(({ phase }) => phase === "Succeeded").map(({ finishes }) => finishes));
  return jobs.filter(({ id, deferred }) => deferred && !deferred.isDone && !finished.has(id));
}

/** The jobs whose fills are being kept true, if the change has not ended. */
export function withLiveFills(jobs: readonly Job[]): Job[] {
  const hasContracted = jobs.some(isContraction) && withDropsLeft(jobs).length === 0;
  return jobs.filter(
    ({ fill, phase, isPartlyDone }) => fill && !hasContracted && (phase === "Succeeded" || isPartlyDone),
  );
}

/** A change that only lacks consent has not ended, so its fills go on. */
export function fillsEndedBy(error: ChangeError | undefined, jobs: readonly Job[]): Job[] {
  return error && !error.needs ? withLiveFills(jobs) : [];
}

/** A new attempt leaves behind the drops that have succeeded, so the job itself must then say what they did. */
export function settle(job: Job, jobs: readonly Job[]): Job {
  const { deferred, fill } = job;
  if (fill && !withLiveFills(jobs).includes(job)) return { ...job, fill: undefined };
  if (!deferred || deferred.isDone || withDropsLeft(jobs).includes(job)) return job;
  return { ...job, deferred: { ...deferred, isDone: true } };
}

/** For an engine that plans from a change's text. Undefined stands for a statement that has nothing to do yet. */
export function asTheyRun<Statement>(
  statements: readonly Statement[],
  jobs: readonly Job[],
  reword: (statement: Statement, sql: string | undefined) => Statement,
): Statement[] {
  const expansion = statements.map((statement, at) => {
    const { deferred, sql } = jobs[at] ?? {};
    return deferred ? reword(statement, deferred.isWhole ? undefined : sql) : statement;
  });
  const originOf = ({ finishes }: Job): Statement => statements[jobs.findIndex(({ id }) => id === finishes)]!;
  return [...expansion, ...jobs.filter(isContraction).map((job) => reword(originOf(job), job.sql))];
}

/** One job for each statement, as its user knows it: it has not succeeded until its drop has. */
export function byStatement(jobs: readonly Job[]): { readonly jobs: Job[]; readonly current: number } {
  const own = jobs.filter((job) => !isContraction(job));
  const open = jobs.find(({ phase }) => phase !== "Succeeded");
  const merged = own.map((job): Job => {
    if (!job.deferred) return job;
    const sql = job.deferred.written;
    const drop = jobs.find(({ finishes }) => finishes === job.id);
    if (job.phase !== "Succeeded" || (!drop && job.deferred.isDone)) return { ...job, sql };
    const before = job.deferred.isWhole ? { ladder: [], history: [] } : job;
    const ladder = [...before.ladder, ...(drop?.ladder ?? [])].filter((state, at, all) => state !== all[at - 1]);
    const history = [...before.history, ...(drop?.history ?? [])];
    return { ...(drop ?? { ...job, phase: "Queued", endedAt: undefined }), sql, ladder, history };
  });
  return { jobs: merged, current: own.findIndex(({ id }) => id === (open?.finishes ?? open?.id)) };
}
