import type { Draft, Turn } from "./engine.js";
import { type Job, type StoredChange, cancelledError } from "./job.js";

/** Succeeds, together with its companions, unless the job carries an error. */
export async function endJob<Own extends Draft>(
  turn: Pick<Turn, "ledger" | "runner">,
  job: Job,
  alsoWrite?: (draft: Own) => void,
): Promise<void> {
  const { ledger, runner } = turn;
  const change = (await ledger.change(job.change))!;
  await ledger.commit((draft) => {
    alsoWrite?.(draft as Own);
    writeEnd(draft, change, job, ledger.clock.now());
    runner.tidy(draft, job);
  });
  runner.forget(job.id);
}

/** For an engine whose last step can end the job in the same transaction. */
export function writeEnd(draft: Draft, change: StoredChange, job: Job, endedAt: number): void {
  const phase = !job.error ? "Succeeded" : job.error.code === cancelledError.code ? "Cancelled" : "Failed";
  draft.saveJob({ ...job, phase, endedAt, run: undefined });
  const next = change.record.jobIds.indexOf(job.id) + 1;
  if (phase !== "Succeeded") return withdrawFrom(draft, change, next, phase);
  const companions = change.jobs.slice(next, next + (job.companions ?? 0));
  for (const companion of companions) {
    draft.saveJob({ ...companion, phase, endedAt, ladder: job.ladder, history: job.history, backfill: job.backfill });
  }
  const { record } = change;
  const done = next + companions.length;
  if (done >= record.statementCount && done === record.jobIds.length) draft.saveChange({ ...record, result: phase });
  else if (done === record.statementCount) draft.saveChange({ ...record, isExpanded: true });
}

/** Takes a change's later statements out of the queue, where they would hold up other changes. */
export function withdrawFrom(
  draft: Draft,
  { record }: StoredChange,
  position: number,
  result?: "Failed" | "Cancelled",
): void {
  for (const id of record.jobIds.slice(position)) draft.withdrawJob(id);
  draft.saveChange({ ...record, jobIds: record.jobIds.slice(0, position), result });
}
