// The catalog as it is stored, in JSON. A field may be added here, but never renamed or given a new meaning.
import type { State } from "../../../change/change.js";
import type { Expression } from "./expression/expression.js";
import type { ColumnType } from "./types/column-type.js";

export type { State };

/** Whether inserts and updates keep an element in this state up to date. */
export function isWritable(state: State): boolean {
  return state === "Public" || state === "WriteOnly" || state === "WriteReorg";
}

/** A value in the row encoding of its column's type, as base64; null is SQL's NULL. */
export type StoredValue = string | null;

export type ColumnDefault =
  { readonly kind: "value"; readonly value: StoredValue } | { readonly kind: "currentTimestamp" };

export interface Column {
  /** Columns, indexes and checks draw their IDs from one counter per table. */
  readonly id: number;
  readonly name: string;
  readonly state: State;
  readonly type: ColumnType;
  readonly nullable: boolean;
  /** Still nullable to queries, but on its way to NOT NULL: new NULLs are refused. */
  readonly refusesNull?: true;
  /** Left out where the column has none. A nullable column then defaults to NULL. */
  readonly default?: ColumnDefault;
  /** What a row that lacks the column reads, frozen when the column was added. */
  readonly originalDefault: StoredValue;
  readonly onUpdateCurrentTimestamp?: true;
  readonly autoIncrement?: true;
  readonly comment?: string;
  /**
   * Set on the hidden twin of a column whose type is changing. Zone and time are those of the statement that asked, so
   * that every node and worker converts alike.
   */
  readonly convertedFrom?: {
    readonly columnId: number;
    readonly timeZone: string;
    readonly now: number;
    /** Left out by releases that converted as an assignment does, so that their changes end as they began. */
    readonly rules?: "modify";
    readonly zeroDates?: true;
  };
}

export interface KeyPart {
  readonly columnId: number;
  /** Characters of a text column, bytes of a binary one. */
  readonly prefixLength?: number;
  readonly descending?: true;
}

export interface Index {
  readonly id: number;
  readonly name: string;
  readonly state: State;
  readonly parts: readonly KeyPart[];
  readonly unique: boolean;
  /** `packed`, from format 2 on: the entries lie in pages, and single keys override them. */
  readonly encoding: "entryPerRow" | "packed";
  readonly invisible?: true;
  readonly comment?: string;
  /**
   * Set by a Fast build of format 1, which only an owner of an earlier release runs. While `marking`, nodes leave the index to the bulk load and mark the entries that they
   * would have touched. While `merging` they write it, but an entry may still be stale.
   */
  readonly fastBuild?: "marking" | "merging";
}

export interface Check {
  readonly id: number;
  readonly name: string;
  /** Enforced in every writable state. */
  readonly state: State;
  /** The expression as the user wrote it. */
  readonly text: string;
  readonly expression: Expression;
  /** The column that each name in the expression stands for, the name folded by `foldName`. */
  readonly columns: readonly { readonly name: string; readonly columnId: number }[];
  readonly notEnforced?: true;
  /** Stands for the new column of this name, to which a row would give the zero date. It never becomes Public. */
  readonly findsZeroDate?: true;
}

/** A table as the planner shapes it. */
export interface TableShape {
  readonly id: number;
  readonly databaseId: number;
  readonly name: string;
  readonly state: State;
  /** Public columns come first, in the order that queries see. Names are unique among those alone. */
  readonly columns: readonly Column[];
  /** Empty where rows are keyed by a hidden row ID. */
  readonly primaryKey: readonly KeyPart[];
  readonly indexes: readonly Index[];
  readonly checks: readonly Check[];
  readonly nextElementId: number;
  /** What a text column gets when it names no collation. */
  readonly collation: string;
  /** The least value that AUTO_INCREMENT may generate, in decimal. */
  readonly autoIncrementFloor?: string;
  /** How often ALTER TABLE has set the floor. Each time, the counter starts again just above the table's rows. */
  readonly autoIncrementResets?: number;
  readonly comment?: string;
}

/** A table as one schema version published it. */
export interface Table extends TableShape {
  readonly version: number;
  /** Tells this version from one of the same number on the other side of a restore. */
  readonly stamp: string;
  /** A cut-over is near: nodes hold new transactions on the table for a moment. */
  readonly held?: true;
}

export interface Database {
  readonly id: number;
  readonly name: string;
  readonly state: State;
  readonly collation: string;
}

/** Names keep their letter case and are compared without it. */
export function foldName(name: string): string {
  return name.toLowerCase();
}

/** The catalog at one version. Look-ups by name and lists give Public objects alone. */
export interface Catalog {
  /** Of the store. */
  readonly format: number;
  readonly version: number;
  database(name: string): Database | undefined;
  databases(): readonly Database[];
  table(database: string, name: string): Table | undefined;
  tables(databaseId: number): readonly Table[];
  databaseById(id: number): Database | undefined;
  tableById(id: number): Table | undefined;
}

/** The unique index that MySQL takes for the primary key of a table that declares none. */
export function impliedPrimaryKey({ primaryKey, indexes, columns }: TableShape): Index | undefined {
  const isNotNull = ({ columnId }: KeyPart): boolean =>
    columns.some(({ id, nullable }) => id === columnId && !nullable);
  return primaryKey.length > 0 ? undefined : indexes.find(({ unique, parts }) => unique && parts.every(isNotNull));
}

export function publicOnly<Element extends { readonly state: State }>(elements: readonly Element[]): Element[] {
  return elements.filter((element) => element.state === "Public");
}
