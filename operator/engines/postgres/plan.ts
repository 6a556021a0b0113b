// What a stored plan holds on PostgreSQL. A field may be added, but never renamed or given a new meaning.
import type { LockTarget } from "../server/lock-patience.js";
import type * as shared from "../server/plan.js";
import type { Settings } from "./connection/pool.js";
import type { Place, Written } from "./text/place.js";

export interface TableName {
  readonly schema: string;
  readonly name: string;
}

export interface IndexBuild {
  readonly table: TableName;
  /** Until the commit it has a name of ours, so that nothing of the user's is ever taken for a leftover. */
  readonly workingName: string;
  readonly name: string;
  readonly unique: boolean;
  /** All that the statement says after the table's name. */
  readonly tail: string;
  readonly rows: number;
  readonly place: Place;
}

/** An ALTER TABLE that is carried out on a copy. */
export interface Rewrite {
  readonly table: TableName;
  /** Holds the copy, under the table's own name, and the log. */
  readonly schema: string;
  /** The statement, naming the copy. */
  readonly sql: string;
  /** By column. */
  readonly using: Readonly<Record<string, string>>;
  readonly place: Place;
}

export interface KeyColumn {
  readonly name: string;
  readonly type: string;
  readonly newType: string;
}

/** What the server made of a rewrite, known once the empty copy exists. */
export interface Shadow extends Rewrite {
  readonly key: readonly KeyColumn[];
  /** Those that are filled from the table. `checked` ones give the same value each time. */
  readonly columns: readonly {
    readonly name: string;
    readonly type: string;
    readonly value: string;
    readonly checked: boolean;
  }[];
  /** Built after the rows, the primary key first. */
  readonly indexes: readonly { readonly name: string; readonly sql: readonly string[] }[];
  /** Checks that old rows need not pass, which the copy gets only in the swap. */
  readonly lateSql: readonly string[];
  /** Of the table's definition and files when the copy was made. */
  readonly digest: string;
  /** The size of the log at which the change rolls back. */
  readonly logCapBytes: number;
}

export type Action =
  /** `harmless` where no client can wait for it. */
  | (Written & { readonly kind: "run"; readonly harmless?: true })
  | { readonly kind: "nameIndex"; readonly index: IndexBuild }
  | { readonly kind: "dropColumns"; readonly table: TableName; readonly columns: readonly string[] }
  | { readonly kind: "makeShadow" | "addTriggers" | "removeTriggers" | "swap" | "dropShadow" };

export type Task =
  | { readonly kind: "buildIndex" | "dropIndex"; readonly index: IndexBuild }
  /** Builds the copy's indexes, catches up with the log, and compares the two tables. */
  | { readonly kind: "completeShadow" }
  /** After the swap: validates foreign keys, and drops the log. */
  | { readonly kind: "retireShadow" };

export interface Step extends shared.Step<Action, Task> {
  readonly locks: readonly LockTarget[];
  /** What takes it back, in order. */
  readonly undo?: readonly Step[];
  /** Where the user's statements run: the settings of earlier ones, which come first. */
  readonly preamble?: readonly Written[];
}

export interface Plan {
  readonly steps: readonly Step[];
  /** What the change starts with. */
  readonly baseSettings: Settings;
  /** What holds by the time of its long statements. */
  readonly settings: Settings;
  readonly rewrite?: Rewrite | undefined;
  readonly shadow?: Shadow | undefined;
  /** Statements that validate the foreign keys which the swap added again. */
  readonly validations?: readonly string[] | undefined;
}
