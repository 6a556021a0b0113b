// The background delete queue, as it is stored.
import type { Catalog } from "../schema/definitions.js";
import { idKey, rangesOfIndex, rangesOfTable, sequenceKey } from "../schema/keys.js";
import type { Key, KeyRange } from "../store/store.js";
import { descendingKey } from "./job.js";
import type { Garbage, RecoverableTable } from "./plan.js";

interface Deletion {
  /** The version that queued it and its place in that step: element IDs repeat across tables, and these do not. */
  readonly id: string;
  readonly jobId: number;
  /** Such as "table shop.orders". */
  readonly description: string;
  readonly queuedAt: number;
}

export interface GarbageRecord extends Deletion {
  readonly garbage: Garbage;
  /** Deletion has begun, so FLASHBACK is too late. */
  readonly started?: true;
}

export interface FinishedDeletion extends Deletion {
  readonly finishedAt: number;
}

export function garbageId(version: number, place: number): string {
  return `${version}-${place}`;
}

function keyOf(id: string, versionKey: (version: number) => Key): Key {
  const [version, place] = id.split("-").map(Number) as [number, number];
  return versionKey(version) + idKey(place);
}

export const garbageKeys = {
  queue: "g",
  history: "k",
  queued: (id: string): Key => `g${keyOf(id, sequenceKey)}`,
  finished: (id: string): Key => `k${keyOf(id, descendingKey)}`,
} as const;

export function rangesOf(garbage: Garbage): KeyRange[] {
  switch (garbage.kind) {
    case "index":
      return rangesOfIndex(garbage.tableId, garbage.indexId);
    case "table":
      return rangesOfTable(garbage.table.id);
    case "database":
      return garbage.tableIds.flatMap(rangesOfTable);
  }
}

/** `catalog` is the one before the step that makes the garbage. */
export function describeGarbage(garbage: Garbage, catalog: Catalog, droppedDatabase: string | undefined): string {
  if (garbage.kind === "database") return `database ${droppedDatabase}`;
  const table = garbage.kind === "table" ? garbage.table : catalog.tableById(garbage.tableId)!;
  const name = `${catalog.databaseById(table.databaseId)!.name}.${table.name}`;
  if (garbage.kind === "table") return `table ${name}`;
  return `index ${table.indexes.find((index) => index.id === garbage.indexId)?.name} of ${name}`;
}

/** `queue` is oldest first, the result newest first. */
export function recoverableTables(queue: readonly GarbageRecord[]): RecoverableTable[] {
  return queue
    .flatMap(({ id, garbage, started }) =>
      garbage.kind === "table" && !started ? [{ garbageId: id, table: garbage.table }] : [],
    )
    .reverse();
}
