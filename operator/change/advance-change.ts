import { admit, forgottenJob, isEdited, lapsedFill, mismatch, prerequisitesOf, succeededJobs } from "./admission.js";
import { advanceJob } from "./advance-job.js";
import { isContraction, withDropsLeft } from "./applications/contraction.js";
import { hasEnded, type ChangeError, type Outcome } from "./change.js";
import { withdrawFrom } from "./end-job.js";
import type { Parsed, Turn } from "./engine.js";
import type { Job, StoredChange } from "./job.js";

export interface Move {
  readonly outcome: Outcome;
  /** The request was refused as a whole. That follows from the request and the history, so it is not stored. */
  readonly refusal?: ChangeError;
  /** The stored jobs after those that succeeded belong to an attempt that is over. */
  readonly awaitsAdmission?: true;
}

/** Makes one move. Undefined means that the next can follow at once. */
export async function advanceChange(
  turn: Turn,
  change: StoredChange | undefined,
  parsed: Parsed,
): Promise<Move | undefined> {
  const forgotten = forgottenJob(change, turn.request);
  if (forgotten !== undefined && !turn.request.cancel) {
    // It may be this owner's copy that is behind, and not the store. A read notices that.
    await turn.ledger.records([]);
    return { outcome: { kind: "unknownJob", jobId: forgotten } };
  }

  const job = change?.jobs.find(({ phase }) => !hasEnded(phase));
  if (!change || !job) return advanceIdle(turn, change, parsed);
  // Drops that wait stay in the queue through a bad edit, so that a cancel still ends the change's fills.
  const refusal = isContraction(job) && !job.run && !turn.request.cancel ? refusalOf(change, parsed) : undefined;
  if (refusal) return { outcome: { kind: "finished" }, refusal };
  const outcome = await advanceQueuedChange(turn, change, job);
  return outcome && { outcome };
}

function refusalOf(change: StoredChange | undefined, parsed: Parsed): ChangeError | undefined {
  return "error" in parsed ? parsed.error : mismatch(succeededJobs(change?.jobs ?? []), parsed.statements);
}

async function advanceQueuedChange(turn: Turn, change: StoredChange, job: Job): Promise<Outcome | undefined> {
  const { ledger, request } = turn;
  const { record } = change;
  const position = change.jobs.indexOf(job);

  // A retry that is asked for during a rollback starts when the rollback ends; any other has nothing to do.
  if (record.attempt !== request.attempt && job.phase !== "RollingBack") {
    await ledger.commit((draft) => draft.saveChange({ ...record, attempt: request.attempt }));
    return undefined;
  }
  if (job.run || request.cancel || (isContraction(job) && !isEdited(record, request))) return advanceJob(turn, job);

  const { waiting, mayQueue } = await prerequisitesOf(turn, job.id);
  if (!mayQueue || isEdited(record, request)) {
    await ledger.commit((draft) => withdrawFrom(draft, change, position));
    return undefined;
  }
  const outcome = waiting && !request.paused ? waiting : await advanceJob(turn, job);
  if (request.cannotWait && (outcome?.kind === "blocked" || outcome?.kind === "waitingForChange")) {
    await ledger.commit((draft) => withdrawFrom(draft, change, position));
  }
  return outcome;
}

async function advanceIdle(turn: Turn, change: StoredChange | undefined, parsed: Parsed): Promise<Move | undefined> {
  const { request } = turn;
  const record = change?.record;
  const finished = { kind: "finished" } as const;
  if (record?.result && !isEdited(record, request)) {
    if (record.result === "Succeeded") return { outcome: finished };
    if (record.attempt === request.attempt) {
      // A job that lacked consent has left the queue, so that it holds up nothing, and enters it again once it has it.
      const { needs, message = "" } = change?.jobs.at(-1)?.error ?? {};
      if (!needs) return { outcome: finished };
      if (!request.allow?.includes(needs) && !request.cancel)
        return { outcome: { kind: "needsConsent", message }, awaitsAdmission: true };
    }
  }

  const refusal = refusalOf(change, parsed) ?? lapsedFill(change);
  if (refusal || "error" in parsed) return { outcome: finished, refusal: refusal!, awaitsAdmission: true };

  const jobs = change?.jobs ?? [];
  const hasWork = succeededJobs(jobs).length < parsed.statements.length || withDropsLeft(jobs).length > 0;
  if (hasWork && !request.cancel) {
    const { waiting, mayQueue } = await prerequisitesOf(turn, Infinity);
    if (!mayQueue) return { outcome: waiting!, awaitsAdmission: true };
  }
  await admit(turn, change, parsed.statements);
  // The caller gets to record the job before it runs, which is how a restored store is recognised later.
  return hasWork ? { outcome: { kind: "advanced" } } : undefined;
}
