// Batches size themselves by time, whatever the width of the rows and the speed of the server.
import type { Speed } from "../../change/pacer.js";
import { type Holder, listed } from "./lock-patience.js";

const firstSize = 500;
/** Clients wait for the rows that a batch of an UPDATE or DELETE has locked. */
const longestLockingMs = 100;
/** A copy locks no row, but its commit holds up those of clients, and reaches a replica in one piece. */
const copyMs = { alone: 150, yielding: 25 };

export class BatchSize {
  private size = firstSize;
  private share = 1;

  private constructor(private readonly aimAt: (share: number) => number) {}

  static ofRowChanges(maxLockWaitMs: number): BatchSize {
    return new BatchSize(() => Math.min(longestLockingMs, maxLockWaitMs / 4));
  }

  static ofCopy(): BatchSize {
    return new BatchSize((share) => (share === 1 ? copyMs.alone : copyMs.yielding));
  }

  get aimMs(): number {
    return this.aimAt(this.share);
  }

  next({ batchSize, share }: Speed): number {
    this.share = share;
    return (this.size = Math.min(this.size, batchSize));
  }

  took(ms: number): void {
    this.size = Math.ceil(this.size * Math.min(2, Math.max(0.5, this.aimMs / Math.max(1, ms))));
  }

  /** After a batch that was rolled back. A smaller one gets as far as the row that is in the way. Says what it waits for. */
  gaveWay(table: string, holders: readonly Holder[]): string {
    this.size = Math.ceil(this.size / 4);
    const old = holders.filter(({ ageMs = Infinity }) => ageMs > this.aimMs);
    const by = old.length > 0 ? `, which may be held by ${listed(old)}` : "";
    return `A batch waits for rows of ${table}${by}. Clients are not held up.`;
  }
}
