import type { StepRecord } from "../../change/change.js";
import type { Job } from "../../change/job.js";
import type { JournalDraft } from "./ledger.js";
import type { Rung } from "./plan.js";

/** The job with one more state in its history, under the next schema version. */
export function reaching(draft: JournalDraft, job: Job, { state, summary }: Rung, at: number): Job {
  const schemaVersion = ++draft.state.schemaVersion;
  const step: StepRecord = {
    state,
    summary,
    schemaVersion,
    at,
    ...(job.phase === "RollingBack" && { rollback: true }),
  };
  return { ...job, history: [...job.history, step] };
}
