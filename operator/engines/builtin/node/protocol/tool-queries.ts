// Subqueries are refused, but two well-known tools cannot do without one each. Those are put in other words.
import { collectRows } from "../result.js";
import type { SqlSession } from "../sql-session.js";

/** mariadb-dump's. That table is always empty, so no filter changes the answer. */
const tablespaces = /^(SELECT [A-Z_, ]{1,200} FROM INFORMATION_SCHEMA\.FILES) WHERE [^;]*$/;
/** Knex's, for migrate:rollback. */
const lastBatch =
  /^select \* from ((?:`\w+`\.)?`\w+`) where `batch` = \((select max\(`batch`\) from \1)\) order by `id` desc$/;

/** An equivalent without a subquery, or undefined for any other statement. */
export function rephrase(sql: string, session: SqlSession): string | Promise<string> | undefined {
  const knex = lastBatch.exec(sql);
  return knex ? withValueOf(knex[2]!, sql, session) : tablespaces.exec(sql)?.[1];
}

async function withValueOf(subquery: string, sql: string, session: SqlSession): Promise<string> {
  const result = await session.query(subquery);
  const value = result.kind === "rows" ? (await collectRows(result.rows))[0]?.[0] : undefined;
  return typeof value === "bigint" || value === null ? sql.replace(subquery, String(value)) : sql;
}
