import type { Database, Table } from "../../../schema/definitions.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import type { TableName } from "../../../sql/ast.js";
import type { StatementContext } from "../../statement-context.js";

export interface NamedTable {
  readonly database: string;
  readonly table: Table;
}

export function databaseName(written: string | undefined, context: StatementContext): string {
  const name = written ?? context.database;
  if (name === undefined) throw new SqlError(1046, "3D000", "No database selected");
  return name;
}

export function findDatabase(written: string | undefined, context: StatementContext): Database {
  const name = databaseName(written, context);
  const database = context.catalog.database(name);
  if (!database) throw new SqlError(1049, "42000", `Unknown database '${name}'`);
  return database;
}

export function findTable(name: TableName, context: StatementContext): NamedTable {
  const database = findDatabase(name.database, context).name;
  const table = context.catalog.table(database, name.name);
  if (!table) throw new SqlError(1146, "42S02", `Table '${database}.${name.name}' doesn't exist`);
  return { database, table };
}

export function byName<Named extends { readonly name: string }>(objects: readonly Named[]): Named[] {
  return objects.toSorted((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
}

export function tablesIn(database: Database, context: StatementContext): NamedTable[] {
  return byName(context.catalog.tables(database.id)).map((table) => ({ database: database.name, table }));
}
