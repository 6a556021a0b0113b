import { historyKinds } from "./history-kinds.js";
import type { History, HistoryKind, Row, TableShape } from "./history.js";

export interface CatalogTable extends TableShape {
  /** As SQL names it, with its schema. */
  readonly qualifiedName: string;
  /** Whether it lies where the change's own tables do. One elsewhere may be another application's. */
  readonly isNear: boolean;
  /** Set if we may not read it: the statement that lets us. */
  readonly grant: string | null;
}

/** What adoption asks of one kind of server. */
export interface Catalog {
  /** The tables that have one of these columns. `database` is the change's. */
  tablesWith(columns: readonly string[], database: string | undefined): Promise<CatalogTable[]>;
  rowsOf(table: CatalogTable): Promise<Row[]>;
  /** The names of the journal's changes that are under way or have succeeded, oldest first. */
  begunChanges(): Promise<string[]>;
}

export interface FoundHistory {
  readonly kind: HistoryKind;
  readonly table: CatalogTable;
  /** Undefined if the table may not be read. */
  readonly history: History | undefined;
}

const tellingColumns = [
  "version",
  "version_id",
  "applied_at",
  "migration_name",
  "hash",
  "app",
  "version_num",
  "md5sum",
  "migration_time",
];

/** The history tables that have, or may have, something in them. */
export async function findHistories(catalog: Catalog, database: string | undefined): Promise<FoundHistory[]> {
  const found: FoundHistory[] = [];
  for (const table of await catalog.tablesWith(tellingColumns, database)) {
    const kinds = historyKinds.filter((kind) => kind.isOwn(table));
    if (kinds.length === 0 || (table.grant && !table.isNear)) continue;
    const rows = table.grant ? undefined : await catalog.rowsOf(table);
    for (const kind of kinds) {
      const history = rows && kind.read(rows);
      if (history || !rows) found.push({ kind, table, history });
    }
  }
  return found;
}
