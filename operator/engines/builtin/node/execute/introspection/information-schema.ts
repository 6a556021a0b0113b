import { foldName } from "../../../schema/definitions.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { charsetOf } from "../../../schema/types/collation.js";
import { deleteQueue } from "../admin/delete-queue.js";
import { ddlJobs } from "../admin/jobs.js";
import { shapeOf } from "../relation.js";
import { byName, tablesIn, type NamedTable } from "./catalog-lookup.js";
import { columnColumns, columnFactsOf } from "./column-facts.js";
import * as keys from "./key-facts.js";
import { characterSets, collations, emptyTables, engines, keywords } from "./server-facts.js";
import { tableColumns, tableFactsOf } from "./table-facts.js";
import {
  text,
  virtualTable,
  type Columns,
  type VirtualRead,
  type VirtualRow,
  type VirtualTable,
} from "./virtual-table.js";

export const informationSchema = { name: "information_schema", collation: "utf8mb3_general_ci" } as const;

export function isInformationSchema(database: string | undefined): boolean {
  return database?.length === informationSchema.name.length && foldName(database) === informationSchema.name;
}

export const schemata = virtualTable(
  {
    CATALOG_NAME: text,
    SCHEMA_NAME: text,
    DEFAULT_CHARACTER_SET_NAME: text,
    DEFAULT_COLLATION_NAME: text,
    SQL_PATH: text,
    DEFAULT_ENCRYPTION: text,
  },
  ({ context }) => [
    byName([informationSchema, ...context.catalog.databases()]).map(({ name, collation }) => ({
      CATALOG_NAME: "def",
      SCHEMA_NAME: name,
      DEFAULT_CHARACTER_SET_NAME: charsetOf(collation),
      DEFAULT_COLLATION_NAME: collation,
      DEFAULT_ENCRYPTION: "NO",
    })),
  ],
);

/** The tables that the query may be about, so that a question on one does not describe thousands. */
function tablesFor(read: VirtualRead): NamedTable[] {
  return byName(read.context.catalog.databases())
    .filter(({ name }) => read.mayMatch({ TABLE_SCHEMA: name, CONSTRAINT_SCHEMA: name }))
    .flatMap((database) => tablesIn(database, read.context))
    .filter(({ table }) => read.mayMatch({ TABLE_NAME: table.name }));
}

function perTable(
  columns: Columns,
  rowsOf: (subject: NamedTable, timeZone: string) => readonly VirtualRow[],
): VirtualTable {
  return virtualTable(columns, function* (read) {
    for (const subject of tablesFor(read)) {
      const place = { TABLE_CATALOG: "def", TABLE_SCHEMA: subject.database, TABLE_NAME: subject.table.name };
      yield rowsOf(subject, read.context.timeZone).map((row) => ({ ...place, ...row }));
    }
  });
}

const definitions: Readonly<Record<string, VirtualTable>> = {
  SCHEMATA: schemata,
  TABLES: virtualTable(tableColumns, (read) => tableFactsOf(tablesFor(read), read)),
  COLUMNS: perTable(columnColumns, ({ table }, timeZone) => columnFactsOf(shapeOf(table), timeZone)),
  STATISTICS: perTable(keys.statisticsColumns, keys.statisticsOf),
  KEY_COLUMN_USAGE: perTable(keys.keyUsageColumns, keys.keyUsageOf),
  TABLE_CONSTRAINTS: perTable(keys.constraintColumns, keys.constraintsOf),
  CHECK_CONSTRAINTS: perTable(keys.checkColumns, keys.checksOf),
  COLLATIONS: collations,
  CHARACTER_SETS: characterSets,
  ENGINES: engines,
  KEYWORDS: keywords,
  DDL_JOBS: ddlJobs,
  DELETE_QUEUE: deleteQueue,
  ...emptyTables,
};

const tables = new Map(
  Object.entries(definitions).map(([name, table]): [string, VirtualTable] => {
    const relation = { ...table.relation, database: informationSchema.name, name, alias: name };
    return [foldName(name), { ...table, relation }];
  }),
);

export const informationTableNames: readonly string[] = Object.keys(definitions).sort();

export function informationTable(name: string): VirtualTable {
  const table = tables.get(foldName(name));
  if (!table) throw new SqlError(1109, "42S02", `Unknown table '${name}' in information_schema`);
  return table;
}
