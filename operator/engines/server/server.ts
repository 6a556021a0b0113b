// What the shared part of the server engines asks of one kind of server.
import type { Activity, ChangeRequest, Outcome, ServerSettings, StatementProgress } from "../../change/change.js";
import type { ChangeRecord, Job } from "../../change/job.js";
import type { LoadPacer } from "../../change/pacer.js";
import type { RangeAddress, RangeEnd, WorkerOptions } from "../../change/range-loop.js";
import type { Range } from "./journal.js";
import type { LockPatience } from "./lock-patience.js";
import type { Plan, Step } from "./plan.js";

/** Nothing was changed, and the same can be tried again. */
export class ServerWait extends Error {
  constructor(
    readonly reason: Activity["reason"],
    message: string,
    readonly retryMs: number,
  ) {
    super(message);
  }

  get outcome(): Outcome {
    return { kind: "waitingForServer", reason: this.reason, message: this.message, retryMs: this.retryMs };
  }
}

/** The plan has proved wrong, and nothing of it is left. The job is planned anew. */
export class ReplanError extends Error {}

/** Nothing was changed, and `first` must be taken before the step. `plan` is without it. */
export class DetourError extends Error {
  constructor(
    readonly plan: Plan,
    readonly first: Step,
  ) {
    super(first.summary);
  }
}

export type Notes = StatementProgress["notes"];

export interface Planned {
  readonly plan: Plan;
  /** How many of the following statements the plan takes with it. */
  readonly companions: number;
  readonly notes: Notes;
}

/** One try at one job's next move. */
export interface Attempt {
  readonly jobId: number;
  readonly request: ChangeRequest;
  readonly settings: ServerSettings;
  readonly patience: LockPatience;
}

/** Adds the journal's entry to the step's transaction, and commits it. The step may have learnt more of its plan. */
export type Commit = (transaction: unknown, plan: Plan, notes: Notes) => Promise<void>;

/** Stores that a step is about to be taken outside any transaction, or with no intent that it was not. */
export type Intend = (intent: string | undefined) => Promise<void>;

/** What the server shows of a task. */
export interface Sighting {
  readonly activity: Activity;
  /** Whether a connection is at it now. */
  readonly isAlive: boolean;
  /** How many of the task's `passes` it has reached. */
  readonly passed: number;
  readonly rows?: { readonly done: number; readonly total: number } | undefined;
}

export type Bounds = Pick<Range, "after" | "through" | "rowsTotal"> & Partial<Pick<Range, "rowsDone" | "done">>;

export interface Division {
  readonly parts: readonly Bounds[];
  /** The job that stopped partway, if these are its ranges. */
  readonly takenFrom?: number;
}

/** Any call may throw `ServerWait`, `StatementError` or `DatabaseError`. */
export interface Server {
  readonly pacer: LoadPacer;
  /** Plans the job at `position`, with those that are to commit with it. `asTheyRun` gives the jobs' statements. */
  plan(record: ChangeRecord, position: number, attempt: Attempt, jobs: readonly Job[]): Promise<Planned>;
  /** The plan that undoes the first steps of this one. */
  wayBack(plan: Plan, stepsTaken: number): Plan;
  /** For a change that ends early: after the way back, if there is one, the end of these jobs' fills. */
  endFills(back: Plan | undefined, jobs: readonly Job[]): Plan;
  takeStep(plan: Plan, step: Step, attempt: Attempt, commit: Commit, intend: Intend): Promise<void>;
  /** Commits a step that was intended, if it was taken. Otherwise it leaves things as they were before it. */
  resolveStep?(plan: Plan, step: Step, intent: string, attempt: Attempt, commit: Commit): Promise<void>;
  /** Ends the work of a step that `canStop`, and says whether it had taken effect by then. */
  hasLanded?(plan: Plan, step: Step, jobId: number): Promise<boolean>;
  /** Removes what changes that have ended kept from one job to the next. */
  sweep?(settings: ServerSettings): Promise<void>;
  /** Throws if someone else has altered or truncated a table of which the plan has made a copy. */
  requireUnaltered(plan: Plan): Promise<void>;
  /** Keeps what the plan has made from growing without bound, and says what waiting costs. */
  tend(plan: Plan, why: "paused" | "held" | "working", jobId: number): Promise<string | undefined>;

  /** Divides the subject's rows. Gives no part for an empty table. */
  split(plan: Plan, step: Step, subject: unknown, jobId: number, partsFor: (rows: number) => number): Promise<Division>;
  /** Ends a range early, and makes new ones of the rest. False if too little was left. */
  cut(plan: Plan, step: Step, subject: unknown, address: RangeAddress, parts: number): Promise<boolean>;
  /** How far the slowest replica is behind. */
  replicaLagMs(plan: Plan): Promise<number>;

  watch(plan: Plan, task: unknown, address: RangeAddress): Promise<Sighting>;
  /** Ends the connection that runs a task of the job, if there is one. */
  endTask(jobId: number): Promise<void>;
  runRange(address: RangeAddress, options: WorkerOptions): Promise<RangeEnd>;
}
