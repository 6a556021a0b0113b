// The trigger that keeps a change's fills true from their commit until its drops, for the old build's writes.
import type { Session } from "../connection/session.js";
import type { Keeper } from "../plan.js";
import { type FilledColumn, fillFunctionSql, startFillSql } from "../rows/fill-trigger.js";
import { quoteLiteral, quoteName } from "../text/quote.js";

/** Makes the trigger, or tells it of the types and defaults that the columns have now. */
export async function keepSql(session: Session, { schema, table, columns, sources, fills }: Keeper): Promise<string[]> {
  const found = await session.query<FilledColumn>(
    `SELECT attname AS name, format_type(atttypid, atttypmod) AS type, coalesce(pg_get_expr(adbin, adrelid), 'NULL') AS default
     FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
     WHERE attrelid = $1::regclass AND attname = ANY ($2) ORDER BY attnum`,
    [table, columns],
  );
  const trigger = {
    ...{ table, schema, key: [], columns: found, sources },
    fills: fills.map((fill) => ({ ...fill, values: new Map(fill.values) })),
  };
  const exists = await session.query("SELECT FROM pg_namespace WHERE nspname = $1", [schema]);
  return exists.length > 0 ? [fillFunctionSql(trigger)] : startFillSql(trigger);
}

/** The old build goes on inserting without the filled columns, and nothing gives those a value any more. */
export function abandonSql({ schema, table, columns }: Pick<Keeper, "schema" | "table" | "columns">): string {
  const body = `DECLARE required name; BEGIN
    IF to_regnamespace(${quoteLiteral(quoteName(schema))}) IS NULL THEN RETURN; END IF;
    DROP SCHEMA ${quoteName(schema)} CASCADE;
    FOR required IN SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid = to_regclass(${quoteLiteral(table)})
      AND attname IN (${columns.map((name) => quoteLiteral(name)).join(", ")}) AND attnotnull AND NOT atthasdef
      AND NOT EXISTS (SELECT FROM pg_catalog.pg_index
        WHERE indrelid = attrelid AND attnum = ANY (indkey) AND (indisprimary OR indisreplident))
    LOOP EXECUTE format('ALTER TABLE %s ALTER %I DROP NOT NULL', ${quoteLiteral(table)}, required); END LOOP;
  END`;
  return `DO ${quoteLiteral(body)}`;
}
