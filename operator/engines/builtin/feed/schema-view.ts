import { CatalogState } from "../schema/catalog-state.js";
import { type Database, impliedPrimaryKey, publicOnly, type Table } from "../schema/definitions.js";
import { catalogKeys } from "../schema/keys.js";
import { decodeRecord, firstRecord } from "../schema/record.js";
import { rowDecoder } from "../schema/row-codec.js";
import { type CatalogHead, type CatalogLogEntry, checkedHead } from "../schema/stored-catalog.js";
import { prefixRange } from "../store/key-range.js";
import { scan } from "../store/scan.js";
import type { Key, KeyEvent, Revision, Store, WatchBatch } from "../store/store.js";
import { changesTable } from "./alter-table.js";
import type { AlteredTable, FeedTable, SchemaDiff, SchemaEvent } from "./events.js";
import type { TableFilter } from "./table-filter.js";

const noDiff: SchemaDiff = { databases: [], created: [], altered: [], dropped: [] };

export function changesCatalog({ events }: WatchBatch): boolean {
  return events.some(({ key }) => key === catalogKeys.head);
}

/** The objects that a transaction writes or deletes under a prefix. One that moves is both, and counts as written. */
function editsUnder<Edited extends Database | Table>(prefix: Key, events: readonly KeyEvent[]): Edited[] {
  const edits = new Map<number, Edited>();
  for (const { key, value, previous } of events) {
    const stored = value ?? previous;
    if (!stored || !key.startsWith(prefix)) continue;
    const object = decodeRecord<Edited>(stored);
    if (value) edits.set(object.id, object);
    else if (!edits.has(object.id)) edits.set(object.id, { ...object, state: "Absent" });
  }
  return [...edits.values()];
}

async function recordsUnder<Stored>(store: Store, prefix: Key, revision: Revision): Promise<Stored[]> {
  const records: Stored[] = [];
  for await (const page of scan(store, prefixRange(prefix), { revision })) {
    records.push(...page.map(({ value }) => decodeRecord<Stored>(value)));
  }
  return records;
}

/**
 * The schema as a consumer sees it: what is Public and passes the filter. Only a point of no return changes that, so
 * the states before it, and changes that are rolled back, pass unseen.
 */
export class SchemaView {
  private readonly catalog = new CatalogState();
  private readonly tables = new Map<number, FeedTable>();

  private constructor(private readonly filter: TableFilter) {}

  static async at(store: Store, revision: Revision, filter: TableFilter): Promise<SchemaView> {
    const { results } = await store.read([{ key: catalogKeys.head, revision }]);
    const { version } = checkedHead(firstRecord<CatalogHead>(results[0]));
    const databases = await recordsUnder<Database>(store, catalogKeys.databases, revision);
    const tables = await recordsUnder<Table>(store, catalogKeys.tables, revision);
    const view = new SchemaView(filter);
    view.catalog.replace({ version, databases, tables });
    for (const { id } of tables) view.refresh(id);
    return view;
  }

  table(id: number): FeedTable | undefined {
    return this.tables.get(id);
  }

  /** Events that create everything, in an order that is the same on every start. */
  fromNothing(revision: Revision): SchemaEvent[] {
    const empty = { ...noDiff, revision, schemaVersion: this.catalog.version };
    const databases = this.catalog.databases().filter(({ id }) => this.database(id));
    return [
      ...databases.map((after) => ({ ...empty, databases: [{ after }] })),
      ...[...this.tables.values()].map((table) => ({ ...empty, created: [table] })),
    ];
  }

  /** Moves on by one schema version, and gives what that changed, if anything. */
  advance({ revision, events }: WatchBatch): SchemaEvent | undefined {
    const written = (prefix: Key): Buffer | undefined =>
      events.find(({ key, value }) => value && key.startsWith(prefix))?.value;
    const [head, logged] = [written(catalogKeys.head), written(catalogKeys.log)];
    if (!head || !logged) throw new Error("The store's catalog has been deleted, so there is nothing left to follow.");
    const { version } = checkedHead(decodeRecord<CatalogHead>(head));
    const { ddl, at } = decodeRecord<CatalogLogEntry>(logged);
    const diff = this.apply(version, editsUnder(catalogKeys.databases, events), editsUnder(catalogKeys.tables, events));
    if ([diff.databases, diff.created, diff.altered, diff.dropped].every((list) => list.length === 0)) return undefined;
    return { ...diff, revision, schemaVersion: version, cause: ddl && { ...ddl, at } };
  }

  private apply(version: number, databases: readonly Database[], tables: readonly Table[]): SchemaDiff {
    const inDatabases = databases.flatMap(({ id }) => this.catalog.tables(id));
    const tableIds = [...new Set([...tables, ...inDatabases].map(({ id }) => id))].sort((a, b) => a - b);
    const oldTables = tableIds.map((id) => ({ id, before: this.tables.get(id), stored: this.catalog.tableById(id) }));
    const oldDatabases = databases.map(({ id }) => ({ id, before: this.database(id) }));
    this.catalog.apply({ version, databases, tables });

    const diff = { created: [] as FeedTable[], altered: [] as AlteredTable[], dropped: [] as FeedTable[] };
    for (const { id, before, stored } of oldTables) {
      const after = this.refresh(id);
      if (before && after) diff.altered.push({ before, after, sourceIds: sourceIdsIn(stored) });
      else if (before) diff.dropped.push(before);
      else if (after) diff.created.push(after);
    }
    return {
      ...diff,
      altered: diff.altered.filter(changesTable),
      databases: oldDatabases
        .map(({ id, before }) => ({ before, after: this.database(id) }))
        .filter(({ before, after }) => before?.collation !== after?.collation),
    };
  }

  private database(id: number): Database | undefined {
    const database = this.catalog.databaseById(id);
    return database?.state === "Public" && this.filter.hasDatabase(database.name) ? database : undefined;
  }

  private refresh(id: number): FeedTable | undefined {
    this.tables.delete(id);
    const stored = this.catalog.tableById(id);
    const database = stored && this.database(stored.databaseId)?.name;
    if (!database || stored.state !== "Public" || !this.filter.hasTable(database, stored.name)) return undefined;
    const visible = { ...stored, columns: publicOnly(stored.columns), indexes: publicOnly(stored.indexes) };
    const impliedKey = impliedPrimaryKey(visible);
    const shape = {
      ...visible,
      // An earlier release let this one be invisible, which no other server does.
      indexes: visible.indexes.map((index) => (index === impliedKey ? { ...index, invisible: undefined } : index)),
      // MariaDB has no way to say NOT ENFORCED, and such a check does nothing.
      checks: publicOnly(stored.checks).filter((check) => !check.notEnforced),
    };
    const table = { database, shape, decode: rowDecoder(shape) };
    this.tables.set(id, table);
    return table;
  }
}

function sourceIdsIn(table: Table | undefined): Map<number, number> {
  const columns = table?.columns ?? [];
  return new Map(columns.flatMap(({ id, convertedFrom }) => (convertedFrom ? [[id, convertedFrom.columnId]] : [])));
}
