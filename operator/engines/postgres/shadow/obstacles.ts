// Why a table cannot be replaced by a copy. Whatever hangs on it and is not known to be carried over is such a reason.
import type { Session } from "../connection/session.js";
import type { Column, Table } from "./describe.js";

const dependents = `
  SELECT DISTINCT CASE WHEN classid = 'pg_rewrite'::regclass
      THEN (SELECT CASE rulename WHEN '_RETURN' THEN 'view ' || ev_class::regclass ELSE 'rule ' || rulename END
        FROM pg_rewrite WHERE oid = objid)
      ELSE pg_describe_object(classid, objid, objsubid) END || ' depends on it'
  FROM pg_depend d JOIN pg_type row_type ON row_type.oid = t.reltype
  WHERE (refclassid = 'pg_class'::regclass AND refobjid = t.oid
      OR refclassid = 'pg_type'::regclass AND refobjid IN (row_type.oid, row_type.typarray))
    AND NOT CASE classid
      WHEN 'pg_type'::regclass THEN objid IN (row_type.oid, row_type.typarray)
      WHEN 'pg_class'::regclass THEN objid = t.oid OR refclassid = classid
        AND (SELECT relkind IN ('i', 'S', 't') FROM pg_class WHERE oid = objid)
      WHEN 'pg_attrdef'::regclass THEN (SELECT adrelid = t.oid FROM pg_attrdef WHERE oid = objid)
      WHEN 'pg_trigger'::regclass THEN (SELECT tgrelid = t.oid OR tgisinternal FROM pg_trigger WHERE oid = objid)
      WHEN 'pg_constraint'::regclass THEN (SELECT t.oid IN (conrelid, confrelid) FROM pg_constraint WHERE oid = objid)
      ELSE false END`;

/** Each is a condition on the table's row `t` in pg_class. */
const traits: Readonly<Record<string, string>> = {
  "it is partitioned, or takes part in inheritance": `relkind <> 'r' OR relispartition
    OR EXISTS (SELECT FROM pg_inherits WHERE t.oid IN (inhrelid, inhparent))`,
  "it has no primary key": "NOT EXISTS (SELECT FROM pg_index WHERE indrelid = t.oid AND indisprimary)",
  "it is unlogged, typed, or not a heap": `relpersistence <> 'p' OR reloftype <> 0
    OR relam <> (SELECT oid FROM pg_am WHERE amname = 'heap')`,
  "it has row security": "relrowsecurity OR relforcerowsecurity",
  "it or an index is in a tablespace of its own": `reltablespace <> 0
    OR EXISTS (SELECT FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = t.oid AND i.reltablespace <> 0)`,
  "it has an invalid index, or one with a statistics target": `EXISTS (SELECT FROM pg_index
    JOIN pg_attribute ON attrelid = indexrelid WHERE indrelid = t.oid AND (NOT indisvalid OR attstattarget >= 0))`,
  "it belongs to an extension": `EXISTS (SELECT FROM pg_depend
    WHERE classid = 'pg_class'::regclass AND objid = t.oid AND deptype = 'e')`,
  "a publication or subscription covers it": `EXISTS (SELECT FROM pg_publication WHERE puballtables)
    OR EXISTS (SELECT FROM pg_publication_namespace WHERE pnnspid = relnamespace)
    OR EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = t.oid)`,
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

export async function obstaclesOf(session: Session, table: string): Promise<string[]> {
  const found = Object.values(traits).map((trait, at) => `CASE WHEN ${trait} THEN ${at} END`);
  const row = await session.one<{ traits: number[]; dependents: string[] }>(
    `SELECT array_remove(ARRAY[${found.join(", ")}], NULL) AS traits, ARRAY(${dependents} ORDER BY 1) AS dependents
     FROM pg_class t WHERE t.oid = $1::regclass`,
    [table],
  );
  return [...row.traits.map((at) => Object.keys(traits)[at]!), ...row.dependents];
}

const integers = ["smallint", "integer", "bigint"];
const texts = ["text", "character varying"];

/** Whether two different values can never become one, and each becomes the same every time. */
function isOneToOne(before: Column, after: Column): boolean {
  if (before.type === after.type) return true;
  const [from, to] = [before.baseType, after.baseType];
  if (integers.includes(from)) return integers.includes(to) || texts.includes(to) || after.type === "numeric";
  return (texts.includes(from) || from === "uuid") && texts.includes(to);
}

/** Rows are found again by their key, and foreign keys are validated only after the swap, so these must keep their sense. */
export function keyObstacles(before: Table, after: Table, computed: ReadonlySet<string>): string[] {
  const keyOf = ({ indexes }: Table): readonly string[] => indexes.find(({ primary }) => primary)?.keyNames ?? [];
  const keys = new Set([...keyOf(before), ...before.foreignKeys.flatMap(({ columns }) => columns)]);
  return before.columns.flatMap((column) => {
    const converted = after.columns.find(({ name }) => name === column.name);
    const isKept = converted && !computed.has(column.name) && isOneToOne(column, converted);
    return !keys.has(column.name) || isKept
      ? []
      : `the conversion of key column ${column.name} may merge or change keys`;
  });
}
