// Locks several relations at once. Clients take them in any order, so whoever holds the second may be waiting for the
// first, and to wait for them would only hold everyone up. So each round waits in earnest for one, and hardly for the rest.
import type { Clock } from "../../../change/clock.js";
import type { Session } from "../connection/session.js";
import { quoteLiteral } from "../text/quote.js";

const shortestWaitMs = 2;
/** No round starts later. A copy's log grows meanwhile, and is drained under the lock. */
const roundsForMs = 2000;

/**
 * In a transaction. Each statement takes one lock. No round holds clients up for longer than `waitMs`, and one that
 * fails lets go of all that it took. Gives whether one succeeded.
 */
export async function lockTogether(
  session: Session,
  clock: Clock,
  statements: readonly string[],
  { waitMs, onRound }: { readonly waitMs: number; readonly onRound: () => void },
): Promise<boolean> {
  const order = [...statements];
  const until = clock.now() + roundsForMs;
  for (let round = 1; clock.now() < until; round++) {
    // Every second round waits twice as long, every fourth four times, and so on, which suits transactions of any length.
    const laterMs = Math.min(shortestWaitMs * (round & -round), waitMs / 2);
    const began = clock.now();
    onRound();
    const { missed } = await session.patiently(() =>
      session.one<{ missed: number }>(roundSql(order, waitMs - laterMs, laterMs)),
    );
    if (missed === 0) return true;
    // Waiting in earnest did not help.
    if (missed === 1) return false;
    order.unshift(...order.splice(missed - 1, 1));
    // Clients get as long to catch up.
    await clock.sleep((clock.now() - began) * (0.5 + clock.random()));
  }
  return false;
}

/** In the server, so that no client gets in between two locks while a reply is on its way. */
function roundSql(statements: readonly string[], firstMs: number, laterMs: number): string {
  const body = `DECLARE place int := 0; statement text; until timestamptz; BEGIN
    SET LOCAL lock_timeout = ${Math.ceil(firstMs)};
    FOREACH statement IN ARRAY ARRAY[${statements.map((sql) => quoteLiteral(sql)).join(", ")}] LOOP
      place := place + 1;
      EXECUTE statement;
      until := coalesce(until, clock_timestamp() + interval '${laterMs} ms');
      PERFORM set_config('lock_timeout', greatest(1, 1000 * extract(epoch FROM until - clock_timestamp()))::int::text, true);
    END LOOP;
  EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
    PERFORM set_config('schemastep.missed', place::text, true);
  END`;
  return `SET LOCAL statement_timeout = 0; SET LOCAL schemastep.missed = 0; DO ${quoteLiteral(body)};
    SELECT current_setting('schemastep.missed')::int AS missed`;
}
