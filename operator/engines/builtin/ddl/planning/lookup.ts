// Names to objects of the catalog, and MySQL's errors where that fails.
import type { Database, TableShape } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { TableName } from "../../sql/ast.js";
import type { PlanContext } from "../plan.js";
import { sameName } from "./names.js";
import { shapeOf } from "./shape.js";

/** The name of the database that a statement means to change. */
export function databaseName(written: string | undefined, context: Pick<PlanContext, "database">): string {
  const name = written ?? context.database;
  if (name === undefined) {
    throw new SqlError(1046, "3D000", "No database selected. Write database.table, or set a default database.");
  }
  if (sameName(name, "information_schema")) {
    throw new SqlError(1044, "42000", "Access denied to database 'information_schema': it is read-only");
  }
  return name;
}

export function requireDatabase(written: string | undefined, context: PlanContext): Database {
  const name = databaseName(written, context);
  const database = context.catalog.database(name);
  if (!database) throw new SqlError(1049, "42000", `Unknown database '${name}'`);
  return database;
}

export function fullName(table: TableName, context: PlanContext): string {
  return `${databaseName(table.database, context)}.${table.name}`;
}

export function findTable(name: TableName, context: PlanContext): TableShape | undefined {
  const table = context.catalog.table(databaseName(name.database, context), name.name);
  return table && shapeOf(table);
}

export function requireTable(name: TableName, context: PlanContext): TableShape {
  const table = findTable(name, context);
  if (!table) throw noSuchTable(name, context);
  return table;
}

export function noSuchTable(name: TableName, context: PlanContext): SqlError {
  return new SqlError(1146, "42S02", `Table '${fullName(name, context)}' doesn't exist`);
}

export function tableExists(name: string, remedy?: string): SqlError {
  return new SqlError(1050, "42S01", `Table '${name}' already exists${remedy ? `. ${remedy}` : ""}`);
}
