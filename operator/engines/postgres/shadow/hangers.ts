// What hangs on a table without being part of its definition. A copy gets these only in the swap.
import type { Session } from "../connection/session.js";
import { quoteName } from "../text/quote.js";
import { commentOn, optionList } from "./definition.js";
import { describeWith, list } from "./describe.js";

export interface Hangers {
  /** Without ours. */
  readonly triggers: readonly { name: string; definition: string; enabled: string; comment: string | null }[];
  readonly policies: readonly { name: string; definition: string; comment: string | null }[];
  readonly hasRowSecurity: boolean;
  readonly forcesRowSecurity: boolean;
  readonly statistics: readonly {
    name: string;
    definition: string;
    target: number | null;
    columns: number[];
    owner: string;
    comment: string | null;
  }[];
  readonly publications: readonly { name: string; owner: string; columns: string | null; filter: string | null }[];
  /** Those that read it themselves, the newest first. */
  readonly views: readonly { name: string; owner: string; options: string[] | null; query: string }[];
}

const description = `
  SELECT relrowsecurity AS "hasRowSecurity", relforcerowsecurity AS "forcesRowSecurity",
    ${list(`SELECT tgname AS name, pg_get_triggerdef(oid) AS definition, tgenabled AS enabled,
      obj_description(oid, 'pg_trigger') AS comment FROM pg_trigger
      WHERE tgrelid = t.oid AND NOT tgisinternal AND tgname !~ '^schemastep_[0-9]+_[0-9]+$' ORDER BY tgname`)} AS triggers,
    ${list(`SELECT polname AS name, obj_description(oid, 'pg_policy') AS comment, concat_ws(' ',
        CASE WHEN NOT polpermissive THEN 'AS RESTRICTIVE' END,
        'FOR', CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
        'TO', (SELECT string_agg(CASE role WHEN 0 THEN 'PUBLIC' ELSE role::regrole::text END, ', ') FROM unnest(polroles) role),
        'USING (' || pg_get_expr(polqual, polrelid) || ')', 'WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')') AS definition
      FROM pg_policy WHERE polrelid = t.oid ORDER BY polname`)} AS policies,
    ${list(`SELECT format('%s.%I', stxnamespace::regnamespace, stxname) AS name, pg_get_statisticsobjdef(oid) AS definition,
      nullif(stxstattarget, -1) AS target, ARRAY(SELECT refobjsubid FROM pg_depend WHERE classid = s.tableoid AND objid = s.oid) AS columns,
      stxowner::regrole::text AS owner, obj_description(oid, 'pg_statistic_ext') AS comment
      FROM pg_statistic_ext s WHERE stxrelid = t.oid ORDER BY stxname`)} AS statistics,
    ${list(`SELECT pubname AS name, pubowner::regrole::text AS owner, pg_get_expr(prqual, prrelid) AS filter,
      (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
        WHERE attrelid = t.oid AND attnum = ANY (prattrs)) AS columns
      FROM pg_publication_rel JOIN pg_publication p ON p.oid = prpubid WHERE prrelid = t.oid ORDER BY pubname`)} AS publications,
    ${list(`SELECT v.oid::regclass::text AS name, v.relowner::regrole::text AS owner, v.reloptions AS options,
      rtrim(pg_get_viewdef(v.oid), ';') AS query FROM pg_class v WHERE v.relkind = 'v' AND v.oid IN (
        SELECT ev_class FROM pg_depend JOIN pg_rewrite r ON classid = r.tableoid AND objid = r.oid
        WHERE refclassid = 'pg_class'::regclass AND refobjid = t.oid) ORDER BY v.oid DESC`)} AS views
  FROM pg_class t WHERE t.oid = $1::regclass`;

export function describeHangers(session: Session, table: string): Promise<Hangers> {
  return describeWith<Hangers>(session, description, table);
}

/** Once another table has the name that they read. A view keeps all else that it has. */
export function repointSql({ views }: Hangers): string[] {
  return views.map(
    ({ name, options, query }) =>
      `CREATE OR REPLACE VIEW ${name}${options ? ` WITH (${optionList(options)})` : ""} AS ${query}`,
  );
}

/** For a table of the name that they were on, once that one is dropped. */
export function hangSql(hangers: Hangers, table: string, converted: readonly number[]): string[] {
  const firing: Record<string, string> = { D: "DISABLE", R: "ENABLE REPLICA", A: "ENABLE ALWAYS" };
  return [
    ...hangers.triggers.flatMap(({ name, definition, enabled, comment }) => [
      definition,
      ...(firing[enabled] ? [`ALTER TABLE ${table} ${firing[enabled]} TRIGGER ${quoteName(name)}`] : []),
      ...commentOn(`TRIGGER ${quoteName(name)} ON ${table}`, comment),
    ]),
    ...hangers.policies.flatMap(({ name, definition, comment }) => [
      `CREATE POLICY ${quoteName(name)} ON ${table} ${definition}`,
      ...commentOn(`POLICY ${quoteName(name)} ON ${table}`, comment),
    ]),
    ...(hangers.hasRowSecurity ? [`ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY`] : []),
    ...(hangers.forcesRowSecurity ? [`ALTER TABLE ${table} FORCE ROW LEVEL SECURITY`] : []),
    ...hangers.statistics.flatMap(({ name, definition, target, columns, owner, comment }) => [
      definition,
      // The server makes it anew when a column's type changes, with the usual target.
      ...(target === null || columns.some((column) => converted.includes(column))
        ? []
        : [`ALTER STATISTICS ${name} SET STATISTICS ${target}`]),
      ...commentOn(`STATISTICS ${name}`, comment),
      `ALTER STATISTICS ${name} OWNER TO ${owner}`,
    ]),
    ...hangers.publications.map(
      ({ name, columns, filter }) =>
        `ALTER PUBLICATION ${quoteName(name)} ADD TABLE ONLY ${table}${columns ? ` (${columns})` : ""}${filter ? ` WHERE (${filter})` : ""}`,
    ),
  ];
}
