// Jobs and changes as every engine stores them, in JSON. A field may be added, but never renamed or given a new meaning.
import type { Fill, Removal } from "./applications/removals.js";
import type { BackfillProgress, ChangeError, Phase, State, StatementProgress, StepRecord } from "./change.js";

/** What a statement reads or changes, by name: a table, or a whole database where `table` is left out. */
export interface Scope {
  readonly database: string;
  readonly table?: string | undefined;
}

/** What can be told of a statement from its text, and so before its turn in the queue. */
export interface ChangeStatement {
  readonly sql: string;
  readonly line: number;
  readonly database: string | undefined;
  readonly scopes: readonly Scope[];
  readonly type: string;
  readonly startingState: State;
  /** Equal for two statements that say the same of the same tables. */
  readonly fingerprint: string;
}

/** One statement of a change. */
export interface Job {
  readonly id: number;
  readonly change: string;
  readonly sql: string;
  readonly database?: string | undefined;
  readonly timeZone?: string | undefined;
  readonly fingerprint: string;
  readonly type: string;
  readonly scopes: readonly Scope[];
  readonly phase: Phase;
  readonly startingState: State;
  readonly ladder: readonly State[];
  readonly history: readonly StepRecord[];
  readonly notes: StatementProgress["notes"];
  readonly createdAt: number;
  readonly startedAt?: number | undefined;
  readonly endedAt?: number | undefined;
  /** How many of the statements after it commit with it. Its plan is theirs too. */
  readonly companions?: number | undefined;
  /** On a server, once it is planned: whether its change commits in more than one transaction. */
  readonly isStaged?: boolean | undefined;
  /** Its batches commit one by one, so no rollback takes them back. */
  readonly isPartlyDone?: boolean | undefined;
  readonly pastPointOfNoReturn?: true | undefined;
  readonly backfill?: BackfillProgress | undefined;
  readonly error?: ChangeError | undefined;
  /** What it takes away, which waits for pods. `why` its change is not Expanded, or else the `fills` that it ends. */
  readonly gate?:
    { readonly removals: readonly Removal[]; readonly why?: string; readonly fills?: readonly Fill[] } | undefined;
  /** Set where its drops are put off. `sql` is then the rest of the statement. */
  readonly deferred?: Deferred | undefined;
  /** For the drops that another job has put off: that job. */
  readonly finishes?: number | undefined;
  readonly fill?: Fill | undefined;
  /** From when it is planned until it ends. */
  readonly run?: Run | undefined;
}

interface Deferred {
  /** The statement as its user wrote it. */
  readonly written: string;
  /** The drops alone. */
  readonly sql: string;
  readonly removals: readonly Removal[];
  /** Nothing is left of the statement, so its own job does nothing. */
  readonly isWhole: boolean;
  /** The drops touch only the tables of `removals`. */
  readonly isNarrow: boolean;
  /** They succeeded in an earlier attempt. */
  readonly isDone?: true;
}

/** Where a job stands in its plan. */
export interface Run {
  readonly stepsTaken: number;
  /** How much of the last step's data work is done. */
  readonly workDone: number;
  /** Set once the rows are split into ranges. A job that is `running` takes one of the backfill slots. */
  readonly scan?: { readonly running: boolean; readonly inline: boolean } | undefined;
  /** Set while a step that no transaction covers may or may not have been taken: what the engine needs to tell. */
  readonly intent?: string | undefined;
}

export interface ChangeRecord {
  readonly name: string;
  readonly attempt: string;
  readonly sql: string;
  readonly database?: string | undefined;
  readonly timeZone?: string | undefined;
  readonly after: readonly string[];
  readonly statementCount: number;
  /** By statement position. Statements that were taken out of the queue have none. Drops that wait come last. */
  readonly jobIds: readonly number[];
  /** The jobs in which earlier attempts failed or were cancelled. */
  readonly earlierJobIds?: readonly number[];
  /** The highest ID that the change ever had, by which a restored store is recognised. */
  readonly lastJobId: number;
  /** Its jobs say what of it waits for pods. */
  readonly isRead?: true | undefined;
  /** All but its drops has committed. It stays so whatever becomes of those. */
  readonly isExpanded?: true | undefined;
  /** Set once this attempt has ended. */
  readonly result?: "Succeeded" | "Failed" | "Cancelled" | undefined;
}

export interface StoredChange {
  readonly record: ChangeRecord;
  /** By statement position. */
  readonly jobs: readonly Job[];
}

export const cancelledError: ChangeError = { code: 8214, sqlState: "HY000", message: "Cancelled DDL job" };

/** The states of a plan, from where its statement starts. */
export function ladderOf(job: Job, states: readonly State[]): State[] {
  return [job.startingState, ...states].filter((state, at, all) => state !== all[at - 1]);
}
