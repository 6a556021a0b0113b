// What it takes for a statement to do to a copy what it would do to the table.
import type { Session } from "../connection/session.js";
import type { Decoy } from "../plan.js";
import type { Table } from "../shadow/describe.js";
import { createIndexSql } from "../steps/index-build.js";
import { quoteName } from "../text/quote.js";
import { indexTail } from "../text/splice.js";
import type { Statement } from "../text/statements.js";
import type { Copy } from "./rehearsal.js";

/** Never concurrently. */
export function indexSqlFor(statement: Statement, table: string): string {
  const { unique = false, idxname, if_not_exists } = "IndexStmt" in statement.node ? statement.node.IndexStmt : {};
  const name = idxname === undefined ? "" : `${if_not_exists ? "IF NOT EXISTS " : ""}${quoteName(idxname)}`;
  return createIndexSql({ unique, tail: indexTail(statement) }, name, table);
}

/** By the difference before and after, these tell what a statement would do to a table with rows. */
export function workDoneOn(session: Session, { name }: Copy): Promise<{ scans: number; indexFiles: string[] }> {
  return session.one(
    `SELECT pg_stat_get_xact_numscans($1::regclass) AS scans,
       ARRAY(SELECT pg_relation_filenode(indexrelid)::text FROM pg_index WHERE indrelid = $1::regclass) AS "indexFiles"`,
    [name],
  );
}

/** A name that the statement has used, and that is taken in the table's own schema. The copy's needs a decoy for it. */
export async function clashOf(
  session: Session,
  { table, original, decoys }: Copy,
  before: Table,
  after: Table,
  freed: ReadonlySet<string>,
): Promise<Decoy | undefined> {
  const relations = ({ indexes, sequences }: Table): string[] => [...indexes, ...sequences].map(({ name }) => name);
  const constraints = (one: Table): string[] => [...one.constraints, ...one.foreignKeys].map(({ name }) => name);
  const fresh = (kind: Decoy["kind"], namesIn: (one: Table) => string[]): string[] => {
    const known = [
      ...namesIn(before),
      ...namesIn(original),
      ...decoys.flatMap((one) => (one.kind === kind ? one.name : [])),
    ];
    return namesIn(after).filter((name) => !known.includes(name) && !freed.has(name));
  };
  const [clash] = await session.query<Decoy>(
    `SELECT 'relation' AS kind, relname AS name FROM pg_class WHERE relnamespace = $1::regnamespace AND relname = ANY ($2)
     UNION ALL SELECT 'constraint', conname FROM pg_constraint WHERE connamespace = $1::regnamespace AND conname = ANY ($3)`,
    [quoteName(table.schema), fresh("relation", relations), fresh("constraint", constraints)],
  );
  return clash;
}
