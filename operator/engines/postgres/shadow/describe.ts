// All that a copy of a table must have, in the server's own words.
import { createHash } from "node:crypto";
import type { Session } from "../connection/session.js";

export interface Column {
  readonly number: number;
  readonly name: string;
  readonly type: string;
  /** Without its length or precision. */
  readonly baseType: string;
  readonly isEnum: boolean;
  readonly notNull: boolean;
  readonly generated: boolean;
  readonly default: string | null;
  readonly collation: string;
  readonly comment: string | null;
  readonly statistics: number | null;
  readonly options: readonly string[] | null;
}

export interface Constraint {
  readonly oid: string;
  readonly name: string;
  readonly type: "c" | "n" | "p" | "u" | "x" | "t";
  readonly definition: string;
  readonly validated: boolean;
  readonly deferral: string;
  /** Of a check. */
  readonly expression: string | null;
  readonly comment: string | null;
}

export interface Index {
  readonly oid: string;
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
  readonly tablespace: string;
  /** By the position of each column that has a target of its own. */
  readonly statistics: Readonly<Record<string, number>> | null;
  readonly clustered: boolean;
  readonly replicaIdentity: boolean;
  readonly comment: string | null;
}

/** To or from the table. */
export interface ForeignKey {
  readonly oid: string;
  readonly name: string;
  readonly child: string;
  readonly parent: string;
  readonly definition: string;
  readonly validated: boolean;
  /** The table's own that take part. */
  readonly columns: readonly string[];
  readonly childColumns: readonly string[];
  readonly parentColumns: readonly string[];
  readonly matchesFully: boolean;
  /** Whether it changes rows of the child, which dropping it again would not undo. */
  readonly cascades: boolean;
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

export interface Table {
  readonly qualifiedName: string;
  readonly owner: string;
  readonly options: readonly string[];
  readonly tablespace: string;
  readonly replicaIdentity: "d" | "n" | "f" | "i";
  readonly comment: string | null;
  readonly grants: readonly Grant[];
  readonly columns: readonly Column[];
  readonly constraints: readonly Constraint[];
  readonly indexes: readonly Index[];
  readonly foreignKeys: readonly ForeignKey[];
  readonly sequences: readonly Sequence[];
}

export function list(select: string): string {
  return `(SELECT coalesce(json_agg(one), '[]') FROM (${select}) one)`;
}

function grants(acl: string, more = ""): string {
  return `SELECT privilege_type AS privilege, is_grantable AS grantable ${more},
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE quote_ident(pg_get_userbyid(grantee)) END AS grantee FROM ${acl}`;
}

function columnNames(table: string, numbers: string): string {
  return `ARRAY(SELECT attname FROM unnest(${numbers}) WITH ORDINALITY k (number, place)
    JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY place)`;
}

function tablespaceOf(relation: string): string {
  return `coalesce((SELECT spcname FROM pg_tablespace WHERE oid = ${relation}.reltablespace), '') AS tablespace`;
}

/** pg_attver is the server's own stamp of when it made the column. */
const columnOptions = "(SELECT array_agg(one) FROM unnest(attoptions) one WHERE one !~ '^pg_attver=')";
const ownColumns = "pg_attribute a WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped";

const description = `
  SELECT t.oid::regclass::text AS "qualifiedName", pg_get_userbyid(relowner) AS owner,
    ${tablespaceOf("t")}, relreplident AS "replicaIdentity", obj_description(t.oid, 'pg_class') AS comment,
    coalesce(reloptions, '{}') ||
      ARRAY(SELECT 'toast.' || unnest(reloptions) FROM pg_class WHERE oid = t.reltoastrelid) AS options,
    ${list(`${grants("aclexplode(coalesce(relacl, acldefault('r', relowner)))", ", NULL AS column")}
      UNION ALL ${grants(`(SELECT * FROM ${ownColumns} ORDER BY attnum) a, aclexplode(attacl)`, ", attname")}`)} AS grants,
    ${list(`SELECT attnum AS number, attname AS name, format_type(atttypid, atttypmod) AS type,
      format_type(atttypid, -1) AS "baseType", EXISTS (SELECT FROM pg_enum WHERE enumtypid = atttypid) AS "isEnum",
      attnotnull AS "notNull", attgenerated <> '' AS generated,
      attcollation::regcollation::text AS collation, col_description(t.oid, attnum) AS comment, attstorage, attcompression,
      (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = t.oid AND adnum = attnum) AS default,
      nullif(attstattarget, -1) AS statistics, ${columnOptions} AS options FROM ${ownColumns} ORDER BY attnum`)} AS columns,
    ${list(`SELECT oid, conname AS name, contype AS type, pg_get_constraintdef(oid) AS definition, convalidated AS validated,
      pg_get_expr(conbin, conrelid) AS expression,
      concat(CASE WHEN condeferrable THEN ' DEFERRABLE' END, CASE WHEN condeferred THEN ' INITIALLY DEFERRED' END) AS deferral,
      obj_description(oid, 'pg_constraint') AS comment
      FROM pg_constraint WHERE conrelid = t.oid AND contype <> 'f' ORDER BY conname`)} AS constraints,
    ${list(`SELECT i.oid, i.relname AS name, indisunique AS unique, indisprimary AS primary, indisclustered AS clustered,
      ${tablespaceOf("i")},
      (SELECT json_object_agg(attnum, attstattarget) FROM pg_attribute WHERE attrelid = i.oid AND attstattarget >= 0) AS statistics,
      indisreplident AS "replicaIdentity", NOT indnullsnotdistinct AS "nullsDistinct",
      substr(pg_get_indexdef(i.oid), 1 + length(format('CREATE %sINDEX %I ON %s%s ', CASE WHEN indisunique THEN 'UNIQUE ' END,
        i.relname, CASE i.relkind WHEN 'I' THEN 'ONLY ' END, t.oid::regclass))) AS tail,
      ARRAY(SELECT pg_get_indexdef(i.oid, k, false) FROM generate_series(1, indnkeyatts) k) AS columns,
      ARRAY(SELECT attname FROM generate_series(0, indnkeyatts - 1) k
        JOIN pg_attribute ON attrelid = t.oid AND attnum = indkey[k] ORDER BY k) AS "keyNames",
      pg_get_expr(indpred, t.oid) AS predicate, obj_description(i.oid, 'pg_class') AS comment,
      (SELECT conname FROM pg_constraint WHERE conindid = i.oid AND conrelid = t.oid AND contype <> 'f') AS constraint
      FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = t.oid AND indisvalid
      ORDER BY NOT indisprimary, i.relname`)} AS indexes,
    ${list(`SELECT oid, conname AS name, conrelid::regclass::text AS child, confrelid::regclass::text AS parent,
      ${columnNames("conrelid", "conkey")} AS "childColumns", ${columnNames("confrelid", "confkey")} AS "parentColumns",
      confmatchtype = 'f' AS "matchesFully", NOT ARRAY[confupdtype, confdeltype] <@ '{a,r}' AS cascades,
      pg_get_constraintdef(oid) AS definition, convalidated AS validated, obj_description(oid, 'pg_constraint') AS comment,
      ARRAY(SELECT attname FROM ${ownColumns} AND (conrelid = t.oid AND attnum = ANY (conkey)
        OR confrelid = t.oid AND attnum = ANY (confkey)) ORDER BY attnum) AS columns
      FROM pg_constraint WHERE contype = 'f' AND t.oid IN (conrelid, confrelid) ORDER BY child, name`)} AS "foreignKeys",
    ${list(`SELECT s.oid::regclass::text AS "qualifiedName", s.relname AS name, attname AS column,
      seqtypid::regtype::text AS type, seqcache AS cache, obj_description(s.oid, 'pg_class') AS comment,
      CASE WHEN deptype = 'a' THEN NULL WHEN attidentity = 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END AS identity,
      format('INCREMENT %s MINVALUE %s MAXVALUE %s START %s CACHE %s %sCYCLE',
        seqincrement, seqmin, seqmax, seqstart, seqcache, CASE WHEN NOT seqcycle THEN 'NO ' END) AS options,
      ${list(grants("aclexplode(coalesce(s.relacl, acldefault('s', s.relowner)))"))} AS grants
      FROM pg_depend JOIN pg_class s ON s.oid = objid JOIN pg_sequence ON seqrelid = s.oid
        JOIN pg_attribute ON attrelid = t.oid AND attnum = refobjsubid
      WHERE classid = 'pg_class'::regclass AND refclassid = classid AND refobjid = t.oid ORDER BY s.relname`)} AS sequences
  FROM pg_class t WHERE t.oid = $1::regclass`;

const holdsSql = /^(definition|tail|query|filter)$/;
/** How the server prints `IN ('a', 'b')` on a varchar. It reads that back as another tree, unless the cast is left out. */
const listOfVarchars = /(ANY|ALL) \(\((ARRAY\[(?:'(?:[^']|'')*'::character varying(?:, )?)+\])\)::text\[\]\)/g;

export function describeTable(session: Session, name: string): Promise<Table> {
  return describeWith<Table>(session, description, name);
}

/** In a transaction. Every name that it gives is qualified, and every value reads the same in any session. */
export async function describeWith<Row>(session: Session, sql: string, name: string): Promise<Row> {
  await session.query(
    `SAVEPOINT describing; SET LOCAL search_path = pg_catalog; SET LOCAL DateStyle = ISO; SET LOCAL TimeZone = UTC;
     SET LOCAL IntervalStyle = postgres; SET LOCAL quote_all_identifiers = off`,
  );
  const row = await session.one<Row>(sql, [name]);
  await session.query("ROLLBACK TO describing; RELEASE describing");
  return JSON.parse(JSON.stringify(row), (key, value: unknown) =>
    holdsSql.test(key) && typeof value === "string" ? value.replace(listOfVarchars, "$1 ($2)") : value,
  ) as Row;
}

/** Of all that a copy gets when it is made. The rest is read at the swap, and so may change until then. */
export function digestOf({ grants, foreignKeys, owner, ...table }: Table): string {
  // A rebuilt index has another OID, and is the same for all that.
  const text = JSON.stringify(table, (key, value: unknown) => (key === "oid" ? undefined : value));
  return createHash("sha256").update(text).digest("hex");
}

/** The columns by which each row can be found again: the primary key's, or those of an index that is as good. */
export function keyOf({ indexes, columns, constraints }: Table): Column[] | undefined {
  const columnsOf = ({ keyNames }: Index): Column[] =>
    keyNames.map((name) => columns.find((one) => one.name === name)!);
  const key = indexes.find(
    (index) =>
      index.primary ||
      (index.unique &&
        index.predicate === null &&
        index.keyNames.length === index.columns.length &&
        columnsOf(index).every(({ notNull }) => notNull) &&
        !constraints.some(({ name, deferral }) => name === index.constraint && deferral !== "")),
  );
  return key && columnsOf(key);
}
