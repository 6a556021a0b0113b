// One transaction that may stop clients, and so has a budget: for its waits, and a little more for all of it.
import type { Clock } from "../../../change/clock.js";
import type { Holder, LockTarget } from "../../server/lock-patience.js";
import type { Attempt } from "../../server/server.js";
import { failedWith, sqlStates } from "../connection/failures.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { awaitedTable, blockersOf, lockHolders } from "./holders.js";

/** Work that did not fit, with no wait to blame. */
export class OverrunError extends Error {
  constructor(readonly limitMs: number) {
    super(`it did not end within ${limitMs} ms`);
  }
}

export interface BriefLock {
  readonly session: Session;
  /** Runs one statement on what is left of the budget, which starts with the first that is not `harmless`. */
  run(sql: string, options?: { readonly harmless?: boolean | undefined }): Promise<void>;
  runAll(statements: readonly string[]): Promise<void>;
  /** Locks at once the tables that the step is known to need against readers too. */
  takeTargets(): Promise<void>;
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

export function workLimitMs(maxLockWaitMs: number): number {
  return Math.round(1.25 * maxLockWaitMs + 250);
}

/** `task` commits. Throws `ServerWait` where only a wait stood in the way, and `OverrunError` where the work did. */
export async function underBriefLock(
  { pool, session, clock }: { readonly pool: Pool; readonly session: Session; readonly clock: Clock },
  { patience, settings }: Attempt,
  options: BriefLockOptions,
  task: (lock: BriefLock) => Promise<void>,
): Promise<void> {
  // Whoever had the table that we last waited for may have been waiting for another of ours, so that one comes first.
  const targets = [...patience.discovered, ...options.targets];
  const { pid, deadlockMs, tables, owned, exclusive } = await survey(session, targets);
  // With several tables a client can be in a deadlock with us. We must let go before the server picks a victim.
  const waitMs = 0.9 * Math.min(settings.maxLockWaitMs, tables > 1 ? deadlockMs : Infinity);
  const limitMs = workLimitMs(settings.maxLockWaitMs);
  await patience.untilClear(() => lockHolders(session, targets), waitMs);
  await options.lastly?.();

  let startedAt: number | undefined;
  const run: BriefLock["run"] = async (sql, { harmless = false } = {}) => {
    if (!harmless) startedAt ??= clock.now();
    const left = (ms: number): number => Math.max(10, Math.round(ms - (clock.now() - (startedAt ?? clock.now()))));
    const workMs = options.unlimited || startedAt === undefined ? 0 : left(limitMs);
    await session.query(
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
  const takeTargets = (): Promise<void> => runAll(exclusive.map((table) => `LOCK ONLY ${table}`));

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
    if (!timedOut && !failedWith(error, sqlStates.lockNotAvailable, sqlStates.deadlock)) throw error;
    const { table } = watch;
    if (table) patience.discover(table);
    throw patience.timedOut(watch.blockers, waitMs);
  } finally {
    watch.stop();
  }
}

function survey(
  session: Session,
  targets: readonly LockTarget[],
): Promise<{ pid: number; deadlockMs: number; tables: number; owned: string[]; exclusive: string[] }> {
  return session.one(
    `SELECT pg_backend_pid() AS pid, (SELECT setting::int FROM pg_settings WHERE name = 'deadlock_timeout') AS "deadlockMs",
       count(*) AS tables, coalesce(array_agg(name ORDER BY oid) FILTER (WHERE is_owned), '{}') AS owned,
       coalesce(array_agg(name ORDER BY place) FILTER (WHERE is_owned AND exclusive), '{}') AS exclusive
     FROM (SELECT c.oid, format('%I.%I', nspname, relname) AS name, min(place) AS place, bool_or(exclusive) AS exclusive,
         relkind IN ('r', 'p') AND pg_has_role(relowner, 'USAGE') AS is_owned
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
