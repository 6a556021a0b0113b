import { DatabaseError, type Trouble } from "../../../change/errors.js";

/** One byte per character (latin1), so that keys compare with `<` and can index a Map. */
export type Key = string;

/** The store's clock: each transaction that writes takes the next one. 0 stands for "no such key". */
export type Revision = number;

/** Half-open: holds `start`, not `end`. */
export interface KeyRange {
  readonly start: Key;
  readonly end: Key;
}

export interface Entry {
  readonly key: Key;
  readonly value: Buffer;
  /** When the key was last written. */
  readonly revision: Revision;
}

export type Guard =
  | { readonly kind: "revisionIs"; readonly key: Key; readonly revision: Revision }
  /** Fails for a missing key. */
  | { readonly kind: "valueIs"; readonly key: Key; readonly value: Buffer }
  /** No key now in the range was written after `revision`. Blind to deletes. */
  | { readonly kind: "noPutSince"; readonly range: KeyRange; readonly revision: Revision };

/** A transaction may write a key only once, and may not put a key inside a range that it deletes. */
export type Write =
  | { readonly kind: "put"; readonly key: Key; readonly value: Buffer }
  | { readonly kind: "delete"; readonly key: Key }
  | { readonly kind: "deleteRange"; readonly range: KeyRange };

export type Read = ({ readonly key: Key } | { readonly range: KeyRange }) & {
  /** Reads the store as it was then. */
  readonly revision?: Revision | undefined;
  /** Bounds the reply, not the work: the store counts the whole range. */
  readonly limit?: number;
  readonly only?: "keys" | "count" | undefined;
};

export interface ReadResult {
  /** In key order. */
  readonly entries: readonly Entry[];
  /** Keys in the whole range, whatever the limit. */
  readonly count: number;
}

export interface ReadReply {
  /** The store's newest revision, which is what every read without one of its own saw. */
  readonly revision: Revision;
  readonly results: readonly ReadResult[];
}

export interface Commit {
  readonly guards: readonly Guard[];
  readonly writes: readonly Write[];
  /** Answered whether or not the guards hold, after any writes. Beside writes, none may name a revision. */
  readonly reads?: readonly Read[];
}

export interface CommitReply extends ReadReply {
  readonly committed: boolean;
}

export interface KeyEvent {
  readonly key: Key;
  /** Undefined for a delete. */
  readonly value: Buffer | undefined;
  /** Only if the watch asked for it, and the key existed. */
  readonly previous: Buffer | undefined;
}

/** One whole transaction, or no events at all where the store only reports how far it has come. */
export interface WatchBatch {
  readonly revision: Revision;
  readonly events: readonly KeyEvent[];
}

export interface WatchOptions {
  readonly afterRevision: Revision;
  readonly withPrevious?: boolean;
  readonly signal: AbortSignal;
}

export interface StoreLimits {
  /** etcd's --max-txn-ops, which bounds a commit's guards. To make more writes than this, leave 16 unused. */
  readonly maxGuards: number;
}

export interface StoreUsage {
  /** The size of the file, which is what etcd compares with its quota. */
  readonly sizeBytes: number;
  /** The part of the file that compaction has not freed for reuse. */
  readonly inUseBytes: number;
  readonly quotaBytes: number;
  /** etcd refuses writes until this alarm is disarmed. */
  readonly outOfSpace: boolean;
  /** One member's heap, garbage included, and its GOMEMLIMIT, where it tells them. */
  readonly heapBytes?: number | undefined;
  readonly heapLimitBytes?: number | undefined;
}

/** An ordered, transactional key-value store with history. Every failure is a `StoreError`. */
export interface Store {
  /** All reads see one revision. Any number of them may be given. */
  read(reads: readonly Read[]): Promise<ReadReply>;
  /** Atomic, and never sent twice: a lost reply is the failure `unknownOutcome`. */
  commit(commit: Commit): Promise<CommitReply>;
  /** In revision order with no gap. Ends when the signal aborts; throws `compacted` or `unavailable`. */
  watch(range: KeyRange, options: WatchOptions): AsyncIterable<readonly WatchBatch[]>;
  limits(): Promise<StoreLimits>;
  usage(): Promise<StoreUsage>;
  close(): Promise<void>;
}

/** A store, or a view of one, to read from. */
export type Source = Pick<Store, "read">;

export type StoreFailure =
  /** Nothing was written. */
  | "unavailable"
  /** The commit may have happened, or may yet. */
  | "unknownOutcome"
  | "compacted"
  /** The revision asked for is ahead of the store, which was restored from a backup. */
  | "futureRevision"
  | "tooManyOperations"
  | "tooLarge"
  /** etcd applies the one commit that crosses its quota, yet answers it thus. `Committer` tells which it was. */
  | "outOfSpace"
  | "denied"
  /** The request breaks a rule of this interface, or the settings are wrong. Nothing was written. */
  | "invalid";

const troubles: Partial<Record<StoreFailure, Trouble>> = {
  unavailable: "StoreUnavailable",
  unknownOutcome: "StoreUnavailable",
  outOfSpace: "OutOfSpace",
  denied: "StoreRefused",
};
const passing: readonly StoreFailure[] = ["unavailable", "unknownOutcome", "compacted", "outOfSpace"];

export class StoreError extends DatabaseError {
  constructor(
    readonly failure: StoreFailure,
    message: string,
    options?: ErrorOptions,
  ) {
    super(troubles[failure], message, passing.includes(failure), options);
  }
}

export function failedWith(error: unknown, ...failures: readonly StoreFailure[]): error is StoreError {
  return error instanceof StoreError && failures.includes(error.failure);
}
