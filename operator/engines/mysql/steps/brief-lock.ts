// Statements that may stop clients. The server counts waits in whole seconds and work not at all, so a second connection watches.
import { systemClock as clock } from "../../../change/clock.js";
import { type LockPatience, OverrunError, workLimitMs } from "../../server/lock-patience.js";
import { codes, failedWith } from "../connection/failures.js";
import { idleSeconds, ownManner, type Pool } from "../connection/pool.js";
import { ownMark, type Session } from "../connection/session.js";
import { kill, stateOf } from "../journal/named-locks.js";
import { qualified, type TableName } from "../text/quote.js";
import { Words } from "../text/words.js";
import { openTransactions } from "./transactions.js";

export interface LockContext {
  readonly pool: Pool;
  readonly patience: LockPatience;
  readonly maxLockWaitMs: number;
}

/** `work` ends it at the limit of a brief lock, and `all` takes any delay for a wait. */
type Bound = "waits" | "work" | "all";

/** An old transaction may have nothing to do with the table, so it only makes our tries short. */
const besideOld = { part: 0.1, leastMs: 20, fullEvery: 8 };

export function wholeSeconds(ms: number): number {
  return Math.max(1, Math.ceil(ms / 1000));
}

/**
 * A KILL during a rename makes MariaDB write the table's triggers back empty, after which nobody can open the table.
 * So only the server's own timeouts end one.
 */
function mayInterrupt({ dialect }: Session, sql: string): boolean {
  if (!dialect.isMariadb || !/rename/i.test(sql)) return true;
  const words = Words.of(sql, dialect);
  return words.placesOf("RENAME").length === words.placesOf("RENAME", "COLUMN|INDEX|KEY").length;
}

export class BriefLock {
  private beganAt: number | undefined;

  private constructor(
    private readonly context: LockContext,
    readonly session: Session,
    private readonly waitMs: number,
  ) {}

  /** Throws `ServerWait` while clients are to catch up after the last try. */
  static async open(context: LockContext, session: Session): Promise<BriefLock> {
    const { patience, maxLockWaitMs } = context;
    await patience.untilClear(() => Promise.resolve([]), Infinity);
    const hasOld = (await openTransactions(session)).some(({ ageMs = 0 }) => ageMs >= maxLockWaitMs);
    const isShort = hasOld && (patience.missedLocks + 1) % besideOld.fullEvery !== 0;
    const shortMs = Math.max(besideOld.leastMs, besideOld.part * maxLockWaitMs);
    return new BriefLock(context, session, Math.min(0.9 * maxLockWaitMs, isShort ? shortMs : Infinity));
  }

  /** They hold even if this process freezes. */
  get settings(): string {
    const seconds = wholeSeconds(this.context.maxLockWaitMs);
    return `lock_wait_timeout = ${seconds}, innodb_lock_wait_timeout = ${seconds}, wait_timeout = ${seconds + 1}`;
  }

  /** The same limits on another connection. */
  on(session: Session): BriefLock {
    return new BriefLock(this.context, session, this.waitMs);
  }

  /** One of our own statements. */
  async run(sql: string, bound: Bound = "waits"): Promise<void> {
    await this.session.run(`SET ${this.settings}`);
    await this.send(`${ownMark} ${sql}`, bound);
  }

  async runAll(statements: readonly string[]): Promise<void> {
    for (const sql of statements) await this.run(sql);
  }

  /** In one packet, which the server runs to its end even if this process dies. For tables that are locked already. */
  async runTogether(statements: readonly string[]): Promise<void> {
    if (statements.length === 0) return;
    try {
      await this.session.run([`SET ${this.settings}`, ...statements].join("\n;\n"));
    } catch (error) {
      if (!this.session.isBroken) await this.session.run(`SET ${ownManner}`);
      throw error;
    }
  }

  /** Stops all clients of these tables while `task` runs. */
  async holding(
    tables: readonly TableName[],
    task: () => Promise<void>,
    aliases: readonly string[] = [],
  ): Promise<void> {
    const locks = [...new Set(tables.map((table) => `${qualified(table)} WRITE`)), ...aliases];
    await this.run(`LOCK TABLES ${locks.join(", ")}`, "all");
    try {
      await task();
    } finally {
      if (!this.session.isBroken) await this.session.runAll(["UNLOCK TABLES", `SET wait_timeout = ${idleSeconds}`]);
    }
  }

  /** Exactly this text, under `settings`. Throws `ServerWait` where only a wait stood in the way, and `OverrunError` where the work did. */
  async send(sql: string, bound: Bound): Promise<void> {
    const { session, context } = this;
    this.beganAt ??= clock.now();
    const ended = new AbortController();
    // Without its watcher it could overrun unseen.
    const watching = mayInterrupt(session, sql)
      ? this.watch(bound, ended.signal).catch(() => session.close())
      : undefined;
    const failure = await session
      .patiently(() => session.send(sql))
      .then(
        () => undefined,
        (error: Error) => error,
      );
    ended.abort();
    const cause = await watching;
    if (!failure) return;
    const wasEnded = failedWith(failure, codes.interrupted) ? cause : undefined;
    if (wasEnded === "work") throw new OverrunError(workLimitMs(context.maxLockWaitMs));
    if (wasEnded !== "wait" && !failedWith(failure, codes.lockMissed)) throw failure;
    const suspects = await context.pool.use(openTransactions);
    throw context.patience.timedOut(
      suspects.filter(({ id }) => !id.startsWith(`${session.id} `)),
      this.waitMs,
      "may be",
    );
  }

  /** Says why it ended the statement, if it did. */
  private async watch(bound: Bound, ended: AbortSignal): Promise<"wait" | "work" | undefined> {
    const { pool, maxLockWaitMs } = this.context;
    const { id } = this.session;
    for (let freeAt = clock.now(); ;) {
      await clock.sleep(Math.max(5, Math.min(100, this.waitMs / 4, freeAt + this.waitMs - clock.now())), ended);
      if (ended.aborted) return undefined;
      const cause = await pool.use(async (watcher) => {
        const waits = bound === "all" || /^Waiting for .*(lock|flush)/.test((await stateOf(watcher, id)) ?? "");
        if (!waits) freeAt = clock.now();
        const hasOverrun = bound === "work" && clock.now() - this.beganAt! >= workLimitMs(maxLockWaitMs);
        if (!hasOverrun && clock.now() - freeAt < this.waitMs) return undefined;
        const rowWait = `SELECT 1 FROM information_schema.INNODB_TRX WHERE trx_mysql_thread_id = ${id} AND trx_state = 'LOCK WAIT'`;
        const found = waits || (await watcher.value(rowWait)) ? "wait" : "work";
        await kill(watcher, "QUERY", id);
        return found;
      });
      if (cause) return cause;
    }
  }
}
