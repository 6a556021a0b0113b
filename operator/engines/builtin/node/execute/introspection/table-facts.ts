// What information_schema.TABLES says of each table. SHOW TABLE STATUS is a view of it.
import type { Table } from "../../../schema/definitions.js";
import { dataKeys } from "../../../schema/keys.js";
import { prefixRange } from "../../../store/key-range.js";
import type { Store } from "../../../store/store.js";
import { nextAutoIncrement } from "../../../table/id-allocator.js";
import { inBatches } from "../batches.js";
import { shapeOf } from "../relation.js";
import type { NamedTable } from "./catalog-lookup.js";
import { instant, integer, longText, text, type VirtualRead, type VirtualRow } from "./virtual-table.js";

export const tableColumns = {
  TABLE_CATALOG: text,
  TABLE_SCHEMA: text,
  TABLE_NAME: text,
  TABLE_TYPE: text,
  ENGINE: text,
  VERSION: integer,
  ROW_FORMAT: text,
  TABLE_ROWS: integer,
  AVG_ROW_LENGTH: integer,
  DATA_LENGTH: integer,
  MAX_DATA_LENGTH: integer,
  INDEX_LENGTH: integer,
  DATA_FREE: integer,
  AUTO_INCREMENT: { kind: "integer", bytes: 8, unsigned: true },
  CREATE_TIME: instant,
  UPDATE_TIME: instant,
  CHECK_TIME: instant,
  TABLE_COLLATION: text,
  CHECKSUM: integer,
  CREATE_OPTIONS: text,
  TABLE_COMMENT: longText,
} as const;

type TableColumn = keyof typeof tableColumns;

const tablesAtOnce = 32;

export async function autoIncrementOf(store: Store, table: Table): Promise<bigint | undefined> {
  const hasOne = shapeOf(table).columns.some(({ definition }) => definition?.autoIncrement);
  return hasOne ? nextAutoIncrement(store, table) : undefined;
}

async function countRows(store: Store, table: Table): Promise<number | undefined> {
  const { results } = await store.read([{ range: prefixRange(dataKeys.rows(table.id)), only: "count" }]);
  return results[0]?.count;
}

/** Asks the store only for the columns that the query uses. */
export async function* tableFactsOf(
  tables: readonly NamedTable[],
  read: Pick<VirtualRead<TableColumn>, "context" | "uses">,
): AsyncIterable<VirtualRow<TableColumn>[]> {
  const { store } = read.context;
  const factsOf = async ({ database, table }: NamedTable): Promise<VirtualRow<TableColumn>> => ({
    TABLE_CATALOG: "def",
    TABLE_SCHEMA: database,
    TABLE_NAME: table.name,
    TABLE_TYPE: "BASE TABLE",
    // Clients expect of InnoDB what these tables do: transactions, and rows in primary key order.
    ENGINE: "InnoDB",
    VERSION: 10,
    ROW_FORMAT: "Dynamic",
    TABLE_ROWS: read.uses("TABLE_ROWS") ? await countRows(store, table) : null,
    AUTO_INCREMENT: read.uses("AUTO_INCREMENT") ? await autoIncrementOf(store, table) : null,
    TABLE_COLLATION: table.collation,
    CREATE_OPTIONS: "",
    TABLE_COMMENT: table.comment ?? "",
  });
  for (const batch of inBatches(tables, tablesAtOnce)) yield await Promise.all(batch.map(factsOf));
}
