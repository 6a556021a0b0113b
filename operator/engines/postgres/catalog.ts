import type { Catalog, CatalogTable } from "../server/adoption/find-histories.js";
import type { Row } from "../server/adoption/history.js";
import { ServerError, unavailable } from "./connection/failures.js";
import type { Pool } from "./connection/pool.js";
import { inJournal } from "./journal/rows.js";
import { readOwner } from "./journal/tables.js";
import { quoteName } from "./text/quote.js";

/** Finds other tools' history tables. */
export class PostgresCatalog implements Catalog {
  constructor(private readonly pool: Pool) {}

  tablesWith(columns: readonly string[], database: string | undefined): Promise<CatalogTable[]> {
    return this.query<CatalogTable>(
      `SELECT relname AS name, format('%I.%I', nspname, relname) AS "qualifiedName", columns,
         nspname = 'drizzle' OR coalesce(nspname = $2, nspname = ANY (current_schemas(false))) AS "isNear",
         CASE WHEN NOT (has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')) THEN
           format('GRANT USAGE ON SCHEMA %1$I TO %3$I; GRANT SELECT ON %1$I.%2$I TO %3$I;', nspname, relname, current_user)
         END AS grant
       FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace,
         LATERAL (SELECT array_agg(attname::text ORDER BY attnum) AS columns FROM pg_attribute
           WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) a
       WHERE relkind = 'r' AND nspname !~ '^(pg_|information_schema$|schemastep(_[0-9]+_[0-9]+)?$)' AND columns && $1
       ORDER BY 4 DESC, 2`,
      [columns, database],
    );
  }

  rowsOf({ qualifiedName, columns }: CatalogTable): Promise<Row[]> {
    const asText = columns.map((column) => `${quoteName(column)}::text AS ${quoteName(column)}`);
    return this.query<Row>(`SELECT ${asText.join(", ")} FROM ${qualifiedName}`);
  }

  begunChanges(): Promise<string[]> {
    const sql =
      "SELECT name FROM schemastep.requests WHERE coalesce(result, 'Succeeded') = 'Succeeded' ORDER BY last_job_id";
    return this.pool.use((session) =>
      inJournal(session, async () => {
        const rows = (await readOwner(session)) ? await session.query<{ name: string }>(sql) : [];
        return rows.map(({ name }) => name);
      }),
    );
  }

  /** A table that is locked or has just been dropped is no fault of any change. */
  private query<Result>(sql: string, parameters?: readonly unknown[]): Promise<Result[]> {
    return this.pool.query<Result>(sql, parameters).catch((error: unknown) => {
      if (!(error instanceof ServerError)) throw error;
      throw unavailable(this.pool.address, `reading another tool's history failed: ${error.message}`);
    });
  }
}
