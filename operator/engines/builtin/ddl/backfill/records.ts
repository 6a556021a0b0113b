// What the owner and the workers of a backfill tell each other, through the store.
import type { Speed } from "../../../../change/pacer.js";
import { idKey, sequenceKey } from "../../schema/keys.js";
import type { Key } from "../../store/store.js";
import type { ChangeError, RangeProgress } from "../../../../change/change.js";
import type { Scan } from "../plan.js";

export const backfillKeys = {
  all: (jobId: number): Key => `b${sequenceKey(jobId)}`,
  orders: (jobId: number): Key => `b${sequenceKey(jobId)}o`,
  ranges: (jobId: number): Key => `b${sequenceKey(jobId)}r`,
  range: (jobId: number, range: number): Key => `b${sequenceKey(jobId)}r${idKey(range)}`,
} as const;

/** Written by the owner, and read by each worker with every batch. Without it, workers stop. */
export interface Orders extends Speed {
  readonly scan: Scan;
  readonly databaseId: number;
  /** The ranges that may be worked on now. */
  readonly active: readonly number[];
}

/** Rewritten with each batch, which compares against it: a checkpoint never runs ahead of its data. */
export interface RangeRecord {
  /** The first key that is not yet done. Half-open, like every range. */
  readonly next: Key;
  /** The owner may move it closer, to give the rest to other workers. */
  readonly end: Key;
  readonly rowsDone: number;
  /** As counted when the range was made, or last cut. */
  readonly rowsTotal: number;
  /** A row that does not allow the change. */
  readonly error?: ChangeError | undefined;
}

export function isDone(range: RangeRecord): boolean {
  return range.next >= range.end;
}

export function progressOfRanges(records: readonly RangeRecord[]): RangeProgress[] {
  return records.map((record, range) => ({ ...record, range, done: isDone(record) }));
}
