// What a server engine keeps in the user's database. It is then exactly as old as the data after any restore.
import type { GateMemory } from "../../change/applications/applications.js";
import type { BackfillProgress, ChangeError, RangeProgress } from "../../change/change.js";
import type { ChangeRecord, Job, StoredChange } from "../../change/job.js";
import type { Speed } from "../../change/pacer.js";
import type { Plan } from "./plan.js";

/** A row's key, as the server writes each of its columns. No other value of a row leaves the server. */
export type RowKey = readonly string[];

/** A worker's share of some work. A task is one range with no bounds. */
export interface Range extends RangeProgress {
  /** Which work of the plan it is for: the step, and the position in that. */
  readonly step: number;
  readonly work: number;
  /** The checkpoint: rows up to and with this key are done. */
  readonly after?: RowKey | undefined;
  /** The last key of the range. */
  readonly through?: RowKey | undefined;
  readonly error?: ChangeError | undefined;
  /** The owner works on it itself, and so needs no error to be kept for it. */
  readonly inline?: boolean | undefined;
  /** Set while clients' row locks keep its next batch from ending. */
  readonly wait?: { readonly tries: number; readonly message: string } | undefined;
}

/** Written by the owner, and read by each worker with every batch. Without them, workers stop. */
export interface Orders {
  /** The ranges that may be worked on now. */
  readonly active: readonly number[];
  /** Left out for a task, and while a copy is to rest. */
  readonly speed?: Speed | undefined;
  /** How many a task may keep busy. One if left out. */
  readonly connections?: number;
}

/** Each of the owner's transactions compares against the revision of the one before. */
export interface OwnerState {
  revision: number;
  nextJobId: number;
  schemaVersion: number;
  gate: GateMemory;
}

/** What one transaction of the owner writes. Undefined removes. */
export interface Entry {
  readonly state: OwnerState;
  readonly jobs: ReadonlyMap<number, Job | undefined>;
  readonly changes: ReadonlyMap<string, ChangeRecord>;
  /** By job, as are the rest. */
  readonly plans: ReadonlyMap<number, Plan | undefined>;
  readonly orders: ReadonlyMap<number, Orders | undefined>;
  /** Ranges are added, or else all removed. */
  readonly ranges: ReadonlyMap<number, readonly Range[] | undefined>;
}

/** What the owner last knew of a change, for those who only look. */
export interface Standing {
  readonly message: string;
  readonly backfill?: BackfillProgress | undefined;
}

/** As its owner uses it. Calls throw `DeposedError` once another has claimed it. */
export interface Journal<Transaction = unknown> {
  /** Waits for a commit that is still under way. */
  load(): Promise<{ readonly state: OwnerState; readonly queue: readonly Job[] }>;
  /** `cancelled` has the highest job of each change that someone has asked to cancel. */
  look(): Promise<{ readonly revision: number; readonly cancelled: ReadonlyMap<string, number> }>;
  changes(names: readonly string[]): Promise<(StoredChange | undefined)[]>;
  planOf(jobId: number): Promise<Plan | undefined>;
  rangesOf(jobId: number): Promise<Range[]>;
  /** Commits, and with it `within`. False if the revision is not the one before the entry's. */
  write(entry: Entry, within?: Transaction): Promise<boolean>;
  tell(change: string, standing: Standing): Promise<void>;
  /** For `wait`, as a change that is refused whole has no job to say so. It holds until the next `tell` or write. */
  refuse(change: string, error: string): Promise<void>;
}

/** Starts the attempt of a change that no resource stands for. */
export const localAttempt = "apply/";
