import type { Database, TableShape } from "../schema/definitions.js";
import type { RowDecoder } from "../schema/row-codec.js";
import type { DdlEvent } from "../schema/stored-catalog.js";
import type { Value } from "../schema/types/value.js";
import type { Key, Revision } from "../store/store.js";
import type { Position } from "./checkpoint.js";

/** A table as the consumer knows it. */
export interface FeedTable {
  readonly database: string;
  /** Holds only what is Public. */
  readonly shape: TableShape;
  readonly decode: RowDecoder;
}

export interface RowChange {
  readonly table: FeedTable;
  readonly handle: Key;
  /** Undefined for an insert. */
  readonly before: readonly Value[] | undefined;
  /** Undefined for a delete. */
  readonly after: readonly Value[] | undefined;
}

/** A whole transaction, or a page of a table's snapshot. */
export interface Transaction {
  readonly revision: Revision;
  readonly rows: readonly RowChange[];
  readonly snapshot?: true;
}

export interface AlteredTable {
  readonly before: FeedTable;
  readonly after: FeedTable;
  /** For each column that was converted to another type, the ID that it had before. */
  readonly sourceIds: ReadonlyMap<number, number>;
}

/** What one schema version changes for the consumer. */
export interface SchemaDiff {
  readonly databases: readonly { readonly before?: Database | undefined; readonly after?: Database | undefined }[];
  readonly created: readonly FeedTable[];
  readonly altered: readonly AlteredTable[];
  readonly dropped: readonly FeedTable[];
  /** By ID, the next AUTO_INCREMENT value of each table whose rows follow. They do not show what was deleted. */
  readonly counters?: ReadonlyMap<number, bigint>;
}

export interface SchemaEvent extends SchemaDiff {
  readonly revision: Revision;
  readonly schemaVersion: number;
  /** Left out in the first snapshot. */
  readonly cause?: (DdlEvent & { readonly at: number }) | undefined;
}

export interface Mark {
  readonly position: Position;
  /** That of the store's checkpoint. A store that has a lower one was restored from a backup. */
  readonly sequence: number;
}

/** Calls come one at a time. Each is given the mark that holds once it has succeeded. */
export interface Sink {
  /** Only a database has this. It stores its mark along with the data, and so applies everything exactly once. */
  readonly replica?: { readonly mark: Mark | undefined };
  writeRows(transactions: readonly Transaction[], mark: Mark): Promise<void>;
  writeSchema(event: SchemaEvent, mark: Mark): Promise<void>;
  /** Makes what was written durable. */
  flush(mark: Mark): Promise<void>;
  close(): Promise<void>;
}

export interface SinkSettings {
  readonly feedId: string;
  readonly feedName: string;
  /** Whether a table that the sink already has may be dropped. */
  readonly replace: boolean;
}

/** The sink may well work again if it is opened again. */
export class SinkUnavailableError extends Error {}
