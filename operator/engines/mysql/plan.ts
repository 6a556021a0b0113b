// A plan as it is stored with its job. A field may be added, but never renamed or given a new meaning.
import type { Place } from "../server/place.js";
import type * as shared from "../server/plan.js";
import type { Storage } from "../server/storage.js";
import type { TableName } from "./text/quote.js";

/** What the file's earlier statements have set. Each value is SQL that gives it back. */
export interface FileSession {
  readonly database: string;
  readonly variables: Readonly<Record<string, string>>;
  readonly settings: Readonly<Record<string, string>>;
  /** The text of each prepared statement, by its name. */
  readonly prepared: Readonly<Record<string, string>>;
}

export interface Written {
  readonly sql: string;
  readonly place: Place;
}

export interface CatalogObject extends TableName {
  readonly type: string;
}

/** How the catalog shows that a statement has run. */
export interface Trace {
  readonly objects: readonly CatalogObject[];
  /** Whether InnoDB's IDs count, which change where a table is emptied, rebuilt or exchanged for another. */
  readonly withStorage: boolean;
  /** The columns, indexes and keys that the first object then has. */
  readonly leaves?: readonly string[] | undefined;
  /** It may run and leave the catalog as it was, and must not run twice. */
  readonly mayHide?: boolean | undefined;
}

export interface Run {
  readonly kind: "run";
  readonly statements: readonly Written[];
  /** What keeps it from running twice. `blind` has nothing, so that a crash leaves the question to a person. */
  readonly once: "transaction" | "repeatable" | "blind" | Trace;
  /** Whether its work has the time limit of a brief lock. */
  readonly isBounded: boolean;
  /** With foreign_key_checks off, as the rows are looked at before and after. */
  readonly isUnchecked?: boolean | undefined;
  /** The ALGORITHM that we have added. */
  readonly asserts?: string | undefined;
}

export interface KeyColumn {
  readonly name: string;
  /** As a column definition has it. */
  readonly type: string;
  readonly form: "number" | "time" | "text" | "bytes";
  readonly charset: string | null;
  readonly collation: string | null;
}

export interface Keyed {
  readonly table: TableName;
  readonly index: string;
  readonly key: readonly KeyColumn[];
}

export interface ForeignKey {
  readonly name: string;
  readonly child: TableName;
  readonly columns: readonly string[];
  readonly parent: TableName;
  readonly parentColumns: readonly string[];
  /** Such as "ON DELETE CASCADE". */
  readonly actions: string;
}

export interface Trigger {
  readonly name: string;
  /** Such as "BEFORE INSERT". */
  readonly when: string;
  readonly body: string;
  /** Left out for ours, as is `settings`. */
  readonly definer?: string;
  /** Assignments for SET, as they were when it was made. */
  readonly settings?: string;
}

export interface CopiedColumn {
  readonly from: string;
  readonly to: string;
  readonly isConverted: boolean;
  /** Whether `<=>` tells any two values apart: between the old type and the new, and within the new. */
  readonly isPlain: readonly [boolean, boolean];
}

export interface Shadow extends Keyed {
  readonly place: Place;
  /** Starts the name of each of our objects. */
  readonly prefix: string;
  /** The scratch database, where names of constraints keep the copy from lying beside the table. */
  readonly apart?: string | undefined;
  /** The user's ALTER, less its foreign keys. */
  readonly clauses: string;
  /** The key's columns in the copy. */
  readonly newKey: readonly KeyColumn[];
  readonly columns: readonly CopiedColumn[];
  /** New columns that have no default, with the value that the server would give old rows. */
  readonly blanks: Readonly<Record<string, string>>;
  /** Assignments for SET, in every session that converts rows. */
  readonly settings: string;
  /** Set where a conversion depends on it. */
  readonly timeZone?: string | undefined;
  /** The definitions of indexes that are built after the copy. Known once the copy is made. */
  readonly laterIndexes: readonly string[];
  readonly defersIndexes: boolean;
  readonly keepsCounter: boolean;
  /** As they are to be. */
  readonly foreignKeys: readonly ForeignKey[];
  /** Other tables' keys that refer to it, as they are. */
  readonly children: readonly ForeignKey[];
  readonly userTriggers: readonly Trigger[];
  /** Ours, on the tables from which a cascade can reach it. */
  readonly watchers: readonly (Trigger & { readonly table: TableName })[];
  /** A digest of all that the plan takes for granted. */
  readonly premises: string;
  /** Known once the copy is made. */
  readonly storage?: Storage;
  readonly logCapBytes: number;
}

export interface Batches extends Keyed {
  readonly place: Place;
  readonly head: string;
  readonly condition: string;
  /** What the statement calls the table. */
  readonly alias: string;
  /** NOW() for all batches, in seconds. */
  readonly timestamp: string;
  /** Set where a retry must go on from the checkpoints. */
  readonly fingerprint?: string | undefined;
}

/** Triggers that keep an UPDATE of new columns true for clients' writes. */
export interface Fill {
  readonly jobId: number;
  readonly table: TableName;
  readonly prefix: string;
  readonly place: Place;
  /** The columns that the triggers name, in lower case. */
  readonly columns: readonly string[];
  readonly triggers: readonly Trigger[];
}

export type Action =
  | Run
  | { readonly kind: "makeShadow" | "capture" | "swap" | "finish" | "release" | "dropShadow" }
  | { readonly kind: "keepFilled"; readonly fill: Fill }
  | { readonly kind: "releaseFills"; readonly fills: readonly Fill[] }
  | { readonly kind: "relax"; readonly table: TableName; readonly columns: readonly string[] }
  | { readonly kind: "checkFills" };

export type Task =
  /** `before` is the trace when it was planned. */
  | { readonly kind: "alter"; readonly run: Run & { readonly once: Trace }; readonly before: string }
  | { readonly kind: "look"; readonly keys: readonly ForeignKey[]; readonly place: Place }
  | { readonly kind: "completeShadow"; readonly newKeys: readonly ForeignKey[] };

export type Subject = { readonly kind: "copy" | "batches" };

export type Work = shared.Work<Task, Subject>;
export type Step = shared.Step<Action, Task, Subject>;

export interface Plan extends shared.Plan {
  readonly steps: readonly Step[];
  /** The journal's database. */
  readonly home: string;
  readonly session: FileSession;
  /** The user variables that the change names. */
  readonly variables: readonly string[];
  readonly maxLockWaitMs: number;
  readonly shadow?: Shadow | undefined;
  readonly batches?: Batches | undefined;
}
