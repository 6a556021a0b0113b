// Jobs and changes as they are stored, in JSON. A field may be added, but never renamed or given a new meaning.
import type { State } from "../schema/definitions.js";
import { sequenceKey, textKey } from "../schema/keys.js";
import type { Key } from "../store/store.js";
import type { BackfillProgress, ChangeError, Phase, StepRecord } from "../../../change/change.js";
import type { Plan, Scope } from "./plan.js";

/** One statement of a change. */
export interface Job {
  readonly id: number;
  readonly change: string;
  readonly sql: string;
  readonly database?: string | undefined;
  readonly timeZone: string;
  readonly fingerprint: string;
  readonly type: string;
  readonly scopes: readonly Scope[];
  readonly phase: Phase;
  readonly startingState: State;
  readonly ladder: readonly State[];
  readonly history: readonly StepRecord[];
  readonly notes: Plan["notes"];
  readonly createdAt: number;
  readonly startedAt?: number | undefined;
  readonly endedAt?: number | undefined;
  readonly databaseId?: number | undefined;
  readonly tableId?: number | undefined;
  readonly pastPointOfNoReturn?: true | undefined;
  readonly backfill?: BackfillProgress | undefined;
  readonly error?: ChangeError | undefined;
  /** From when it is planned until it ends. */
  readonly run?: Run | undefined;
}

/** Where a job stands in its plan. */
export interface Run {
  readonly stepsTaken: number;
  /** How much of the last step's data work is done. */
  readonly workDone: number;
  /** Set from a step until the nodes have it and the fence is raised. */
  readonly barrier?: Barrier | undefined;
  /** Set while the next step, a cut-over, is being prepared. */
  readonly hold?: Hold | undefined;
  /** Set once the rows are split into ranges. A job that is `running` takes one of the backfill slots. */
  readonly scan?: { readonly running: boolean; readonly inline: boolean; readonly bytesPerRow: number } | undefined;
  /** The delete-queue record that a FLASHBACK is about to take back. */
  readonly restores?: string | undefined;
}

export interface Barrier {
  readonly version: number;
  readonly since: number;
  /** Transactions on a version below `oldest` are fenced already, and so not worth waiting for. */
  readonly tables: readonly { readonly id: number; readonly databaseId: number; readonly oldest: number }[];
  /** Databases that this step takes out of Public, whose tables are all fenced when the barrier ends. */
  readonly closedDatabases: readonly number[];
}

export interface Hold {
  /** The first attempt, from which the time limit runs. */
  readonly since: number;
  /** Set while nodes hold new transactions. */
  readonly holding?: Barrier | undefined;
}

export interface ChangeRecord {
  readonly name: string;
  readonly attempt: string;
  readonly sql: string;
  readonly database?: string | undefined;
  readonly timeZone?: string | undefined;
  readonly after: readonly string[];
  readonly statementCount: number;
  /** By statement position. Statements that were taken out of the queue have none. */
  readonly jobIds: readonly number[];
  /** The jobs in which earlier attempts failed or were cancelled. */
  readonly earlierJobIds?: readonly number[];
  /** The highest ID that the change ever had, by which a restored store is recognised. */
  readonly lastJobId: number;
  /** Set once this attempt has ended. */
  readonly result?: "Succeeded" | "Failed" | "Cancelled" | undefined;
}

export const cancelledError: ChangeError = { code: 8214, sqlState: "HY000", message: "Cancelled DDL job" };

/** Makes the newest come first. */
export function descendingKey(sequence: number): Key {
  return sequenceKey(Number.MAX_SAFE_INTEGER - sequence);
}

export const jobKeys = {
  queue: "q",
  history: "h",
  queued: (id: number): Key => `q${sequenceKey(id)}`,
  finished: (id: number): Key => `h${descendingKey(id)}`,
  plan: (id: number): Key => `op${sequenceKey(id)}`,
  change: (name: string): Key => `n${textKey(name)}`,
} as const;
