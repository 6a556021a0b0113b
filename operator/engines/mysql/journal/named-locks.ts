// Named locks, which end with their connection. Their names are the whole server's, so each has its journal's tag.
import { createHash } from "node:crypto";
import { ServerWait } from "../../server/server.js";
import { codes, failedWith } from "../connection/failures.js";
import type { Session } from "../connection/session.js";

export const ownership = "owner";

const endSeconds = 2;
const lookAgainMs = 250;

/** Starts the name of every lock and scratch database of one journal. */
export function prefixOf({ address }: Pick<Session, "address">): string {
  return `schemastep_${createHash("sha256").update(address.database).digest("hex").slice(0, 8)}_`;
}

/** A job's second connection, which queues the rename on MariaDB, has a lock of its own. */
export function locksOf(jobId: number): [work: string, rename: string] {
  return [`job${jobId}`, `rename${jobId}`];
}

export async function tryLock(session: Session, key: string, seconds = 0): Promise<boolean> {
  return (await session.value(`SELECT GET_LOCK('${prefixOf(session)}${key}', ${seconds})`)) === 1;
}

export async function releaseLock(session: Session, key: string): Promise<void> {
  await session.query(`DO RELEASE_LOCK('${prefixOf(session)}${key}')`);
}

export async function holderOf(session: Session, key: string): Promise<number | undefined> {
  return (await session.value<number | null>(`SELECT IS_USED_LOCK('${prefixOf(session)}${key}')`)) ?? undefined;
}

/** Only for a connection of our own. */
export async function kill(session: Session, what: "CONNECTION" | "QUERY", connection: number): Promise<void> {
  await session.run(`KILL ${what} ${connection}`).catch((error: unknown) => {
    if (!failedWith(error, codes.noSuchThread)) throw error;
  });
}

/** Ends the connection that has the lock, and returns once the server has finished or rolled back all that it did. */
export async function endHolder(session: Session, key: string): Promise<void> {
  const holder = await holderOf(session, key);
  if (holder === undefined) return;
  await kill(session, "CONNECTION", holder);
  if (await tryLock(session, key, endSeconds)) return releaseLock(session, key);
  throw new ServerWait("Running", `The server is rolling back the work of connection ${holder}.`, lookAgainMs);
}

/** What a connection is doing. Undefined if it is idle or gone. */
export async function stateOf(session: Session, connection: number | undefined): Promise<string | undefined> {
  if (connection === undefined) return undefined;
  return session.value<string>(
    `SELECT coalesce(STATE, '') FROM information_schema.PROCESSLIST WHERE ID = ${connection} AND COMMAND <> 'Sleep'`,
  );
}
