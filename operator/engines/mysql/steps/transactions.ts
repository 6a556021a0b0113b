// Open transactions. The server does not say which tables they hold, so each is only a suspect.
import { systemClock } from "../../../change/clock.js";
import type { Holder } from "../../server/lock-patience.js";
import { ownMark, type Session } from "../connection/session.js";

/** InnoDB renews this list only once nobody has read it for 100 ms. */
const restMs = 150;
const latest = new Map<string, { readonly at: number; readonly holders: Holder[] }>();

/** Oldest first. Ages are in whole seconds, rounded down. An earlier answer serves, unless it is older than `mostMs`. */
export async function openTransactions(session: Session, mostMs = restMs): Promise<Holder[]> {
  const server = `${session.address.host}:${session.address.port}`;
  const known = latest.get(server);
  const ageMs = performance.now() - (known?.at ?? -Infinity);
  if (ageMs < Math.min(mostMs, restMs)) return known!.holders;
  if (ageMs < restMs) await systemClock.sleep(restMs - ageMs);
  // InnoDB gives the start in the zone of the server's system.
  const rows = await session.query<{ id: number; started: string; seconds: number; user: string; host: string }>(
    `SELECT ID AS id, trx_started AS started, USER AS user, HOST AS host,
       TIMESTAMPDIFF(SECOND, trx_started, CONVERT_TZ(NOW(), '+00:00', 'SYSTEM')) AS seconds
     FROM information_schema.INNODB_TRX JOIN information_schema.PROCESSLIST ON ID = trx_mysql_thread_id
     WHERE LEFT(coalesce(INFO, ''), ${ownMark.length}) <> '${ownMark}' ORDER BY trx_started`,
  );
  const holders = rows.map(({ id, started, seconds, user, host }) => ({
    id: `${id} ${started}`,
    ageMs: Math.max(0, seconds - 1) * 1000,
    who: `connection ${id} (user ${user}, from ${host.replace(/:\d+$/, "")})`,
  }));
  latest.set(server, { at: performance.now(), holders });
  return holders;
}
