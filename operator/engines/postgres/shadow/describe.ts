// All that a copy of a table must have, in the server's own words.
import { createHash } from "node:crypto";
import type { Session } from "../connection/session.js";

export interface Column {
  readonly number: number;
  readonly name: string;
  readonly type: string;
  readonly baseType: string;
  readonly notNull: boolean;
  readonly generated: boolean;
  readonly default: string | null;
  readonly collation: string;
  readonly comment: string | null;
  readonly statistics: number | null;
  readonly options: readonly string[] | null;
}

export interface Constraint {
  readonly name: string;
  readonly type: "c" | "n" | "p" | "u" | "x" | "t";
  readonly definition: string;
  readonly validated: boolean;
  readonly deferral: string;
  readonly comment: string | null;
}

export interface Index {
  readonly name: string;
  readonly unique: boolean;
  readonly primary: boolean;
  /** From USING on. */
  readonly tail: string;
  readonly columns: readonly string[];
  /** The names of those that are no expression. */
  readonly keyNames: readonly string[];
  readonly predicate: string | null;
  readonly nullsDistinct: boolean;
  readonly constraint: string | null;
  readonly clustered: boolean;
  readonly replicaIdentity: boolean;
  readonly comment: string | null;
}

/** To or from the table. */
export interface ForeignKey {
  readonly name: string;
  readonly child: string;
  readonly parent: string;
  readonly definition: string;
  readonly validated: boolean;
  /** The table's own that take part. */
  readonly columns: readonly string[];
  readonly comment: string | null;
}

export interface Grant {
  readonly privilege: string;
  /** Quoted, or PUBLIC. */
  readonly grantee: string;
  readonly grantable: boolean;
  readonly column?: string | null;
}

export interface Sequence {
  readonly qualifiedName: string;
  readonly name: string;
  readonly column: string;
  readonly type: string;
  readonly identity: "ALWAYS" | "BY DEFAULT" | null;
  readonly options: string;
  readonly cache: number;
  readonly grants: readonly Grant[];
  readonly comment: string | null;
}

export interface Trigger {
  readonly name: string;
  readonly definition: string;
  readonly enabled: "O" | "D" | "R" | "A";
  readonly comment: string | null;
}

export interface Table {
  readonly qualifiedName: string;
  readonly owner: string;
  /** Changes with TRUNCATE and with any rewrite. */
  readonly file: string;
  readonly options: readonly string[];
  readonly replicaIdentity: "d" | "n" | "f" | "i";
  readonly comment: string | null;
  readonly grants: readonly Grant[];
  readonly columns: readonly Column[];
  readonly constraints: readonly Constraint[];
  readonly indexes: readonly Index[];
  readonly foreignKeys: readonly ForeignKey[];
  readonly sequences: readonly Sequence[];
  /** Without ours. */
  readonly triggers: readonly Trigger[];
}

function list(select: string): string {
  return `(SELECT coalesce(json_agg(one), '[]') FROM (${select}) one)`;
}

function grants(acl: string, more = ""): string {
  return `SELECT privilege_type AS privilege, is_grantable AS grantable ${more},
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE quote_ident(pg_get_userbyid(grantee)) END AS grantee FROM ${acl}`;
}

const ownColumns = "pg_attribute a WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped";

const description = `
  SELECT t.oid::regclass::text AS "qualifiedName", pg_get_userbyid(relowner) AS owner, relfilenode::text AS file,
    relreplident AS "replicaIdentity", obj_description(t.oid, 'pg_class') AS comment,
    coalesce(reloptions, '{}') ||
      ARRAY(SELECT 'toast.' || unnest(reloptions) FROM pg_class WHERE oid = t.reltoastrelid) AS options,
    ${list(`${grants("aclexplode(coalesce(relacl, acldefault('r', relowner)))", ", NULL AS column")}
      UNION ALL ${grants(`(SELECT * FROM ${ownColumns} ORDER BY attnum) a, aclexplode(attacl)`, ", attname")}`)} AS grants,
    ${list(`SELECT attnum AS number, attname AS name, format_type(atttypid, atttypmod) AS type,
      atttypid::regtype::text AS "baseType", attnotnull AS "notNull", attgenerated <> '' AS generated,
      attcollation::regcollation::text AS collation, col_description(t.oid, attnum) AS comment, attstorage, attcompression,
      (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = t.oid AND adnum = attnum) AS default,
      nullif(attstattarget, -1) AS statistics, attoptions AS options FROM ${ownColumns} ORDER BY attnum`)} AS columns,
    ${list(`SELECT conname AS name, contype AS type, pg_get_constraintdef(oid) AS definition, convalidated AS validated,
      concat(CASE WHEN condeferrable THEN ' DEFERRABLE' END, CASE WHEN condeferred THEN ' INITIALLY DEFERRED' END) AS deferral,
      obj_description(oid, 'pg_constraint') AS comment
      FROM pg_constraint WHERE conrelid = t.oid AND contype <> 'f' ORDER BY conname`)} AS constraints,
    ${list(`SELECT i.relname AS name, indisunique AS unique, indisprimary AS primary, indisclustered AS clustered,
      indisreplident AS "replicaIdentity", NOT indnullsnotdistinct AS "nullsDistinct",
      substr(pg_get_indexdef(i.oid), 1 + length(format('CREATE %sINDEX %I ON %s ',
        CASE WHEN indisunique THEN 'UNIQUE ' END, i.relname, t.oid::regclass))) AS tail,
      ARRAY(SELECT pg_get_indexdef(i.oid, k, false) FROM generate_series(1, indnkeyatts) k) AS columns,
      ARRAY(SELECT attname FROM generate_series(0, indnkeyatts - 1) k
        JOIN pg_attribute ON attrelid = t.oid AND attnum = indkey[k] ORDER BY k) AS "keyNames",
      pg_get_expr(indpred, t.oid) AS predicate, obj_description(i.oid, 'pg_class') AS comment,
      (SELECT conname FROM pg_constraint WHERE conindid = i.oid AND conrelid = t.oid AND contype <> 'f') AS constraint
      FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = t.oid AND indisvalid
      ORDER BY NOT indisprimary, i.relname`)} AS indexes,
    ${list(`SELECT conname AS name, conrelid::regclass::text AS child, confrelid::regclass::text AS parent,
      pg_get_constraintdef(oid) AS definition, convalidated AS validated, obj_description(oid, 'pg_constraint') AS comment,
      ARRAY(SELECT attname FROM ${ownColumns} AND (conrelid = t.oid AND attnum = ANY (conkey)
        OR confrelid = t.oid AND attnum = ANY (confkey)) ORDER BY attnum) AS columns
      FROM pg_constraint WHERE contype = 'f' AND t.oid IN (conrelid, confrelid) ORDER BY 2, 1`)} AS "foreignKeys",
    ${list(`SELECT s.oid::regclass::text AS "qualifiedName", s.relname AS name, attname AS column,
      seqtypid::regtype::text AS type, seqcache AS cache, obj_description(s.oid, 'pg_class') AS comment,
      CASE WHEN deptype = 'a' THEN NULL WHEN attidentity = 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END AS identity,
      format('INCREMENT %s MINVALUE %s MAXVALUE %s START %s CACHE %s %sCYCLE',
        seqincrement, seqmin, seqmax, seqstart, seqcache, CASE WHEN NOT seqcycle THEN 'NO ' END) AS options,
      ${list(grants("aclexplode(coalesce(s.relacl, acldefault('s', s.relowner)))"))} AS grants
      FROM pg_depend JOIN pg_class s ON s.oid = objid JOIN pg_sequence ON seqrelid = s.oid
        JOIN pg_attribute ON attrelid = t.oid AND attnum = refobjsubid
      WHERE classid = 'pg_class'::regclass AND refclassid = classid AND refobjid = t.oid ORDER BY s.relname`)} AS sequences,
    ${list(`SELECT tgname AS name, pg_get_triggerdef(oid) AS definition, tgenabled AS enabled,
      obj_description(oid, 'pg_trigger') AS comment FROM pg_trigger
      WHERE tgrelid = t.oid AND NOT tgisinternal AND tgname !~ '^schemastep_[0-9]+$' ORDER BY tgname`)} AS triggers
  FROM pg_class t WHERE t.oid = $1::regclass`;

/** In a transaction. Every name that it gives is qualified, and every value reads the same in any session. */
export async function describeTable(session: Session, name: string): Promise<Table> {
  await session.query(
    `SAVEPOINT describing; SET LOCAL search_path = pg_catalog; SET LOCAL DateStyle = ISO; SET LOCAL TimeZone = UTC;
     SET LOCAL IntervalStyle = postgres; SET LOCAL quote_all_identifiers = off`,
  );
  const table = await session.one<Table>(description, [name]);
  await session.query("ROLLBACK TO describing; RELEASE describing");
  return table;
}

export function digestOf(table: Table): string {
  return createHash("sha256").update(JSON.stringify(table)).digest("hex");
}
