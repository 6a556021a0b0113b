// Advisory locks, which end with their connection. They are only ever tried: a wait would hold a snapshot, and a
// concurrent index build waits for every snapshot.
import type { Session } from "../connection/session.js";

/** "scst" in ASCII. The second key is a job's ID, or `ownership`. */
const lockSpace = 0x73637374;
export const ownership = 0;

export async function tryLock(session: Session, key: number): Promise<boolean> {
  return (await session.one<{ had: boolean }>("SELECT pg_try_advisory_lock($1, $2) AS had", [lockSpace, key])).had;
}

/** The server process that has it. */
export async function holderOf(session: Session, key: number): Promise<number | undefined> {
  const rows = await session.query<{ pid: number }>(
    `SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND classid = $1 AND objid = $2 AND objsubid = 2 AND granted
     AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`,
    [lockSpace, key],
  );
  return rows[0]?.pid;
}

/** Only for a connection of our own. */
export async function endProcess(session: Session, pid: number): Promise<void> {
  await session.query("SELECT pg_terminate_backend($1, 5000)", [pid]);
}
