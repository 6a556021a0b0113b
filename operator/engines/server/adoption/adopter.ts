// The owner's part in adoption: it writes down as done what another tool has run, and holds back what may have.
import type { ChangeRequest, Fleet, Outcome, StepResult } from "../../../change/change.js";
import { isEdited, succeededJobs } from "../../../change/admission.js";
import { isFulfilled } from "../../../change/applications/contraction.js";
import { StatementError } from "../../../change/errors.js";
import type { ChangeStatement, Job, StoredChange } from "../../../change/job.js";
import { localAttempt } from "../journal.js";
import type { JournalDraft, JournalLedger } from "../ledger.js";
import { type Catalog, findHistories } from "./find-histories.js";
import { judge } from "./judge.js";

const retryMs = 5000;

export class Adopter {
  constructor(
    private readonly catalog: Catalog,
    private readonly statementsOf: (request: ChangeRequest) => readonly ChangeStatement[],
  ) {}

  /** Comes before each step. Undefined lets the step go ahead, which for a change just adopted finds it done. */
  async screen(ledger: JournalLedger, request: ChangeRequest, fleet: Fleet): Promise<StepResult | undefined> {
    // `apply` has judged all its changes before it began.
    if (request.cancel || request.attempt.startsWith(localAttempt)) return undefined;
    if ([...ledger.queue.values()].some(({ change }) => change === request.name)) return undefined;
    if (!wouldStart((await ledger.journal.changes([request.name]))[0], request)) return undefined;
    const after = request.after ?? [];
    const records = after.length > 0 ? await ledger.records(after) : [];
    const at = records.findIndex((record) => !isFulfilled(record));
    const why = !records[at] ? "unknown" : records[at].result ? "failed" : "unfinished";
    const waiting = at < 0 ? undefined : this.held(request, { kind: "waitingForChange", by: after[at]!, why });
    if (waiting && why === "unknown") return waiting;

    const histories = await findHistories(this.catalog, request.database);
    if (histories.length === 0) return undefined;
    const known = await this.catalog.begunChanges();
    const verdict = judge(request, { histories, known, mayAdopt: fleet.server?.adopt === true, isVouchedFor: false });
    if (verdict === "run") return undefined;
    if (verdict !== "adopt") return this.held(request, { kind: "needsAdoption", message: verdict.refusal, retryMs });
    if (waiting || request.paused) return waiting ?? this.held(request, { kind: "paused" });
    await this.record(ledger, [request]);
    return undefined;
  }

  /** All in one transaction, so that a death on the way leaves none of them to be run. */
  async record(ledger: JournalLedger, requests: readonly ChangeRequest[]): Promise<void> {
    const stored = await ledger.journal.changes(requests.map(({ name }) => name));
    await ledger.commit((draft) => {
      for (const [at, request] of requests.entries()) {
        if (isOpenToAdoption(stored[at])) this.recordOne(draft, request, stored[at], ledger.clock.now());
      }
    });
  }

  private recordOne(draft: JournalDraft, request: ChangeRequest, previous: StoredChange | undefined, at: number): void {
    const { name, attempt, sql, database, timeZone, after = [] } = request;
    const summary = "adopted: it had run before schemastep took over";
    const step = { state: "Public", summary, schemaVersion: ++draft.state.schemaVersion, at } as const;
    const jobs = this.statementsIn(request).map(({ line, ...statement }): Job => ({
      ...statement,
      id: draft.drawJobId(),
      change: name,
      phase: "Succeeded",
      ladder: [],
      history: [step],
      notes: [],
      ...{ createdAt: at, startedAt: at, endedAt: at },
    }));
    jobs.forEach((job) => draft.saveJob(job));
    const jobIds = jobs.map(({ id }) => id);
    const earlierJobIds = [...(previous?.record.earlierJobIds ?? []), ...(previous?.record.jobIds ?? [])];
    const wanted = { name, attempt, sql, database, timeZone, after, statementCount: jobs.length };
    draft.saveChange({ ...wanted, jobIds, earlierJobIds, lastJobId: jobIds.at(-1)!, result: "Succeeded" });
  }

  /** What an older server ran need not be something that we could. */
  private statementsIn(request: ChangeRequest): readonly ChangeStatement[] {
    try {
      return this.statementsOf(request);
    } catch (error) {
      if (!(error instanceof StatementError)) throw error;
      const { sql, database } = request;
      return [{ sql, database, line: 1, scopes: [], type: "unread", startingState: "Absent", fingerprint: "" }];
    }
  }

  private held(request: ChangeRequest, outcome: Outcome): StepResult {
    const statements = this.statementsIn(request).map(({ sql, startingState: state }) => {
      return { sql, state, phase: "Queued" as const, steps: [], ladder: [], notes: [] };
    });
    return { outcome, progress: { phase: "Queued", statements, current: 0 } };
  }
}

/** A change that failed because its tables were there is just the kind to adopt. */
function isOpenToAdoption(change: StoredChange | undefined): boolean {
  if (change?.record.isExpanded) return false;
  return !change || change.record.result === "Failed" || change.record.result === "Cancelled";
}

function wouldStart(change: StoredChange | undefined, request: ChangeRequest): boolean {
  if (!change) return true;
  const isAnew = change.record.attempt !== request.attempt || isEdited(change.record, request);
  return isAnew && isOpenToAdoption(change) && succeededJobs(change.jobs).length === 0;
}
