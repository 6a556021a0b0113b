import { chooseNesting, refuseDoubleWrites, refusePastReads, stockMaxOperations } from "./commit-rules.js";
import { inRange } from "./key-range.js";
import { compacted, futureRevision, outOfSpace, requestTooLarge, storeClosed } from "./refusals.js";
import type {
  Commit,
  CommitReply,
  Entry,
  Guard,
  Key,
  KeyRange,
  Read,
  ReadReply,
  ReadResult,
  Revision,
  Store,
  StoreLimits,
  StoreUsage,
  WatchBatch,
  WatchOptions,
  Write,
} from "./store.js";
import { VersionedMap } from "./versioned-map.js";

/** The limits default to those of a stock etcd. */
export interface MemoryStoreOptions {
  readonly maxGuards?: number;
  readonly maxRequestBytes?: number;
  readonly quotaBytes?: number;
  /** Past this much history, the older half is compacted. */
  readonly historyBytes?: number;
  /** Awaited before each read and commit. Without one, a loop of calls never lets timers and sockets run. */
  readonly pause?: () => Promise<unknown> | undefined;
}

const mebibyte = 2 ** 20;
const defaults: Required<MemoryStoreOptions> = {
  maxGuards: stockMaxOperations,
  maxRequestBytes: 1.5 * mebibyte,
  quotaBytes: 2048 * mebibyte,
  historyBytes: 128 * mebibyte,
  pause: () => undefined,
};

/** About what a key prefix and the framing add to each operation sent to etcd. */
const operationBytes = 32;
const maxBatchesPerDelivery = 1000;
const noBytes = Buffer.alloc(0);

function requestBytes(operations: readonly (Guard | Write)[]): number {
  let bytes = 0;
  for (const operation of operations) {
    const keyBytes = "key" in operation ? operation.key.length : 2 * operation.range.start.length;
    bytes += operationBytes + keyBytes + ("value" in operation ? operation.value.length : 0);
  }
  return bytes;
}

/** Behaves as etcd does, refusals included. Values are shared with the caller, who must not change them. */
export class MemoryStore implements Store {
  private readonly options: Required<MemoryStoreOptions>;
  private data = new VersionedMap();
  private readonly sleepingWatches = new Set<() => void>();
  private closed = false;

  constructor(options: MemoryStoreOptions = {}) {
    this.options = { ...defaults, ...options };
  }

  get revision(): Revision {
    return this.data.revision;
  }

  async read(reads: readonly Read[]): Promise<ReadReply> {
    await this.options.pause();
    this.checkReads(reads);
    return { revision: this.revision, results: reads.map((read) => this.answer(read)) };
  }

  async commit(commit: Commit): Promise<CommitReply> {
    await this.options.pause();
    const { guards, writes, reads = [] } = commit;
    refusePastReads(commit);
    this.checkReads(reads);
    this.checkLimits(commit);
    const committed = guards.every((guard) => this.holds(guard));
    if (committed) this.apply(writes);
    const reply = { committed, revision: this.revision, results: reads.map((read) => this.answer(read)) };
    if (this.data.historyBytes > this.options.historyBytes) this.data.shrinkHistoryTo(this.options.historyBytes / 2);
    return reply;
  }

  async *watch(range: KeyRange, options: WatchOptions): AsyncIterable<readonly WatchBatch[]> {
    let position = Math.max(options.afterRevision, 1);
    while (!options.signal.aborted) {
      this.checkReads([{ range, revision: position }]);
      const batches = this.batchesAfter(position, range, options.withPrevious ?? false);
      position = batches.at(-1)?.revision ?? position;
      if (batches.length > 0) yield batches;
      else await this.nextCommit(options.signal);
    }
  }

  limits(): Promise<StoreLimits> {
    return Promise.resolve({ maxGuards: this.options.maxGuards });
  }

  usage(): Promise<StoreUsage> {
    const { quotaBytes } = this.options;
    const sizeBytes = this.sizeBytes;
    return Promise.resolve({ sizeBytes, inUseBytes: sizeBytes, quotaBytes, outOfSpace: sizeBytes >= quotaBytes });
  }

  close(): Promise<void> {
    this.closed = true;
    this.wakeWatches();
    return Promise.resolve();
  }

  /** Forgets the history before `revision`. */
  compact(revision: Revision = this.revision): void {
    if (revision > this.revision) throw futureRevision(revision);
    this.data.compact(revision);
  }

  /** An independent store with the same contents and history, made in constant time. */
  clone(): MemoryStore {
    const copy = new MemoryStore(this.options);
    copy.data = this.data.clone();
    return copy;
  }

  private get sizeBytes(): number {
    return this.data.liveBytes + this.data.historyBytes;
  }

  private checkReads(reads: readonly Read[]): void {
    if (this.closed) throw storeClosed();
    for (const { revision } of reads) {
      if (!revision) continue;
      if (revision > this.revision) throw futureRevision(revision);
      if (revision < this.data.compactedAt) throw compacted();
    }
  }

  private checkLimits(commit: Commit): void {
    chooseNesting(commit, this.options.maxGuards);
    refuseDoubleWrites(commit.writes);
    const writeBytes = requestBytes(commit.writes);
    if (writeBytes + requestBytes(commit.guards) > this.options.maxRequestBytes) throw requestTooLarge();
    const full = this.sizeBytes + writeBytes > this.options.quotaBytes;
    if (full && commit.writes.some((write) => write.kind === "put")) throw outOfSpace();
  }

  private answer(read: Read): ReadResult {
    const entries: Entry[] = [];
    const limit = read.only === "count" ? 0 : read.limit || Infinity;
    let count = 0;
    const visit = (key: Key, value: Buffer, revision: Revision): void => {
      if (count++ < limit) entries.push({ key, value: read.only ? noBytes : value, revision });
    };
    const revision = read.revision || this.revision;
    if ("range" in read) {
      this.data.forEach(read.range, revision, visit);
    } else {
      const entry = this.data.get(read.key, revision);
      if (entry) visit(entry.key, entry.value, entry.revision);
    }
    return { entries, count };
  }

  private holds(guard: Guard): boolean {
    switch (guard.kind) {
      case "revisionIs":
        return (this.data.get(guard.key)?.revision ?? 0) === guard.revision;
      case "valueIs":
        return this.data.get(guard.key)?.value.equals(guard.value) ?? false;
      case "noPutSince":
        return this.answer({ range: guard.range }).entries.every((entry) => entry.revision <= guard.revision);
    }
  }

  private apply(writes: readonly Write[]): void {
    this.data.transact((set) => {
      for (const write of writes) {
        if (write.kind !== "deleteRange") set(write.key, write.kind === "put" ? write.value : undefined);
        else for (const { key } of this.answer({ range: write.range }).entries) set(key, undefined);
      }
    });
    this.wakeWatches();
  }

  private batchesAfter(position: Revision, range: KeyRange, withPrevious: boolean): WatchBatch[] {
    const batches: WatchBatch[] = [];
    for (const transaction of this.data.transactionsAfter(position)) {
      const inside = transaction.events.filter((event) => inRange(event.key, range));
      const events = withPrevious ? inside : inside.map((event) => ({ ...event, previous: undefined }));
      const { revision } = transaction;
      if (events.length > 0 || revision === this.revision) batches.push({ revision, events });
      if (batches.length === maxBatchesPerDelivery) break;
    }
    return batches;
  }

  private nextCommit(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        this.sleepingWatches.delete(wake);
        signal.removeEventListener("abort", wake);
        resolve();
      };
      this.sleepingWatches.add(wake);
      signal.addEventListener("abort", wake);
    });
  }

  private wakeWatches(): void {
    for (const wake of this.sleepingWatches) wake();
  }
}
