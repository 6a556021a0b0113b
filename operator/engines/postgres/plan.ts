// What a stored plan holds on PostgreSQL. A field may be added, but never renamed or given a new meaning.
import type { LockTarget } from "../server/lock-patience.js";
import type { Place } from "../server/place.js";
import type * as shared from "../server/plan.js";
import type { Storage } from "../server/storage.js";
import type { Settings } from "./connection/pool.js";
import type { Written } from "./text/place.js";

export interface TableName {
  readonly schema: string;
  readonly name: string;
}

export interface KeyColumn {
  readonly name: string;
  readonly type: string;
}

/** Rows that can be divided into ranges. */
export interface Keyed {
  readonly table: TableName;
  /** Whether its partitions and other children count too. */
  readonly withChildren?: boolean | undefined;
  readonly key: readonly KeyColumn[];
}

export interface IndexBuild {
  readonly table: TableName;
  /** Until the commit it has a name of ours, so that nothing of the user's is ever taken for a leftover. */
  readonly workingName: string;
  /** Left out where the statement gives none. */
  readonly name?: string | undefined;
  readonly unique: boolean;
  /** All that the statement says after the table's name. */
  readonly tail: string;
  readonly rows: number;
  /** For a partition: the rows of those before it, and of all. */
  readonly among?: { readonly before: number; readonly total: number } | undefined;
}

/** How one column of a copy is filled. */
export interface CopiedColumn {
  readonly name: string;
  readonly type: string;
  /** Over the table's row. */
  readonly value: string;
  /** `default` is for a new column. */
  readonly from: "column" | "using" | "default";
  /** For a key that is one-to-one only while each value reads as it did: the table's column. */
  readonly readsAs?: string | undefined;
}

/** Statements about one table that are carried out on a copy. */
export interface Rewrite extends Keyed {
  /** Holds the copy, under the table's own name, and the log. */
  readonly schema: string;
  readonly settings: Settings;
  readonly key: readonly (KeyColumn & { readonly copied: CopiedColumn })[];
  /** They name the copy. */
  readonly statements: readonly Written[];
  /** Names that are taken in the table's own schema, and that the server must not choose for the copy's objects. */
  readonly decoys: readonly Decoy[];
  readonly columns: readonly CopiedColumn[];
  /** The numbers of the table's columns whose type is changed. */
  readonly converted: readonly number[];
  /** Of the table's definition when it was planned. */
  readonly digest: string;
  readonly place: Place;
}

export interface Decoy {
  readonly kind: "relation" | "constraint";
  readonly name: string;
}

/** What the server made of a rewrite, known once the empty copy exists. */
export interface Shadow extends Rewrite {
  readonly storage: Storage;
  /** The columns that get the same value each time. */
  readonly checked: readonly string[];
  /** Built after the rows, the key's first. */
  readonly indexes: readonly { readonly name: string; readonly sql: readonly string[] }[];
  /** For the swap: checks that old rows need not pass, and the end of an index that only we needed. */
  readonly lateSql: readonly string[];
  /** The size of the log at which the change rolls back. */
  readonly logCapBytes: number;
}

/** An UPDATE or DELETE that meets one range of rows at a time. */
export interface Batches extends Keyed {
  /** Up to its WHERE. */
  readonly head: string;
  readonly condition: string;
  /** Quoted. */
  readonly alias: string;
  readonly role: string;
  readonly maxLockWaitMs: number;
  readonly place: Place;
}

export type Subject =
  { readonly kind: "copy"; readonly schema: string } | { readonly kind: "batches"; readonly batches: Batches };

/** A read that finds the rows which stand in a statement's way. It gives a column `message`. */
export interface Search {
  readonly sqlState: string;
  readonly sql: string;
  readonly place: Place;
}

/** A constraint that holds for new rows, and has yet to be validated. */
export interface Validation {
  /** Quoted. */
  readonly table: string;
  readonly constraint: string;
}

/** The fills of one table that stay true after their commit. */
export interface Keeper {
  readonly schema: string;
  /** Quoted. */
  readonly table: string;
  readonly columns: readonly string[];
  readonly sources: readonly string[];
  readonly fills: readonly {
    readonly alias: string;
    readonly condition: string;
    readonly values: readonly (readonly [string, string])[];
  }[];
}

export type Action =
  /** The user's statement. `harmless` where no client can wait for it. `inBatches` where it could run in those. */
  | (Written & {
      readonly kind: "run";
      readonly harmless?: boolean;
      readonly inBatches?: boolean;
      /** It is rolled back again, so what the server notes of it is not true. */
      readonly isTrial?: boolean;
    })
  | { readonly kind: "keepFills"; readonly keeper: Keeper; readonly place: Place }
  /** One of ours. */
  | { readonly kind: "own"; readonly sql: string; readonly place: Place; readonly harmless?: boolean }
  /** Those of partitions are named if their parent's index has taken them, and otherwise dropped. */
  | { readonly kind: "nameIndex"; readonly index: IndexBuild; readonly place: Place }
  | (Validation & { readonly kind: "validateLater"; readonly place: Place })
  | { readonly kind: "makeShadow" | "addTriggers" | "swap"; readonly schema: string; readonly place: Place }
  /** Locks every copied table, and brings its copy up to date. */
  | { readonly kind: "freeze"; readonly place: Place };

/** Each can be done again, so a worker that takes over starts from the top. */
export type Task = { readonly place: Place } & (
  | { readonly kind: "buildIndex"; readonly index: IndexBuild }
  /** Names are quoted. */
  | { readonly kind: "dropIndexes"; readonly indexes: readonly string[] }
  /** `spared` were invalid before, and so are no leftovers of ours. With no `indexes` it only tidies. */
  | {
      readonly kind: "reindex";
      readonly tables: readonly string[];
      readonly indexes: readonly string[];
      readonly options: string;
      readonly spared: readonly string[];
    }
  | { readonly kind: "look"; readonly searches: readonly Search[] }
  /** Outside any transaction. `lockWaitMs` is set where clients queue behind it. */
  | {
      readonly kind: "statement";
      readonly sql: string;
      readonly doing: string;
      readonly lockWaitMs?: number | undefined;
    }
  | { readonly kind: "detach"; readonly parent: string; readonly partition: string }
  /** Builds the copy's indexes, catches up with the log, and compares the two tables. */
  | { readonly kind: "completeShadow"; readonly schema: string }
  /** After the commit: the plan's `validations`, and ANALYZE of its `unanalysed`. */
  | { readonly kind: "validate" }
);

export type Work = shared.Work<Task, Subject>;

export interface Step extends shared.Step<Action, Task, Subject> {
  readonly locks: readonly LockTarget[];
  /** For our own statements and its work: as the file has set them by then. */
  readonly settings: Settings;
  /** What takes it back, in order. */
  readonly undo?: readonly Step[];
  /** Where the user's statements run: the settings of earlier ones, which come first. */
  readonly preamble?: readonly Written[];
  /** Run again before the step if some time has passed since they last were. */
  readonly searches?: readonly Search[];
}

export interface Plan {
  readonly steps: readonly Step[];
  /** What the change starts with. */
  readonly baseSettings: Settings;
  /** Our working names, each with the name that the user knows. */
  readonly names: Readonly<Record<string, string>>;
  readonly rewrites: readonly Rewrite[];
  /** From when each copy exists until it is swapped in. */
  readonly shadows: readonly Shadow[];
  /** The fingerprint of a statement whose batches stay done after a failure, so that a retry of it can go on. */
  readonly batched?: string | undefined;
  /** On the way back: those batches. */
  readonly stopped?: Batches | undefined;
  readonly validations?: readonly Validation[] | undefined;
  /** Quoted. */
  readonly unanalysed?: readonly string[] | undefined;
}
