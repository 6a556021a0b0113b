// One transaction that may stop clients, and so has a budget: for its waits, and a little more for all of it.
import type { Clock } from "../../../change/clock.js";
import { type Holder, type LockTarget, OverrunError, workLimitMs } from "../../server/lock-patience.js";
import type { Attempt } from "../../server/server.js";
import { failedWith, sqlStates } from "../connection/failures.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { asOurselves } from "./as-ourselves.js";
import { awaitedTable, blockersOf, lockHolders } from "./holders.js";
import { lockTogether } from "./lock-together.js";

class LockMissedError extends Error {}

export interface BriefLock {
  readonly session: Session;
  /** Runs one statement on what is left of the budget, which starts with the first that is not `harmless`. */
  run(sql: string, options?: { readonly harmless?: boolean | undefined }): Promise<void>;
  runAll(statements: readonly string[]): Promise<void>;
  /** Locks at once all that the step is known to need, and these views. */
  takeTargets(views: readonly string[]): Promise<void>;
}

export interface BriefLockOptions {
  readonly targets: readonly LockTarget[];
  /** Waits stay bounded, but work does not. */
  readonly unlimited: boolean;
  /** Runs once nobody old is in the way, just before the transaction. */
  readonly lastly?: (() => Promise<unknown>) | undefined;
}

/** Autovacuum gives way only after deadlock_timeout, and this wait delays no client. */
const gentleWaitMs = 3000;
const watchEveryMs = 25;

/** `task` commits. Throws `ServerWait` where only a wait stood in the way, and `OverrunError` where the work did. */
export async function underBriefLock(
  { pool, session, clock }: { readonly pool: Pool; readonly session: Session; readonly clock: Clock },
  { patience, settings }: Attempt,
  options: BriefLockOptions,
  task: (lock: BriefLock) => Promise<void>,
): Promise<void> {
  // Whoever had the table that we last waited for may have been waiting for another of ours, so that one comes first.
  const targets = [...patience.discovered, ...options.targets];
  const { pid, deadlockMs, isTied, owned, locking } = await survey(session, targets);
  // With several tables a client can be in a deadlock with us. We must let go before the server picks a victim.
  const waitMs = 0.9 * Math.min(settings.maxLockWaitMs, isTied ? deadlockMs : Infinity);
  const limitMs = workLimitMs(settings.maxLockWaitMs);
  await patience.untilClear(() => lockHolders(session, targets), waitMs);
  await options.lastly?.();

  let startedAt: number | undefined;
  const takeAll = async (statements: readonly string[]): Promise<void> => {
    const onRound = (): void => void ([startedAt, watch.hasWaited] = [clock.now(), false]);
    await session.query(`SET LOCAL idle_in_transaction_session_timeout = ${2 * limitMs}`);
    if (!(await lockTogether(session, clock, statements, { waitMs, onRound }))) throw new LockMissedError();
  };
  const run: BriefLock["run"] = async (sql, { harmless = false } = {}) => {
    // Work without a limit may be long, and must not hold what only a later statement needs.
    if (!harmless && startedAt === undefined && locking.length > 1 && !options.unlimited)
      await asOurselves(session, () => takeAll(locking));
    if (!harmless) startedAt ??= clock.now();
    const left = (ms: number): number => Math.max(10, Math.round(ms - (clock.now() - (startedAt ?? clock.now()))));
    const workMs = options.unlimited || startedAt === undefined ? 0 : left(limitMs);
    session.defer(
      `SET LOCAL lock_timeout = ${left(waitMs)}; SET LOCAL statement_timeout = ${workMs};
       SET LOCAL idle_in_transaction_session_timeout = ${limitMs}; SET LOCAL client_encoding = UTF8`,
    );
    await (workMs === 0 || workMs > session.deadlineMs / 2
      ? session.patiently(() => session.run(sql))
      : session.run(sql));
  };

  const runAll: BriefLock["runAll"] = async (statements) => {
    for (const sql of statements) await run(sql);
  };
  const takeTargets: BriefLock["takeTargets"] = async (views) =>
    takeAll((await survey(session, [...views.map((table) => ({ table, exclusive: true })), ...targets])).locking);

  const watch = new Watch(pool, pid, clock);
  try {
    await session.tentatively(async () => {
      if (owned.length > 0) {
        await session.query(
          `SET LOCAL lock_timeout = ${gentleWaitMs}; LOCK ${owned.join(", ")} IN SHARE UPDATE EXCLUSIVE MODE`,
        );
        watch.hasWaited = false;
      }
      await task({ session, run, runAll, takeTargets });
    });
  } catch (error) {
    const timedOut = failedWith(error, sqlStates.queryCancelled);
    if (timedOut && !watch.hasWaited) throw new OverrunError(limitMs);
    const isMissed =
      error instanceof LockMissedError || failedWith(error, sqlStates.lockNotAvailable, sqlStates.deadlock);
    if (!timedOut && !isMissed) throw error;
    const { table } = watch;
    if (table) patience.discover(table);
    throw patience.timedOut(watch.blockers, waitMs);
  } finally {
    watch.stop();
  }
}

interface Survey {
  readonly pid: number;
  readonly deadlockMs: number;
  /** Whether the step may lock more than one relation. */
  readonly isTied: boolean;
  /** Tables. */
  readonly owned: string[];
  /** A statement for each lock that we may take ourselves. */
  readonly locking: string[];
}

/** Clients lock a view before its table, so views come first. LOCK would take every table that a view reads as well. */
function survey(session: Session, targets: readonly LockTarget[]): Promise<Survey> {
  return session.one(
    `SELECT pg_backend_pid() AS pid, 1000 * date_part('epoch', current_setting('deadlock_timeout')::interval) AS "deadlockMs",
       count(*) > 1 OR coalesce(bool_or(has_keys), false) AS "isTied",
       coalesce(array_agg(name ORDER BY oid) FILTER (WHERE is_owned AND relkind <> 'v'), '{}') AS owned,
       coalesce(array_agg(CASE WHEN relkind = 'v' THEN format('ALTER VIEW %s OWNER TO %s', name, relowner::regrole)
         ELSE format('LOCK ONLY %s IN %s EXCLUSIVE MODE', name, CASE WHEN exclusive THEN 'ACCESS' ELSE 'SHARE ROW' END) END
         ORDER BY relkind <> 'v', place) FILTER (WHERE is_owned AND (exclusive OR relkind <> 'v')), '{}') AS locking
     FROM (SELECT c.oid, format('%I.%I', nspname, relname) AS name, min(place) AS place, bool_or(exclusive) AS exclusive,
         relkind, relowner, relkind IN ('r', 'p', 'v') AND pg_has_role(relowner, 'USAGE') AS is_owned,
         relhastriggers AND EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgconstrrelid <> 0) AS has_keys
       FROM unnest($1::text[], $2::bool[]) WITH ORDINALITY target (name, exclusive, place)
         JOIN pg_class c ON c.oid = to_regclass(target.name) JOIN pg_namespace n ON n.oid = relnamespace
       GROUP BY c.oid, nspname) found`,
    [targets.map(({ table }) => table), targets.map(({ exclusive }) => exclusive)],
  );
}

/** Looks from another connection at whom the transaction waits for, which its error will not say. */
class Watch {
  hasWaited = false;
  blockers: Holder[] = [];
  table: LockTarget | undefined;
  private readonly stopped = new AbortController();

  constructor(pool: Pool, pid: number, clock: Clock) {
    const { signal } = this.stopped;
    const watch = async (): Promise<void> => {
      for (let restMs = watchEveryMs; ; restMs = Math.min(250, 1.5 * restMs)) {
        await clock.sleep(restMs, signal);
        if (signal.aborted) return;
        await pool.use((session) => this.look(session, pid));
      }
    };
    // It only adds names to a message.
    watch().catch(() => {});
  }

  stop(): void {
    this.stopped.abort();
  }

  private async look(session: Session, pid: number): Promise<void> {
    const blockers = await blockersOf(session, pid);
    if (blockers.length === 0) return;
    [this.hasWaited, this.blockers] = [true, blockers];
    this.table = (await awaitedTable(session, pid)) ?? this.table;
  }
}
