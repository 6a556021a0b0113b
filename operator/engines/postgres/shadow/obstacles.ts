// Why a table cannot be replaced by a copy. Whatever hangs on it and is not known to be carried over is such a reason.
import type { Session } from "../connection/session.js";
import { list } from "./describe.js";

/** Something that depends on a table. */
export interface Dependent {
  readonly name: string;
  /** For people. */
  readonly description: string;
  /** Quoted, where it is one. */
  readonly view: string | null;
  readonly isStatistics: boolean;
  /** Whether the swap gives it to the copy. */
  readonly isCarried: boolean;
  /** The number of the column that it uses, whose type the server then refuses to change. 0 for none. */
  readonly column: number;
}

export interface Obstacles {
  readonly traits: readonly string[];
  readonly dependents: readonly Dependent[];
}

const dependents = `
  SELECT DISTINCT coalesce(view.relname, rulename, proname, tgname, polname, pubname, stxname, other.relname, '') AS name,
    coalesce(pg_describe_object('pg_class'::regclass, view.oid, 0), pg_describe_object(classid, objid, objsubid)) AS description,
    CASE view.relkind WHEN 'v' THEN format('%s.%I', view.relnamespace::regnamespace, view.relname) END AS view,
    stxname IS NOT NULL AS "isStatistics",
    refclassid = 'pg_class'::regclass AND coalesce(view.relkind = 'v', tgrelid = t.oid, polrelid = t.oid,
      classid IN ('pg_publication_rel'::regclass, 'pg_statistic_ext'::regclass)) AS "isCarried",
    CASE WHEN stxname IS NULL THEN refobjsubid ELSE 0 END AS column
  FROM pg_depend d JOIN pg_type row_type ON row_type.oid = t.reltype
    LEFT JOIN pg_rewrite r ON classid = r.tableoid AND objid = r.oid
    LEFT JOIN pg_class view ON view.oid = ev_class AND rulename = '_RETURN'
    LEFT JOIN pg_class other ON classid = other.tableoid AND objid = other.oid
    LEFT JOIN pg_proc f ON classid = f.tableoid AND objid = f.oid
    LEFT JOIN pg_trigger g ON classid = g.tableoid AND objid = g.oid
    LEFT JOIN pg_policy p ON classid = p.tableoid AND objid = p.oid
    LEFT JOIN pg_statistic_ext s ON classid = s.tableoid AND objid = s.oid
    LEFT JOIN pg_publication_rel listing ON classid = listing.tableoid AND objid = listing.oid
    LEFT JOIN pg_publication ON pg_publication.oid = prpubid
  WHERE (refclassid = 'pg_class'::regclass AND refobjid = t.oid
      OR refclassid = 'pg_type'::regclass AND refobjid IN (row_type.oid, row_type.typarray))
    AND NOT CASE classid
      WHEN 'pg_type'::regclass THEN objid IN (row_type.oid, row_type.typarray)
      WHEN 'pg_class'::regclass THEN objid = t.oid OR refclassid = classid AND other.relkind IN ('i', 'I', 'S', 't')
      WHEN 'pg_attrdef'::regclass THEN (SELECT adrelid = t.oid FROM pg_attrdef WHERE oid = objid)
      WHEN 'pg_trigger'::regclass THEN tgisinternal
      WHEN 'pg_constraint'::regclass THEN (SELECT t.oid IN (conrelid, confrelid) FROM pg_constraint WHERE oid = objid)
      ELSE false END`;

/** Each is a condition on the table's row `t` in pg_class. */
const traits: Readonly<Record<string, string>> = {
  "it is partitioned, or takes part in inheritance": `relkind <> 'r' OR relispartition
    OR EXISTS (SELECT FROM pg_inherits WHERE t.oid IN (inhrelid, inhparent))`,
  "it is unlogged, typed, or not a heap": `relpersistence <> 'p' OR reloftype <> 0
    OR relam <> (SELECT oid FROM pg_am WHERE amname = 'heap')`,
  "it has an invalid index": "EXISTS (SELECT FROM pg_index WHERE indrelid = t.oid AND NOT indisvalid)",
  "it belongs to an extension": `EXISTS (SELECT FROM pg_depend
    WHERE classid = 'pg_class'::regclass AND objid = t.oid AND deptype = 'e')`,
  "a publication FOR ALL TABLES would send the copy to subscribers":
    "EXISTS (SELECT FROM pg_publication WHERE puballtables)",
  "a subscription writes to it": "EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = t.oid)",
  "it has a security label":
    "EXISTS (SELECT FROM pg_seclabel WHERE classoid = 'pg_class'::regclass AND objoid = t.oid)",
  "a role other than its owner has granted rights on it": `EXISTS (SELECT FROM aclexplode(relacl) WHERE grantor <> relowner)
    OR EXISTS (SELECT FROM pg_attribute, aclexplode(attacl) WHERE attrelid = t.oid AND grantor <> relowner)`,
  "a foreign key ties it to a partitioned table, or is switched off": `EXISTS (SELECT FROM pg_constraint k
    WHERE contype = 'f' AND t.oid IN (conrelid, confrelid) AND (
      EXISTS (SELECT FROM pg_class WHERE oid IN (conrelid, confrelid) AND (relkind = 'p' OR relispartition))
      OR EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = k.oid AND tgenabled <> 'O')))`,
  "it has a constraint of a kind that is not carried over": `EXISTS (SELECT FROM pg_constraint WHERE conrelid = t.oid
    AND (contype = 'n' AND NOT convalidated OR pg_get_constraintdef(oid) ~ 'WITHOUT OVERLAPS|NOT ENFORCED$'
      OR contype = 't' AND obj_description(oid, 'pg_constraint') IS NOT NULL))`,
};

export async function obstaclesOf(session: Session, table: string): Promise<Obstacles> {
  const found = Object.values(traits).map((trait, at) => `CASE WHEN ${trait} THEN ${at} END`);
  const row = await session.one<{ traits: number[]; dependents: Dependent[] }>(
    `SELECT array_remove(ARRAY[${found.join(", ")}], NULL) AS traits, ${list(`${dependents} ORDER BY 2`)} AS dependents
     FROM pg_class t WHERE t.oid = $1::regclass`,
    [table],
  );
  return { traits: row.traits.map((at) => Object.keys(traits)[at]!), dependents: row.dependents };
}

/** `gone` are the names of those that will have been dropped. */
export function reasonsIn({ traits, dependents }: Obstacles, gone: ReadonlySet<string> = new Set()): string[] {
  const staying = dependents.filter(({ isCarried, name }) => !isCarried && !gone.has(name));
  return [...traits, ...new Set(staying.map(({ description }) => `${description} depends on it`))];
}
