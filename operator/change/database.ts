// A database of any engine, as the operator and the workers reach it.
import type { Owner } from "./change.js";
import type { Clock } from "./clock.js";
import type { RangeEnd, WorkerOptions, RangeAddress } from "./range-loop.js";

export interface ClaimOptions {
  /** Shown to whoever asks who the owner is. */
  readonly identity: string;
  /** The SchemaCluster that the database belongs to, which no other may take it from. */
  readonly storeIdentity?: string | undefined;
  /** Asks whoever elects whether this process still leads. Left out where nothing elects. */
  readonly confirmLeadership?: (() => Promise<boolean>) | undefined;
  readonly clock: Clock;
}

export interface Usage {
  readonly sizeBytes: number;
  readonly inUseBytes: number;
  readonly quotaBytes: number;
  /** Where the database tells them: its heap, garbage included, and the limit on that. */
  readonly heapBytes?: number | undefined;
  readonly heapLimitBytes?: number | undefined;
  /** Set while the database refuses writes for lack of room. */
  readonly shortage?: string | undefined;
}

export interface FeedStatus {
  readonly phase: "Starting" | "Snapshot" | "Following";
  readonly revision?: number | undefined;
  readonly lagSeconds: number;
  readonly problem?: string | undefined;
}

export interface Feeds {
  statusOf(checkpoint: string): Promise<FeedStatus | undefined>;
  forget(checkpoint: string): Promise<void>;
}

export interface Database {
  /** Deposes any earlier owner that may be deposed. Throws `DeposedError` or `DatabaseError`. */
  claim(options: ClaimOptions): Promise<Owner>;
  runRange(address: RangeAddress, options: WorkerOptions): Promise<RangeEnd>;
  /** Where the database has a quota. */
  usage?(): Promise<Usage>;
  /** Where it has a change feed. */
  readonly feeds?: Feeds;
  close(): Promise<void>;
}
