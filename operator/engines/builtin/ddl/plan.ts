// Plans are stored with their job, so a change that one release began is finished by the next as it was planned.
import type { ReorgMode } from "../../../change/change.js";
import type { Catalog, Database, State, TableShape } from "../schema/definitions.js";

/** One pass over a table's rows. Every list holds element IDs. */
export interface Scan {
  readonly kind: "scan";
  readonly tableId: number;
  /** Indexes to fill: as sorted runs where they are packed, otherwise guarded by each row's revision. */
  readonly indexes: readonly number[];
  /** Hidden columns to fill from their `convertedFrom`. */
  readonly columns: readonly number[];
  /** Columns that must hold no NULL. */
  readonly notNull: readonly number[];
  readonly checks: readonly number[];
}

export type DataWork =
  | Scan
  /** Merges the runs into pages. */
  | { readonly kind: "pack"; readonly tableId: number; readonly indexId: number }
  /** Only in plans of earlier releases. */
  | { readonly kind: "merge"; readonly tableId: number; readonly indexId: number }
  | { readonly kind: "validateUnique"; readonly tableId: number; readonly indexId: number }
  /** Deletes all that is stored of an index that was rolled back. */
  | { readonly kind: "purgeIndex"; readonly tableId: number; readonly indexId: number };

/** Data for the background delete queue. */
export type Garbage =
  | { readonly kind: "index"; readonly tableId: number; readonly indexId: number }
  /** `table` is its last Public shape, which FLASHBACK restores. */
  | { readonly kind: "table"; readonly table: TableShape }
  | { readonly kind: "database"; readonly tableIds: readonly number[] };

/** One schema version. Objects are given whole; one in state Absent is removed, a database with all its tables. */
export interface Step {
  /** What `spec.state` shows once the step is taken. */
  readonly state: State;
  /** For people, such as "index by_customer becomes WriteOnly". */
  readonly summary: string;
  readonly databases?: readonly Database[];
  readonly tables?: readonly TableShape[];
  /** The first step that changes what queries see. Nothing after it may fail. */
  readonly pointOfNoReturn?: true;
  /** The versions before and after cannot coexist. */
  readonly cutOver?: true;
  readonly garbage?: readonly Garbage[];
  /** The delete-queue record that this step takes back. */
  readonly restores?: string;
  /** Runs in order once every node has this version and the older one is fenced. */
  readonly work?: readonly DataWork[];
}

export interface Plan {
  /** TiDB's JOB_TYPE, such as "add index". */
  readonly type: string;
  /** Empty where the statement has nothing to do. */
  readonly steps: readonly Step[];
  /** What users lose at the point of no return, such as "column shop.orders.memo". */
  readonly destroys: readonly string[];
  /** MySQL's notes, such as that the table of CREATE TABLE IF NOT EXISTS was there. */
  readonly notes: readonly { readonly code: number; readonly message: string }[];
}

/** A table in the delete queue whose deletion has not begun. */
export interface RecoverableTable {
  readonly garbageId: string;
  readonly table: TableShape;
}

export interface PlanContext {
  readonly catalog: Catalog;
  /** For unqualified names. */
  readonly database: string | undefined;
  readonly mode: ReorgMode;
  /** Milliseconds since 1970: what CURRENT_TIMESTAMP freezes to in an original default. */
  readonly now: number;
  readonly timeZone: string;
  /** A new database or table ID. */
  readonly nextId: () => number;
  /** Newest first. Filled for FLASHBACK alone. */
  readonly recoverable: readonly RecoverableTable[];
}
