import { hasEnded, type ChangeError, type Outcome } from "./change.js";
import type { Job } from "../engines/builtin/ddl/job.js";
import type { ChangeStatement } from "../engines/builtin/ddl/statements.js";
import { admit, forgottenJob, isEdited, mismatch, prerequisitesOf, succeededJobs } from "./admission.js";
import { advanceJob } from "./advance-job.js";
import { withdrawFrom } from "../engines/builtin/ddl/owner/job-lifecycle.js";
import type { StoredChange } from "../engines/builtin/ddl/owner/ledger.js";
import type { StepContext } from "../engines/builtin/ddl/owner/workspace.js";

export type Parsed = { readonly statements: readonly ChangeStatement[] } | { readonly error: ChangeError };

export interface Move {
  readonly outcome: Outcome;
  /** The request was refused as a whole. That follows from the request and the history, so it is not stored. */
  readonly refusal?: ChangeError;
  /** The stored jobs after those that succeeded belong to an attempt that is over. */
  readonly awaitsAdmission?: true;
}

/** Makes one move. Undefined means that the next can follow at once. */
export async function advanceChange(
  context: StepContext,
  change: StoredChange | undefined,
  parsed: Parsed,
): Promise<Move | undefined> {
  const forgotten = forgottenJob(change, context.request);
  if (forgotten !== undefined && !context.request.cancel) {
    // It may be this owner's copy that is behind, and not the store. A read notices that.
    await context.ledger.read([]);
    return { outcome: { kind: "unknownJob", jobId: forgotten } };
  }

  const job = change?.jobs.find(({ phase }) => !hasEnded(phase));
  if (!change || !job) return advanceIdle(context, change, parsed);
  const outcome = await advanceQueuedChange(context, change, job);
  return outcome && { outcome };
}

async function advanceQueuedChange(context: StepContext, change: StoredChange, job: Job): Promise<Outcome | undefined> {
  const { ledger, request } = context;
  const { record } = change;
  const position = change.jobs.indexOf(job);

  // A retry that is asked for during a rollback starts when the rollback ends; any other has nothing to do.
  if (record.attempt !== request.attempt && job.phase !== "RollingBack") {
    await ledger.commit((draft) => draft.saveChange({ ...record, attempt: request.attempt }));
    return undefined;
  }
  if (job.run || request.cancel) return advanceJob(context, job);

  const { waiting, mayQueue } = await prerequisitesOf(context, job.id);
  if (!mayQueue || isEdited(record, request)) {
    await ledger.commit((draft) => withdrawFrom(draft, change, position));
    return undefined;
  }
  return waiting && !request.paused ? waiting : advanceJob(context, job);
}

async function advanceIdle(
  context: StepContext,
  change: StoredChange | undefined,
  parsed: Parsed,
): Promise<Move | undefined> {
  const { request } = context;
  const record = change?.record;
  const finished = { kind: "finished" } as const;
  if (record?.result && !isEdited(record, request)) {
    if (record.result === "Succeeded" || record.attempt === request.attempt) return { outcome: finished };
  }

  if ("error" in parsed) return { outcome: finished, refusal: parsed.error, awaitsAdmission: true };
  const done = succeededJobs(change?.jobs ?? []);
  const refusal = mismatch(done, parsed.statements);
  if (refusal) return { outcome: finished, refusal, awaitsAdmission: true };

  const hasWork = done.length < parsed.statements.length;
  if (hasWork && !request.cancel) {
    const { waiting, mayQueue } = await prerequisitesOf(context, Infinity);
    if (!mayQueue) return { outcome: waiting!, awaitsAdmission: true };
  }
  await admit(context, record, done, parsed.statements);
  // The caller gets to record the job before it runs, which is how a restored store is recognised later.
  return hasWork ? { outcome: { kind: "advanced" } } : undefined;
}
