// What the owner loop asks of an engine. The loop hands an engine back only the jobs, steps and drafts that it made.
import type { GateMemory } from "./applications/applications.js";
import type { RemovalReader } from "./applications/removals.js";
import type { BackfillProgress, ChangeError, ChangeProgress, ChangeRequest, Fleet, Outcome } from "./change.js";
import type { Clock } from "./clock.js";
import type { ChangeStatement, Job, Run, StoredChange, ChangeRecord } from "./job.js";

/** One transaction of the owner in the making. */
export interface Draft {
  drawJobId(): number;
  saveJob(job: Job): void;
  /** For a job that never started. */
  withdrawJob(id: number): void;
  saveChange(record: ChangeRecord): void;
  remember(gate: GateMemory): void;
}

/** The owner's copy of the queue. Every call may throw `OutdatedLedgerError`, `DeposedError` or `DatabaseError`. */
export interface Ledger {
  readonly clock: Clock;
  /** The jobs that have not ended. */
  readonly queue: ReadonlyMap<number, Job>;
  readonly gate: GateMemory;
  outdated: boolean;
  change(name: string): Promise<StoredChange | undefined>;
  /** Asks the database, and notices on the way if it has been claimed or restored. */
  records(names: readonly string[]): Promise<(ChangeRecord | undefined)[]>;
  /** Atomic, and compared against the owner's term. `build` runs alone, so it can draw IDs. */
  commit<Result>(build: (draft: Draft) => Result): Promise<Result>;
}

export interface PlannedStep {
  /** The first step that changes what queries see. Nothing after it may fail. */
  readonly pointOfNoReturn?: true | undefined;
  /** It comes before that, and old builds of the application would mind it already. */
  readonly waitsForPods?: true;
  /** Runs in order, once the step is taken. */
  readonly work?: readonly unknown[];
}

/** An outcome for the caller, or undefined where the next move can follow at once. */
export type Moved = Promise<Outcome | undefined>;

/** Carries out plans. A `StatementError` fails the job, if it can still turn back. */
export interface JobRunner {
  /** Of a change that names none. */
  readonly defaultTimeZone?: string;
  /** Plans a job whose turn has come, and saves it as Running. */
  start(job: Job): Moved;
  stepsOf(job: Job): Promise<readonly PlannedStep[]>;
  takeStep(job: Job, run: Run, step: PlannedStep): Moved;
  /** One bounded piece. It raises `run.workDone` when the last is done. */
  doWork(job: Job, run: Run, work: unknown): Moved;
  /** Saves a job that is paused, with its workers told to stop. */
  stop(job: Job, run: Run): Promise<void>;
  /** Saves a job that is rolling back, with a plan that leads back in the place of its own, and ends its change's fills. */
  turnBack(job: Job, run: Run): Promise<void>;
  /** Adds the removal of what a job kept to the commit that ends it. */
  tidy(draft: Draft, job: Job): void;
  /** Drops what it remembers of a job. */
  forget(jobId: number): void;
  /** Figures that are newer than the stored ones. */
  liveBackfill(jobId: number): BackfillProgress | undefined;

  /** Finds out whether the step of `run.intent` was taken. */
  resolve?(job: Job, run: Run): Moved;
  /** If the last step is not over, as nodes have yet to load it, sees to that. */
  settle?(job: Job, run: Run, endsJob: boolean): Moved | undefined;
  /** If clients are held for the next step, which is not to be taken now, lets them go. */
  letClientsGo?(job: Job, run: Run): Promise<void> | undefined;
  /** Looks after a job that is paused or held, and says what waiting costs. */
  standBy?(job: Job, why: "paused" | "held"): Promise<{ readonly message?: string; readonly retryMs?: number }>;
  nodesOf?(job: Job): ChangeProgress["nodes"];
}

/** What one step of one change works with. */
export interface Turn {
  readonly ledger: Ledger;
  readonly runner: JobRunner;
  readonly removals: RemovalReader;
  readonly request: ChangeRequest;
  readonly fleet: Fleet;
  /** The jobs, of any change, that are being planned and are not saved as Running yet. */
  readonly starting: Set<number>;
}

export type Parsed = { readonly statements: readonly ChangeStatement[] } | { readonly error: ChangeError };
