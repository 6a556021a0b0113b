import { collateText, createTableText } from "../../../schema/create-table-text.js";
import { quoteName } from "../../../schema/quote.js";
import { notSupported } from "../../../../../mysql-text/sql-error.js";
import { charsetOf } from "../../../schema/types/collation.js";
import type { ShowStatement, TableName } from "../../../sql/ast.js";
import type { StatementContext } from "../../statement-context.js";
import { shapeOf } from "../relation.js";
import { databaseName, findDatabase, findTable, tablesIn, type NamedTable } from "./catalog-lookup.js";
import { columnColumns, columnFactsOf } from "./column-facts.js";
import {
  informationSchema,
  informationTable,
  informationTableNames,
  isInformationSchema,
  schemata,
} from "./information-schema.js";
import { statisticsColumns, statisticsOf } from "./key-facts.js";
import { characterSets, collations, engines } from "./server-facts.js";
import * as headings from "./show-headings.js";
import { autoIncrementOf, tableColumns, tableFactsOf } from "./table-facts.js";
import { viewOf } from "./view.js";
import { longText, text, virtualTable, type VirtualTable } from "./virtual-table.js";

/** What a SHOW statement lists, before its LIKE or WHERE. */
export function tableToShow(statement: ShowStatement, context: StatementContext): VirtualTable {
  const withPattern = (heading: string): string =>
    statement.like === undefined ? heading : `${heading} (${statement.like})`;
  switch (statement.what) {
    case "databases":
      return viewOf(schemata, { [withPattern("Database")]: "SCHEMA_NAME" });
    case "tables":
      return showTables(statement, withPattern, context);
    case "tableStatus":
      return showTableStatus(storedTablesIn(statement.database, context));
    case "columns":
      return showColumns(statement.table, statement.full, context);
    case "index":
      return showIndex(statement.table, context);
    case "createTable":
      return showCreateTable(statement.table, context);
    case "createDatabase":
      return showCreateDatabase(statement.database, statement.ifNotExists, context);
    case "collation":
      return viewOf(collations, headings.collation);
    case "charset":
      return viewOf(characterSets, headings.charset);
    case "engines":
      return viewOf(engines, headings.engines);
    case "plugins":
      return viewOf(informationTable("PLUGINS"), headings.plugins);
    case "routineStatus":
      return viewOf(informationTable("ROUTINES"), headings.routines);
    case "triggers":
    case "events":
      databaseNamed(statement.database, context);
      return viewOf(informationTable(statement.what), headings[statement.what]);
    case "grants":
      return listOf("Grants for root@%", ["GRANT ALL PRIVILEGES ON *.* TO `root`@`%`"]);
    default:
      throw new TypeError(`SHOW ${statement.what} is the session's to answer.`);
  }
}

function listOf(heading: string, values: readonly string[]): VirtualTable {
  return virtualTable({ [heading]: text }, () => [values.map((value) => ({ [heading]: value }))]);
}

function databaseNamed(name: string | undefined, context: StatementContext): { name: string; collation: string } {
  return isInformationSchema(databaseName(name, context)) ? informationSchema : findDatabase(name, context);
}

function storedTablesIn(name: string | undefined, context: StatementContext): NamedTable[] {
  return isInformationSchema(databaseName(name, context)) ? [] : tablesIn(findDatabase(name, context), context);
}

function isVirtual(table: TableName, context: StatementContext): boolean {
  return isInformationSchema(table.database ?? context.database);
}

function showTables(
  { database, full }: { readonly database?: string | undefined; readonly full: boolean },
  withPattern: (heading: string) => string,
  context: StatementContext,
): VirtualTable {
  const { name } = databaseNamed(database, context);
  const virtual = isInformationSchema(name);
  const names = virtual ? informationTableNames : storedTablesIn(name, context).map(({ table }) => table.name);
  const heading = withPattern(`Tables_in_${name}`);
  if (!full) return listOf(heading, names);
  const rows = names.map((table) => ({ [heading]: table, Table_type: virtual ? "SYSTEM VIEW" : "BASE TABLE" }));
  return virtualTable({ [heading]: text, Table_type: text }, () => [rows]);
}

function showTableStatus(tables: readonly NamedTable[]): VirtualTable {
  const facts = virtualTable(tableColumns, (read) => {
    const wanted = tables.filter(({ table }) => read.mayMatch({ TABLE_NAME: table.name }));
    return tableFactsOf(wanted, read);
  });
  return viewOf(facts, headings.tableStatus);
}

function showColumns(name: TableName, full: boolean, context: StatementContext): VirtualTable {
  const shape = isVirtual(name, context)
    ? informationTable(name.name).relation
    : shapeOf(findTable(name, context).table);
  const facts = virtualTable(columnColumns, () => [columnFactsOf(shape, context.timeZone)]);
  return viewOf(facts, full ? headings.fullColumns : headings.columns);
}

function showIndex(name: TableName, context: StatementContext): VirtualTable {
  const rows = isVirtual(name, context) ? [] : statisticsOf(findTable(name, context));
  return viewOf(
    virtualTable(statisticsColumns, () => [rows]),
    headings.index,
  );
}

function showCreateTable(name: TableName, context: StatementContext): VirtualTable {
  if (isVirtual(name, context)) throw notSupported("SHOW CREATE TABLE in information_schema", "Use DESCRIBE.");
  const { table } = findTable(name, context);
  return virtualTable({ Table: text, "Create Table": longText }, async function* () {
    const autoIncrement = (await autoIncrementOf(context.store, table)) ?? 1n;
    yield [
      { Table: table.name, "Create Table": createTableText(table, { timeZone: context.timeZone, autoIncrement }) },
    ];
  });
}

function showCreateDatabase(written: string, ifNotExists: boolean, context: StatementContext): VirtualTable {
  const { name, collation } = databaseNamed(written, context);
  const head = `CREATE DATABASE ${ifNotExists ? "/*!32312 IF NOT EXISTS*/ " : ""}${quoteName(name)}`;
  const create = `${head} /*!40100 DEFAULT CHARACTER SET ${charsetOf(collation)} */ ${collateText(collation)}`;
  return virtualTable({ Database: text, "Create Database": longText }, () => [
    [{ Database: name, "Create Database": create }],
  ]);
}
