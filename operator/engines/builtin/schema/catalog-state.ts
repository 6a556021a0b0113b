import { foldName, type Catalog, type Database, type Table } from "./definitions.js";
import { storedFormat } from "./stored-catalog.js";

export interface CatalogEdit {
  readonly version: number;
  /** Left out, as it was. */
  readonly format?: number;
  /** One in state Absent is removed, with its tables. */
  readonly databases: readonly Database[];
  /** One in state Absent is removed. */
  readonly tables: readonly Table[];
}

/** A catalog in memory. An edit costs what it changes, however many tables there are. */
export class CatalogState implements Catalog {
  version = 0;
  format = storedFormat;
  private readonly databasesById = new Map<number, Database>();
  private readonly databasesByName = new Map<string, Database>();
  private readonly tablesById = new Map<number, Table>();
  private readonly tablesByName = new Map<number, Map<string, Table>>();

  database(name: string): Database | undefined {
    return this.databasesByName.get(foldName(name));
  }

  databases(): Database[] {
    return [...this.databasesByName.values()];
  }

  table(database: string, name: string): Table | undefined {
    const parent = this.database(database);
    return parent && this.tablesByName.get(parent.id)?.get(foldName(name));
  }

  tables(databaseId: number): Table[] {
    return [...(this.tablesByName.get(databaseId)?.values() ?? [])];
  }

  databaseById(id: number): Database | undefined {
    return this.databasesById.get(id);
  }

  tableById(id: number): Table | undefined {
    return this.tablesById.get(id);
  }

  /** Every object, in any state, as the edit that would make this catalog from nothing. */
  contents(): CatalogEdit {
    return {
      version: this.version,
      databases: [...this.databasesById.values()],
      tables: [...this.tablesById.values()],
    };
  }

  replace(contents: CatalogEdit): void {
    for (const map of [this.databasesById, this.databasesByName, this.tablesById, this.tablesByName]) map.clear();
    this.apply(contents);
  }

  apply(edit: CatalogEdit): void {
    // Old names go first, as two objects may swap theirs.
    for (const table of edit.tables) this.removeTable(table.id);
    for (const database of edit.databases) this.removeDatabase(database);
    for (const database of edit.databases) this.addDatabase(database);
    for (const table of edit.tables) this.addTable(table);
    this.version = edit.version;
    this.format = edit.format ?? this.format;
  }

  private removeDatabase({ id, state }: Database): void {
    const old = this.databasesById.get(id);
    if (!old) return;
    this.databasesById.delete(id);
    if (old.state === "Public") this.databasesByName.delete(foldName(old.name));
    if (state !== "Absent") return;
    this.tablesByName.delete(id);
    for (const table of this.tablesById.values()) if (table.databaseId === id) this.tablesById.delete(table.id);
  }

  private addDatabase(database: Database): void {
    if (database.state === "Absent") return;
    this.databasesById.set(database.id, database);
    if (database.state === "Public") this.databasesByName.set(foldName(database.name), database);
  }

  private removeTable(id: number): void {
    const old = this.tablesById.get(id);
    this.tablesById.delete(id);
    if (old?.state === "Public") this.tablesByName.get(old.databaseId)?.delete(foldName(old.name));
  }

  private addTable(table: Table): void {
    if (table.state === "Absent") return;
    this.tablesById.set(table.id, table);
    if (table.state !== "Public") return;
    const siblings = this.tablesByName.get(table.databaseId) ?? new Map<string, Table>();
    this.tablesByName.set(table.databaseId, siblings.set(foldName(table.name), table));
  }
}
