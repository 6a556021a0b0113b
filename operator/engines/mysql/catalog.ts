import type { Catalog, CatalogTable } from "../server/adoption/find-histories.js";
import type { Row } from "../server/adoption/history.js";
import { ServerError, unavailable } from "./connection/failures.js";
import type { Pool } from "./connection/pool.js";
import { inJournal } from "./journal/rows.js";
import { readOwner, tablesOf } from "./journal/tables.js";
import { qualified, quoteName, quoteText } from "./text/quote.js";

/** Finds other tools' history tables. Another database of the server is another application's, and is not looked at. */
export class MysqlCatalog implements Catalog {
  constructor(private readonly pool: Pool) {}

  async tablesWith(columns: readonly string[], database = this.pool.address.database): Promise<CatalogTable[]> {
    const rows = await this.query<{ table: string; column: string }>(
      `SELECT TABLE_NAME AS \`table\`, COLUMN_NAME AS \`column\` FROM information_schema.COLUMNS
       WHERE TABLE_SCHEMA = ${quoteText(database)} AND TABLE_NAME NOT LIKE '%schemastep\\_%' ORDER BY 1, ORDINAL_POSITION`,
    );
    const names = new Set(
      rows.filter(({ column }) => columns.includes(column.toLowerCase())).map(({ table }) => table),
    );
    return [...names].map((name) => ({
      name,
      columns: rows.filter(({ table }) => table === name).map(({ column }) => column.toLowerCase()),
      qualifiedName: qualified({ database, name }),
      isNear: true,
      grant: null,
    }));
  }

  rowsOf({ qualifiedName, columns }: CatalogTable): Promise<Row[]> {
    const asText = columns.map(quoteName).map((column) => `CAST(${column} AS CHAR) AS ${column}`);
    return this.query<Row>(`SELECT ${asText.join(", ")} FROM ${qualifiedName}`);
  }

  begunChanges(): Promise<string[]> {
    const sql = `SELECT name FROM ${tablesOf(this.pool).requests} WHERE coalesce(result, 'Succeeded') = 'Succeeded' ORDER BY last_job_id`;
    return this.pool.use((session) =>
      inJournal(session, async () =>
        ((await readOwner(session)) ? await session.query<{ name: string }>(sql) : []).map(({ name }) => name),
      ),
    );
  }

  /** A table that is locked or has just been dropped is no fault of any change. */
  private query<Result>(sql: string): Promise<Result[]> {
    return this.pool.query<Result>(sql).catch((error: unknown) => {
      throw error instanceof ServerError
        ? unavailable(this.pool.address, `reading another tool's history failed: ${error.message}`)
        : error;
    });
  }
}
