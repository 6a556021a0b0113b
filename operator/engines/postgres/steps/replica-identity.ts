// A published table without a replica identity refuses every UPDATE and DELETE, so no change may take one away.
import { errorAt, type Place } from "../../server/place.js";
import type { Session } from "../connection/session.js";

async function publishedTables(session: Session): Promise<{ name: string; hasIdentity: boolean }[]> {
  return session.query(
    `SELECT DISTINCT format('%s.%I', relnamespace::regnamespace, relname) AS name, relreplident = 'f' OR EXISTS (
       SELECT FROM pg_index WHERE indrelid = c.oid AND CASE relreplident WHEN 'd' THEN indisprimary ELSE indisreplident END
     ) AS "hasIdentity"
     FROM pg_publication p, pg_get_publication_tables(p.pubname::text) listed JOIN pg_class c ON c.oid = listed.relid
     WHERE (pubupdate OR pubdelete) AND relkind = 'r'`,
  );
}

/** In a transaction, which it fails if `task` does that. */
export async function keepingIdentities(session: Session, place: Place, task: () => Promise<void>): Promise<void> {
  const had = new Set((await publishedTables(session)).flatMap(({ name, hasIdentity }) => (hasIdentity ? name : [])));
  await task();
  if (had.size === 0) return;
  const lost = (await publishedTables(session)).find(({ name, hasIdentity }) => !hasIdentity && had.has(name));
  if (!lost) return;
  const fault = `This would leave ${lost.name}, which is published, without a replica identity, and so fail every UPDATE of it.`;
  throw errorAt(place, "55000", `${fault} Give it a key, or REPLICA IDENTITY FULL, in the same change.`);
}
