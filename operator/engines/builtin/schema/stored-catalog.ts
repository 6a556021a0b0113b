import type { Guard, Revision, Store } from "../store/store.js";
import type { Table } from "./definitions.js";
import { catalogKeys, fenceKeys } from "./keys.js";
import { firstRecord } from "./record.js";

/** The newest version of everything stored: key layout, records, row and key encodings. A new store gets it. */
export const storedFormat = 2;
/** The first that has packed indexes. A store stays below it until it is raised. */
export const packedFormat = 2;

export interface CatalogHead {
  readonly format: number;
  readonly version: number;
  readonly stamp: string;
}

export const emptyHead: CatalogHead = { format: storedFormat, version: 0, stamp: "" };

/** A statement, told once: in the version that is its point of no return. */
export interface DdlEvent {
  readonly jobId: number;
  readonly type: string;
  readonly sql: string;
  readonly database?: string | undefined;
  readonly timeZone: string;
}

/** What one version changed, so that a reader loads only that. */
export interface CatalogLogEntry {
  readonly version: number;
  readonly previousStamp: string;
  readonly at: number;
  /** Written or removed. A database that is removed takes its tables with it. */
  readonly databases: readonly number[];
  /** Written or removed. A table that moves to another database is listed at both addresses. */
  readonly tables: readonly { readonly databaseId: number; readonly id: number }[];
  readonly ddl?: DdlEvent | undefined;
}

export class NewerFormatError extends Error {
  constructor(format: number) {
    super(
      `This store has format ${format}, and this build of schemastep reads formats up to ${storedFormat}. ` +
        "Nothing was changed. Run the release that wrote it, or a later one.",
    );
  }
}

export function checkedHead(head: CatalogHead | undefined): CatalogHead {
  if (head && head.format > storedFormat) throw new NewerFormatError(head.format);
  return head ?? emptyHead;
}

/** Holds for as long as this version of the table may be used. */
export function fenceGuard(table: Table): Extract<Guard, { kind: "valueIs" }> {
  return { kind: "valueIs", key: fenceKeys.ofVersion(table, table.version), value: Buffer.from(table.stamp) };
}

/** The table's definition at a revision, if it was at this address then. */
export async function readTableAt(
  store: Store,
  table: { readonly databaseId: number; readonly id: number },
  revision?: Revision,
): Promise<Table | undefined> {
  const { results } = await store.read([{ key: catalogKeys.table(table), revision }]);
  return firstRecord<Table>(results[0]);
}
