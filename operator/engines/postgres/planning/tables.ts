import type { Session } from "../connection/session.js";
import type { TableName } from "../plan.js";

/** Sizes include partitions and other children. */
export interface FoundTable extends TableName {
  readonly oid: number;
  readonly kind: string;
  readonly hasChildren: boolean;
  readonly bytes: number;
  readonly indexBytes: number;
  /** An estimate. */
  readonly rows: number;
  readonly owner: string;
  readonly isOwned: boolean;
}

/** Where a table has never been analysed. */
const usualRowBytes = 100;

/** As the session's search path finds it. For an index, its table. */
export async function findTable(session: Session, name: string): Promise<FoundTable | undefined> {
  const rows = await session.query<FoundTable>(
    `WITH RECURSIVE root AS (
       SELECT coalesce((SELECT indrelid FROM pg_index WHERE indexrelid = to_regclass($1)), to_regclass($1)) AS oid
     ), family AS (SELECT oid FROM root UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid)
     SELECT c.oid::bigint, nspname AS schema, relname AS name, relkind AS kind, pg_get_userbyid(relowner) AS owner,
       pg_has_role(relowner, 'USAGE') AS "isOwned", sizes.*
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
