import { chooseNesting, operationCount, refuseDoubleWrites } from "./commit-rules.js";
import type { EtcdOptions } from "./etcd-options.js";
import { Cluster } from "./etcd/cluster.js";
import { OperationLimit } from "./etcd/operation-limit.js";
import { readQuota } from "./etcd/quota.js";
import { EtcdWatch } from "./etcd/watch.js";
import { Wire } from "./etcd/wire.js";
import {
  type Commit,
  type CommitReply,
  failedWith,
  type KeyRange,
  type Read,
  type ReadReply,
  type Store,
  StoreError,
  type StoreLimits,
  type StoreUsage,
  type WatchBatch,
  type WatchOptions,
} from "./store.js";

/** Even keys of several kilobytes then stay within etcd's default request size. */
const readsPerRequest = 128;
const parallelReads = 4;
const quotaLifetimeMs = 10_000;

/** Connects on first use. Throws the failure `invalid` at once for settings that cannot work. */
export function connectEtcd(options: EtcdOptions): Store {
  if (options.prefix.includes("\0")) throw new StoreError("invalid", "The etcd prefix may not hold a zero byte.");
  return new EtcdStore(options);
}

class EtcdStore implements Store {
  private readonly wire: Wire;
  private readonly cluster: Cluster;
  private readonly operationLimit: OperationLimit;
  private quota: { readonly bytes: Promise<number>; readonly expiresAt: number } | undefined;

  constructor(private readonly options: EtcdOptions) {
    this.wire = new Wire(options.prefix);
    this.cluster = new Cluster(options, this.wire.encodeKey(""));
    this.operationLimit = new OperationLimit(this.cluster);
  }

  async read(reads: readonly Read[]): Promise<ReadReply> {
    try {
      return await this.readInChunks(reads);
    } catch (error) {
      if (failedWith(error, "tooManyOperations")) await this.operationLimit.findAgain();
      // A compaction may have passed the first chunk's revision, which the caller never asked for.
      else if (!failedWith(error, "compacted") || reads.length <= this.chunkSize) throw error;
      return this.readInChunks(reads);
    }
  }

  async commit(commit: Commit): Promise<CommitReply> {
    const longestList = Math.max(commit.guards.length, operationCount(commit));
    const { assumed } = this.operationLimit;
    const limit = longestList <= assumed ? assumed : await this.operationLimit.upTo(longestList);
    try {
      return await this.commitWithin(limit, commit);
    } catch (error) {
      if (!failedWith(error, "tooManyOperations")) throw error;
      return this.commitWithin(await this.operationLimit.findAgain(), commit);
    }
  }

  watch(range: KeyRange, options: WatchOptions): AsyncIterable<readonly WatchBatch[]> {
    return new EtcdWatch(this.cluster, this.wire, range, options);
  }

  async limits(): Promise<StoreLimits> {
    return { maxGuards: await this.operationLimit.find() };
  }

  async usage(): Promise<StoreUsage> {
    const status = await this.cluster.read("status", {});
    if (!this.quota || this.quota.expiresAt < performance.now()) {
      const bytes = readQuota(this.cluster.current.url, this.options.tls);
      this.quota = { bytes, expiresAt: performance.now() + quotaLifetimeMs };
    }
    return {
      sizeBytes: Number(status.dbSize),
      inUseBytes: Number(status.dbSizeInUse),
      quotaBytes: await this.quota.bytes,
      outOfSpace: status.errors.some((error) => error.includes("NOSPACE")),
    };
  }

  close(): Promise<void> {
    this.cluster.close();
    return Promise.resolve();
  }

  private get chunkSize(): number {
    return Math.min(readsPerRequest, this.operationLimit.assumed);
  }

  private async readInChunks(reads: readonly Read[]): Promise<ReadReply> {
    const size = this.chunkSize;
    if (reads.length <= size) return this.readAtOnce(reads);
    const { revision, results } = await this.readAtOnce(reads.slice(0, size));
    const chunks: Read[][] = [];
    for (let start = size; start < reads.length; start += size) {
      chunks.push(reads.slice(start, start + size).map((read) => ({ ...read, revision: read.revision || revision })));
    }
    const allResults = [...results];
    while (chunks.length > 0) {
      const replies = await Promise.all(chunks.splice(0, parallelReads).map((chunk) => this.readAtOnce(chunk)));
      for (const reply of replies) allResults.push(...reply.results);
    }
    return { revision, results: allResults };
  }

  private async readAtOnce(reads: readonly Read[]): Promise<ReadReply> {
    const request = this.wire.encodeTxn({ guards: [], writes: [], reads });
    const { revision, results } = this.wire.decodeTxn(await this.cluster.read("txn", request));
    return { revision, results };
  }

  private async commitWithin(limit: number, commit: Commit): Promise<CommitReply> {
    const nesting = chooseNesting(commit, limit);
    // etcd's own check misses some overlaps between nested transactions.
    if (nesting) refuseDoubleWrites(commit.writes);
    const request = this.wire.encodeTxn(commit, nesting);
    const response = await (commit.writes.length > 0 ? this.cluster.write(request) : this.cluster.read("txn", request));
    return this.wire.decodeTxn(response);
  }
}
