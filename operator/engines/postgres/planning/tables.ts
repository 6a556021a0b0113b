import type { Session } from "../connection/session.js";
import type { TableName } from "../plan.js";
import { qualified } from "../shadow/names.js";

/** Sizes include partitions and other children. */
export interface FoundTable extends TableName {
  readonly oid: number;
  readonly kind: string;
  /** Whether the name was that of one of its indexes. */
  readonly isByIndex: boolean;
  readonly hasChildren: boolean;
  readonly bytes: number;
  readonly indexBytes: number;
  /** An estimate. */
  readonly rows: number;
  readonly owner: string;
  readonly isOwned: boolean;
}

export type IsLarge = (table: FoundTable | undefined) => boolean;

/** Where a table has never been analysed. */
const usualRowBytes = 100;

/** As the session's search path finds it. For an index, its table. */
export async function findTable(session: Session, name: string): Promise<FoundTable | undefined> {
  const rows = await session.query<FoundTable>(
    `WITH RECURSIVE root AS (
       SELECT coalesce((SELECT indrelid FROM pg_index WHERE indexrelid = to_regclass($1)), to_regclass($1)) AS oid
     ), family AS (SELECT oid FROM root UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid)
     SELECT c.oid::bigint, nspname AS schema, relname AS name, relkind AS kind, pg_get_userbyid(relowner) AS owner,
       pg_has_role(relowner, 'USAGE') AS "isOwned", c.oid <> to_regclass($1) AS "isByIndex", sizes.*
     FROM root JOIN pg_class c USING (oid) JOIN pg_namespace n ON n.oid = relnamespace, (
       SELECT count(*) > 1 AS "hasChildren", sum(pg_table_size(oid))::bigint AS bytes,
         sum(pg_indexes_size(oid))::bigint AS "indexBytes",
         sum(pg_relation_size(oid) * CASE WHEN reltuples > 0 AND relpages > 0
           THEN reltuples::float8 / relpages / current_setting('block_size')::int ELSE 1.0 / ${usualRowBytes} END)::bigint AS rows
       FROM family JOIN pg_class USING (oid)) sizes`,
    [name],
  );
  return rows[0];
}

/** Those that hold rows, at any depth. */
export async function findPartitions(session: Session, table: TableName): Promise<FoundTable[]> {
  const leaves = await session.query<{ name: string }>(
    `SELECT format('%s.%I', relnamespace::regnamespace, relname) AS name
     FROM pg_partition_tree($1) JOIN pg_class c ON c.oid = relid WHERE relkind = 'r' ORDER BY c.oid`,
    [qualified(table)],
  );
  const partitions = [];
  for (const { name } of leaves) partitions.push((await findTable(session, name))!);
  return partitions;
}
