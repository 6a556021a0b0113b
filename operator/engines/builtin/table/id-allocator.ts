import type { Table } from "../schema/definitions.js";
import { dataKeys } from "../schema/keys.js";
import { fenceGuard } from "../schema/stored-catalog.js";
import type { Clock } from "../../../change/clock.js";
import { StoreError, type Entry, type Key, type Revision, type Store } from "../store/store.js";
import { FencedError } from "./errors.js";

interface Counter {
  readonly next: bigint;
  readonly revision: Revision;
}

interface Request {
  readonly table: Table;
  readonly count: bigint;
  readonly atLeast: bigint;
  readonly resolve: (first: bigint) => void;
  readonly reject: (error: unknown) => void;
}

const countersRemembered = 10_000;
/** Only a restore takes a counter back, and none is this quick. */
const trustMs = 1000;

/**
 * Hands out AUTO_INCREMENT values and hidden row IDs; one serves a whole node. It reserves no blocks ahead, so values
 * rise across nodes as they do in one MySQL server. Requests that overlap share one write.
 */
export class IdAllocator {
  private readonly lastSeen = new Map<Key, Counter & { readonly seenAt: number }>();
  private readonly queues = new Map<Key, Request[]>();

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  /**
   * The first of `count` consecutive values, none below `atLeast`. With a count of 0 it only moves the counter, as an
   * explicit value does.
   */
  autoIncrement(table: Table, count: number, atLeast = 1n): Promise<bigint> {
    return this.reserve(dataKeys.autoIncrement(table.id), table, count, larger(atLeast, floorOf(table)));
  }

  rowIds(table: Table, count: number): Promise<bigint> {
    return this.reserve(dataKeys.rowIdCounter(table.id), table, count, 1n);
  }

  private reserve(key: Key, table: Table, count: number, atLeast: bigint): Promise<bigint> {
    const known = this.lastSeen.get(key);
    const isPast = known !== undefined && known.next >= atLeast && this.clock.now() - known.seenAt < trustMs;
    if (count === 0 && isPast) return Promise.resolve(known.next);
    return new Promise((resolve, reject) => {
      const request = { table, count: BigInt(count), atLeast, resolve, reject };
      const queue = this.queues.get(key);
      if (queue) queue.push(request);
      else void this.serve(key, [request]);
    });
  }

  private async serve(key: Key, queue: Request[]): Promise<void> {
    this.queues.set(key, queue);
    while (queue.length > 0) {
      const otherVersion = queue.findIndex(({ table }) => table !== queue[0]!.table);
      const requests = queue.splice(0, otherVersion < 0 ? queue.length : otherVersion);
      try {
        const firsts = await this.advance(key, requests);
        requests.forEach((request, at) => request.resolve(firsts[at]!));
      } catch (error) {
        for (const request of requests) request.reject(error);
      }
    }
    this.queues.delete(key);
    if (this.lastSeen.size > countersRemembered) this.lastSeen.clear();
  }

  private async advance(key: Key, requests: readonly Request[]): Promise<bigint[]> {
    const { table } = requests[0]!;
    // Fenced, so that an outdated node leaves no counter behind for a table that is gone.
    const fence = fenceGuard(table);
    for (let lostReplies = 0; ;) {
      const counter = this.lastSeen.get(key) ?? counterOf(undefined);
      let { next } = counter;
      const firsts = requests.map(({ atLeast, count }) => {
        next = larger(next, atLeast) + count;
        return next - count;
      });
      const seenAt = this.clock.now();
      try {
        const { committed, results } = await this.store.commit({
          guards: [fence, { kind: "revisionIs", key, revision: counter.revision }],
          writes: next === counter.next ? [] : [{ kind: "put", key, value: Buffer.from(String(next)) }],
          reads: [{ key }, { key: fence.key }],
        });
        this.lastSeen.set(key, { ...counterOf(results[0]!.entries[0]), seenAt });
        if (committed) return firsts;
        if (!results[1]!.entries[0]?.value.equals(fence.value)) throw new FencedError(table.name);
      } catch (error) {
        // Trying again after a lost reply costs a gap at worst.
        if (!(error instanceof StoreError) || error.failure !== "unknownOutcome") throw error;
        if (++lostReplies > 2) throw new StoreError("unavailable", error.message, { cause: error });
      }
    }
  }
}

/** The value that AUTO_INCREMENT would generate next. */
export async function nextAutoIncrement(store: Store, table: Table): Promise<bigint> {
  const { results } = await store.read([{ key: dataKeys.autoIncrement(table.id) }]);
  return larger(counterOf(results[0]!.entries[0]).next, floorOf(table));
}

function counterOf(entry: Entry | undefined): Counter {
  return entry ? { next: BigInt(entry.value.toString()), revision: entry.revision } : { next: 1n, revision: 0 };
}

function floorOf(table: Table): bigint {
  return BigInt(table.autoIncrementFloor ?? 1);
}

function larger(a: bigint, b: bigint): bigint {
  return a > b ? a : b;
}
