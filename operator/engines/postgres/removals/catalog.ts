// What goes with a table or column that is dropped, and what it needs until then.
import type { Session } from "../connection/session.js";

export interface Doomed {
  readonly schema: string;
  readonly table: string;
  /** The names of its indexes, constraints and sequences, and of the views that read it. */
  readonly frees: string[];
  /** The names of the types, functions and keys that it uses. */
  readonly pins: string[];
  /** Of a column: whether an insert must give it a value. */
  readonly isRequired: boolean;
  /** Of a column: what would still fail an insert without it. */
  readonly needs: string[];
}

/** `table` is quoted. Undefined where there is no such table or column. */
export async function findDoomed(session: Session, table: string, column?: string): Promise<Doomed | undefined> {
  const [found] = await session.query<Doomed>(
    `WITH hanging AS (
       SELECT classid, objid FROM pg_depend WHERE refclassid = 'pg_class'::regclass AND refobjid = to_regclass($1)
         AND ($2::name IS NULL OR refobjsubid = (SELECT attnum FROM pg_attribute WHERE attrelid = refobjid AND attname = $2)))
     SELECT nspname AS schema, relname AS table,
       ARRAY(SELECT DISTINCT names[cardinality(names) - (classid = 'pg_rewrite'::regclass)::int]
         FROM hanging, pg_identify_object_as_address(classid, objid, 0) address (kind, names)
         WHERE classid::regclass::text IN ('pg_class', 'pg_constraint', 'pg_rewrite', 'pg_statistic_ext')) AS frees,
       ARRAY(SELECT DISTINCT name::text FROM pg_depend d, LATERAL (
           SELECT coalesce((SELECT typname FROM pg_type WHERE oid = t.typelem), typname) FROM pg_type t
             WHERE refclassid = t.tableoid AND refobjid = t.oid
           UNION ALL SELECT proname FROM pg_proc p WHERE refclassid = p.tableoid AND refobjid = p.oid
           UNION ALL SELECT r.relname FROM pg_class r WHERE refclassid = r.tableoid AND refobjid = r.oid AND r.relkind IN ('i', 'S')
         ) used (name)
         WHERE (d.classid, d.objid) IN (SELECT * FROM hanging)
           OR (d.classid = c.tableoid AND d.objid = c.oid AND d.objsubid = coalesce(attnum, d.objsubid))) AS pins,
       coalesce(attnotnull AND is_bare, false) AS "isRequired",
       ARRAY(SELECT conname::text FROM pg_constraint WHERE conrelid = c.oid AND attnum = ANY (conkey) AND (contype = 'p'
           OR is_bare AND (confmatchtype = 'f' OR contype = 'c' AND pg_get_constraintdef(oid) ~* 'null|coalesce|distinct'))
         UNION SELECT i.relname::text FROM pg_index JOIN pg_class i ON i.oid = indexrelid
           WHERE indrelid = c.oid AND attnum = ANY (indkey) AND (indisreplident OR indisunique AND (is_bare AND indnullsnotdistinct
             OR EXISTS (SELECT FROM pg_attrdef WHERE adrelid = c.oid AND adnum = attnum AND attgenerated = ''
               AND pg_get_expr(adbin, adrelid) !~ '\\w\\(')))
         UNION SELECT typname::text FROM pg_type WHERE oid = atttypid AND is_bare AND typnotnull AND typdefault IS NULL) AS needs
     FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
       LEFT JOIN pg_attribute ON attrelid = c.oid AND attname = $2 AND NOT attisdropped,
       LATERAL (SELECT NOT atthasdef AND attidentity = '' AS is_bare) bare
     WHERE c.oid = to_regclass($1) AND relkind IN ('r', 'p', 'f') AND ($2 IS NULL OR attnum IS NOT NULL)`,
    [table, column],
  );
  return found;
}

/** The tables of a schema, or the columns of a type, which CASCADE takes with it. Tables are quoted. */
export function findCascading(
  session: Session,
  kind: "schema" | "type",
  name: string,
): Promise<{ table: string; column?: string }[]> {
  const sql = {
    schema:
      "SELECT oid::regclass::text AS table FROM pg_class WHERE relnamespace = to_regnamespace($1) AND relkind IN ('r', 'p')",
    type: `SELECT attrelid::regclass::text AS table, attname AS column FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
      WHERE to_regtype($1) IN (t.oid, typelem) AND NOT attisdropped`,
  };
  return session.query(sql[kind], [name]);
}
