// Turns a step into the writes of one schema version.
import type { Catalog, Table } from "../../schema/definitions.js";
import { catalogKeys, fenceKeys } from "../../schema/keys.js";
import { putRecord } from "../../schema/record.js";
import { fenceGuard, type CatalogHead, type CatalogLogEntry, type DdlEvent } from "../../schema/stored-catalog.js";
import { randomToken } from "../../../../change/clock.js";
import { prefixRange } from "../../store/key-range.js";
import type { Write } from "../../store/store.js";
import { describeGarbage, garbageId, garbageKeys, type GarbageRecord } from "../garbage.js";
import type { Barrier } from "../job.js";
import type { Step } from "../plan.js";
import { shapeOf } from "../planning/shape.js";
import type { Draft } from "./draft.js";
import type { Ledger } from "./ledger.js";

/** A node that is further behind than this loads the whole catalog. */
const logEntriesKept = 1000;

export interface Version extends Pick<Step, "databases" | "tables" | "cutOver"> {
  readonly held?: true;
  readonly format?: number;
  readonly ddl?: DdlEvent | undefined;
}

/** Gives the barrier that must end before anything else happens to these objects. */
export function publish(ledger: Ledger, draft: Draft, content: Version): Barrier {
  const { catalog, clock } = ledger;
  const { databases = [], tables: shapes = [], held, ddl, format = catalog.format } = content;
  const version = catalog.version + 1;
  const stamp = randomToken(clock);
  const tables = shapes.map((shape): Table => ({ ...shapeOf(shape), version, stamp, ...(held && { held }) }));
  const moved = tables.flatMap((table) => {
    const old = catalog.tableById(table.id);
    return old && old.databaseId !== table.databaseId ? [old] : [];
  });

  for (const database of databases) {
    const key = catalogKeys.database(database.id);
    if (database.state !== "Absent") draft.writes.push(putRecord(key, database));
    else
      draft.writes.push(
        { kind: "delete", key },
        { kind: "deleteRange", range: prefixRange(catalogKeys.tablesOf(database.id)) },
      );
  }
  for (const table of tables) draft.writes.push(...tableWrites(table));
  for (const old of moved) draft.writes.push({ kind: "delete", key: catalogKeys.table(old) }, fenceBelow(old, version));
  if (content.cutOver) for (const table of tables) draft.writes.push(fenceBelow(table, version));

  const entry: CatalogLogEntry = {
    version,
    previousStamp: draft.state.stamp,
    at: clock.now(),
    databases: databases.map(({ id }) => id),
    tables: [...moved, ...tables].map(({ id, databaseId }) => ({ id, databaseId })),
    ddl,
  };
  const head: CatalogHead = { format, version, stamp };
  draft.writes.push(putRecord(catalogKeys.logEntry(version), entry), putRecord(catalogKeys.head, head));
  if (version > logEntriesKept)
    draft.writes.push({ kind: "delete", key: catalogKeys.logEntry(version - logEntriesKept) });
  draft.state.stamp = stamp;
  draft.edit = { version, format, databases, tables };

  return {
    version,
    since: entry.at,
    tables: tables.map(({ id, databaseId }) => {
      const oldest = content.cutOver ? version : (catalog.tableById(id)?.version ?? version);
      return { id, databaseId, oldest };
    }),
    closedDatabases: databases.flatMap(({ id, state }) =>
      state !== "Public" && catalog.databaseById(id)?.state === "Public" ? id : [],
    ),
  };
}

/** From here on, only the barrier's version of its tables can be read or written. */
export function raiseFence(draft: Draft, barrier: Barrier): void {
  for (const table of barrier.tables) draft.writes.push(fenceBelow(table, barrier.version));
  for (const id of barrier.closedDatabases) {
    draft.writes.push({ kind: "deleteRange", range: prefixRange(fenceKeys.ofDatabase(id)) });
  }
}

/** Call it before the step's own commit changes the catalog. */
export function queueGarbage(catalog: Catalog, draft: Draft, step: Step, jobId: number, barrier: Barrier): void {
  step.garbage?.forEach((garbage, place) => {
    const id = garbageId(barrier.version, place);
    const description = describeGarbage(garbage, catalog, step.databases?.[0]?.name);
    const record: GarbageRecord = { id, jobId, garbage, description, queuedAt: barrier.since };
    draft.writes.push(putRecord(garbageKeys.queued(id), record));
  });
  if (step.restores !== undefined) draft.writes.push({ kind: "delete", key: garbageKeys.queued(step.restores) });
}

function tableWrites(table: Table): Write[] {
  const key = catalogKeys.table(table);
  if (table.state === "Absent") return [{ kind: "delete", key }];
  const fence = fenceGuard(table);
  return [putRecord(key, table), { kind: "put", key: fence.key, value: fence.value }];
}

function fenceBelow(table: { readonly id: number; readonly databaseId: number }, version: number): Write {
  return { kind: "deleteRange", range: { start: fenceKeys.ofTable(table), end: fenceKeys.ofVersion(table, version) } };
}
