import { chooseNesting, operationCount, refuseDoubleWrites, refusePastReads } from "./commit-rules.js";
import type { EtcdOptions } from "./etcd-options.js";
import { Cluster } from "./etcd/cluster.js";
import { OperationLimit } from "./etcd/operation-limit.js";
import { EtcdStatus } from "./etcd/status.js";
import { decodeRead } from "./etcd/txn-reply.js";
import { encodeRead } from "./etcd/txn-request.js";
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

/** Connects on first use. Throws the failure `invalid` at once for settings that cannot work. */
export function connectEtcd(options: EtcdOptions): Store {
  if (options.prefix.includes("\0")) throw new StoreError("invalid", "The etcd prefix may not hold a zero byte.");
  return new EtcdStore(options);
}

class EtcdStore implements Store {
  private readonly wire: Wire;
  private readonly cluster: Cluster;
  private readonly operationLimit: OperationLimit;
  private readonly status: EtcdStatus;

  constructor(options: EtcdOptions) {
    this.wire = new Wire(options.prefix);
    this.cluster = new Cluster(options, this.wire.encodeKey(""));
    this.operationLimit = new OperationLimit(this.cluster);
    this.status = new EtcdStatus(this.cluster, options);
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
    refusePastReads(commit);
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
    return new EtcdWatch(this.cluster, this.status, this.wire, range, options);
  }

  async limits(): Promise<StoreLimits> {
    return { maxGuards: await this.operationLimit.find() };
  }

  usage(): Promise<StoreUsage> {
    return this.status.usage();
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
    try {
      const { revision, results } = this.wire.decodeTxn(await this.cluster.read("txn", request));
      return { revision, results };
    } catch (error) {
      if (!failedWith(error, "outOfSpace")) throw error;
      return this.readSingly(reads);
    }
  }

  /** Older releases refuse every transaction once their file is past the quota, even one that only reads. */
  private async readSingly(reads: readonly Read[]): Promise<ReadReply> {
    const { prefix } = this.wire;
    const send = async (read: Read): Promise<ReturnType<typeof decodeRead>> =>
      decodeRead(await this.cluster.read("range", encodeRead(prefix, read)), prefix.length);
    const { revision } = await send({ key: "", only: "count" });
    const replies = await Promise.all(reads.map((read) => send({ ...read, revision: read.revision || revision })));
    return { revision, results: replies.map(({ result }) => result) };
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
