// Clients wait for the rows that a batch of an UPDATE or DELETE has locked, so it is sized to stay short.
import { type Holder, listed } from "./lock-patience.js";

const firstSize = 500;
const longestBatchMs = 100;

export class BatchSize {
  readonly aimMs: number;
  private size = firstSize;

  constructor(maxLockWaitMs: number) {
    this.aimMs = Math.min(longestBatchMs, maxLockWaitMs / 4);
  }

  next(mostRows: number): number {
    return (this.size = Math.min(this.size, mostRows));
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
