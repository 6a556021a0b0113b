// Who is in the way, from what the server shows to any role. Query texts are left out, as they may hold secrets.
import type { Holder, LockTarget } from "../../server/lock-patience.js";
import { applicationName, type Session } from "../connection/session.js";

interface Row {
  readonly id: string;
  readonly pid: number | null;
  readonly table?: string;
  readonly application: string | null;
  readonly user: string | null;
  readonly address: string | null;
  readonly state: string | null;
  readonly ageMs: number | null;
}

const columns = `l.virtualtransaction AS id, l.pid, a.application_name AS application, a.usename AS user, a.state,
  host(a.client_addr) AS address, (1000 * extract(epoch FROM clock_timestamp() - a.xact_start))::float8 AS "ageMs"`;
const locks = "pg_locks l LEFT JOIN pg_stat_activity a ON a.pid = l.pid";

function holderOf({ id, pid, table, application, user, address, state, ageMs }: Row): Holder {
  const facts = [application, user && `user ${user}`, address && `from ${address}`, state].filter(Boolean).join(", ");
  const who =
    pid === null
      ? "a client that has prepared it (see pg_prepared_xacts)"
      : `process ${pid} (${user ? facts : "the server's own, such as autovacuum"})`;
  return { id, table, who, ageMs: ageMs ?? undefined };
}

/** Vacuum is left out: it gives way to the gentle lock that comes first. */
export async function lockHolders(session: Session, targets: readonly LockTarget[]): Promise<Holder[]> {
  if (targets.length === 0) return [];
  const rows = await session.query<Row>(
    `SELECT ${columns}, l.relation::regclass::text AS table
     FROM ${locks} JOIN unnest($1::text[], $2::bool[]) t (name, exclusive) ON l.relation = to_regclass(t.name)
     WHERE l.granted AND l.pid IS DISTINCT FROM pg_backend_pid() AND l.mode <> 'ShareUpdateExclusiveLock'
       AND l.database = (SELECT oid FROM pg_database WHERE datname = current_database())
       AND (t.exclusive OR l.mode NOT IN ('AccessShareLock', 'RowShareLock'))
     ORDER BY a.xact_start`,
    [targets.map(({ table }) => table), targets.map(({ exclusive }) => exclusive)],
  );
  return rows.map(holderOf);
}

export async function snapshotHolders(session: Session): Promise<Holder[]> {
  const rows = await session.query<Row>(
    `SELECT ${columns} FROM ${locks} WHERE l.locktype = 'virtualxid' AND l.granted AND a.backend_xmin IS NOT NULL
     AND a.datname = current_database() AND a.usesysid IS NOT NULL AND a.application_name <> $1`,
    [applicationName],
  );
  return rows.map(holderOf);
}

export async function blockersOf(session: Session, pid: number): Promise<Holder[]> {
  const rows = await session.query<Row>(
    `SELECT ${columns} FROM ${locks} WHERE l.locktype = 'virtualxid' AND l.granted AND l.pid = ANY (pg_blocking_pids($1))`,
    [pid],
  );
  return rows.map(holderOf);
}

/** The table that a process waits to lock against clients, if it does. */
export async function awaitedTable(session: Session, pid: number): Promise<LockTarget | undefined> {
  const rows = await session.query<LockTarget>(
    `SELECT format('%I.%I', nspname, relname) AS table, mode = 'AccessExclusiveLock' AS exclusive
     FROM pg_locks JOIN pg_class c ON c.oid = relation JOIN pg_namespace n ON n.oid = relnamespace
     WHERE pid = $1 AND NOT granted AND locktype = 'relation' AND relkind <> 'i'
       AND mode IN ('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock')`,
    [pid],
  );
  return rows[0];
}
