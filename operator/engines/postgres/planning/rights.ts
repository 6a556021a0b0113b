// A right that only the last step needs is asked for before the work.
import { lacking } from "../connection/privileges.js";
import type { Session } from "../connection/session.js";
import { qualified } from "../shadow/names.js";
import { rowChangeIn } from "../text/row-changes.js";
import { quoteName } from "../text/quote.js";
import { additionsOf } from "./additions.js";
import type { Assessment } from "./assessment.js";
import type { Stage } from "./stages.js";

export async function requireRights(session: Session, assessment: Assessment, { copied }: Stage): Promise<void> {
  const { table, trial, way, views = [], statement } = assessment;
  if (!table || (rowChangeIn(statement.node) && way.kind !== "fill")) return;
  const role = quoteName(session.address.user);
  const isCopied = copied.has(table.oid);
  const keys = isCopied ? trial!.copy.original.foreignKeys : [];
  const [lack] = await session.query<{ fault: string; grant: string }>(
    `SELECT format('%s belongs to role %s', pg_describe_object(tableoid, oid, 0), pg_get_userbyid(owner)) AS fault,
       format('GRANT "%s" TO %s;', replace(pg_get_userbyid(owner), '"', '""'), $4::text) AS grant
     FROM (SELECT tableoid, oid, relowner AS owner FROM pg_class WHERE oid = ANY ($1::regclass[])
       UNION ALL SELECT p.tableoid, p.oid, pubowner FROM pg_publication p JOIN pg_publication_rel ON prpubid = p.oid
       WHERE $3 AND prrelid = ($1::regclass[])[1]) owned WHERE NOT pg_has_role(session_user, owner, 'USAGE')
     UNION ALL SELECT format('A foreign key refers to %s', parent), format('GRANT SELECT, REFERENCES ON %s TO %s;', parent, $4::text)
     FROM unnest($2::text[]) parent WHERE NOT has_any_column_privilege(session_user, parent, 'REFERENCES')
     UNION ALL SELECT format('Row security would hide rows of %s', name), format('ALTER ROLE %s BYPASSRLS;', $4::text)
     FROM unnest($5::text[]) name WHERE row_security_active(to_regclass(name))`,
    [
      [qualified(table), ...keys.map(({ child }) => child), ...(isCopied ? views : [])],
      keys.map(({ parent }) => parent),
      isCopied,
      role,
      tablesRead(assessment, isCopied),
    ],
  );
  if (lack) throw lacking(lack.fault[0]!.toUpperCase() + lack.fault.slice(1), lack.grant);
  if (!isCopied && way.kind !== "index" && trial?.after.indexes.length === trial?.before.indexes.length) return;
  const [creator] = await session.query<{ name: string }>(
    `SELECT name FROM unnest(ARRAY[session_user::text, $1]) name WHERE NOT has_schema_privilege(name, $2, 'CREATE')
     AND NOT current_setting('is_superuser')::bool`,
    [isCopied ? table.owner : session.address.user, table.schema],
  );
  if (!creator) return;
  const grant = `GRANT CREATE ON SCHEMA ${quoteName(table.schema)} TO ${quoteName(creator.name)};`;
  throw lacking(`Role ${creator.name} may not create objects in schema ${table.schema}`, grant);
}

/** Foreign keys that a swap adds again are validated after the commit, when it is too late to ask. */
function tablesRead({ table, trial, way, statement }: Assessment, isCopied: boolean): string[] {
  if (way.kind === "fill") return [qualified(table!)];
  if (!trial || (!isCopied && way.kind !== "constraints")) return [];
  const { checks, notNull, foreignKeys } = additionsOf(statement, trial);
  const added = foreignKeys.filter(({ validated }) => validated);
  const carried = isCopied ? trial.copy.original.foreignKeys.filter(({ validated }) => validated) : [];
  const isSearched = added.length + notNull.length > 0 || checks.some(({ validated }) => validated);
  return [
    ...(isCopied || isSearched ? [qualified(table!)] : []),
    ...added.map(({ copied, parent }) => (copied ? qualified(copied.copy.table) : parent)),
    ...carried.flatMap(({ child, parent }) => [child, parent]),
  ];
}
