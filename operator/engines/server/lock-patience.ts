// When a brief lock may be asked for. Every client queues behind the request, so one that cannot succeed is not made.
import type { Clock } from "../../change/clock.js";
import { ServerWait } from "./server.js";

/** Someone's transaction that is in the way. */
export interface Holder {
  /** The same for as long as the transaction lasts. */
  readonly id: string;
  /** Undefined where the server hides it. */
  readonly ageMs: number | undefined;
  /** For people, such as "process 12 (psql, user app)". */
  readonly who: string;
  readonly table?: string | undefined;
}

export interface LockTarget {
  readonly table: string;
  /** Whether the lock stops readers as well as writers. */
  readonly exclusive: boolean;
}

/** Work that did not fit, with no wait to blame. */
export class OverrunError extends Error {
  constructor(readonly limitMs: number) {
    super(`it did not end within ${limitMs} ms`);
  }
}

export function workLimitMs(maxLockWaitMs: number): number {
  return Math.round(1.25 * maxLockWaitMs + 250);
}

const lookAgainMs = 10;
const pollMs = 200;
const longestBackoffMs = 10_000;
const maxNamed = 3;

/** What one job has seen of those in its way. Losing it loses only the backoff. */
export class LockPatience {
  /** Tables that an attempt waited for, the latest first. Its statements may not name them. */
  discovered: readonly LockTarget[] = [];
  private lookedAt = -Infinity;
  private firstSeen = new Map<string, number>();
  private failures = 0;
  private backoff: { readonly until: number; readonly message: string } | undefined;
  private awaitedSnapshots: ReadonlySet<string> | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly onMiss?: () => void,
  ) {}

  /** Since the job last looked at the rows. Infinity where it has stood by since, or another owner did it. */
  get sinceLookMs(): number {
    return this.clock.now() - this.lookedAt;
  }

  looked(): void {
    this.lookedAt = this.clock.now();
  }

  stoodBy(): void {
    this.lookedAt = -Infinity;
  }

  discover(target: LockTarget): void {
    this.discovered = [target, ...this.discovered.filter(({ table }) => table !== target.table)];
  }

  /** Returns once no holder is older than `oldMs`. One whose age is hidden is watched until it ends, or is that old. */
  async untilClear(look: () => Promise<Holder[]>, oldMs: number): Promise<void> {
    const { clock, backoff } = this;
    let holders = await look();
    const doubtful = new Set(holders.flatMap(({ id, ageMs }) => (ageMs === undefined ? id : [])));
    for (; ; holders = await look()) {
      const old = this.aged(holders).filter(({ ageMs = 0 }) => ageMs >= oldMs);
      if (old.length > 0) {
        const message = `Waiting for a lock on ${old[0]!.table}, held by ${listed(old)}. Clients are not held up.`;
        throw new ServerWait("WaitingForLock", `${message} The change goes on once that has ended.`, pollMs);
      }
      const restMs = (backoff?.until ?? 0) - clock.now();
      if (backoff && restMs > 0) throw new ServerWait("WaitingForLock", backoff.message, Math.min(restMs, 1000));
      if (!holders.some(({ id }) => doubtful.has(id))) return;
      await clock.sleep(lookAgainMs);
    }
  }

  /** Clients have waited behind the attempt, so they get longer each time to catch up. */
  timedOut(blockers: readonly Holder[], waitedMs: number, certainty = "was"): ServerWait {
    this.onMiss?.();
    const restMs = Math.min(longestBackoffMs, waitedMs * 2 ** this.failures++) * (0.5 + this.clock.random() / 2);
    const by = blockers.length > 0 ? ` It ${certainty} held by ${listed(blockers)}.` : "";
    const message = `A lock was not had in time, so the step let go and is tried again.${by}`;
    this.backoff = { until: this.clock.now() + restMs, message };
    return new ServerWait("WaitingForLock", message, Math.min(restMs, pollMs));
  }

  /** Since the last step. */
  get missedLocks(): number {
    return this.failures;
  }

  /** Those of the first call's transactions that are still there. */
  stillOpen(holders: readonly Holder[]): Holder[] {
    const awaited = (this.awaitedSnapshots ??= new Set(holders.map(({ id }) => id)));
    return holders.filter(({ id }) => awaited.has(id));
  }

  /** After a step, which the next owes nothing. */
  reset(): void {
    [this.discovered, this.failures, this.lookedAt] = [[], 0, -Infinity];
    this.backoff = this.awaitedSnapshots = undefined;
  }

  private aged(holders: readonly Holder[]): Holder[] {
    const now = this.clock.now();
    this.firstSeen = new Map(holders.map(({ id }) => [id, this.firstSeen.get(id) ?? now]));
    return holders.map((holder) => ({ ...holder, ageMs: holder.ageMs ?? now - this.firstSeen.get(holder.id)! }));
  }
}

export function listed(holders: readonly Holder[]): string {
  const distinct = [...new Map(holders.map((holder) => [holder.id, holder])).values()];
  const named = distinct.slice(0, maxNamed).map(({ who, ageMs = 0 }) => {
    return `the transaction of ${who}${ageMs >= 1000 ? `, open for ${Math.floor(ageMs / 1000)} s` : ""}`;
  });
  return named.join("; ") + (distinct.length > maxNamed ? `; and ${distinct.length - maxNamed} more` : "");
}
