import type { Table, TableShape } from "../schema/definitions.js";
import { dataKeys } from "../schema/keys.js";
import { fenceGuard } from "../schema/stored-catalog.js";
import type { Clock } from "../../../change/clock.js";
import {
  StoreError,
  type Key,
  type Read,
  type ReadResult,
  type Revision,
  type Store,
  type Write,
} from "../store/store.js";
import { FencedError } from "./errors.js";
import { highestId } from "./highest-id.js";

interface Counter {
  readonly next: bigint;
  readonly revision: Revision;
  /** How many of the table's `autoIncrementResets` it has been through. */
  readonly resets: number;
  readonly resetAt: Revision;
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

  /**
   * Comes before every write to the table. AUTO_INCREMENT = n is a cut-over, so the first writer after it finds the
   * rows as the ALTER left them, and no value that was handed out can still be committed.
   */
  async carryOutReset(table: Table): Promise<void> {
    const key = dataKeys.autoIncrement(table.id);
    if (isResetDue(key, table, this.lastSeen.get(key))) await this.autoIncrement(table, 0);
  }

  rowIds(table: Table, count: number): Promise<bigint> {
    return this.reserve(dataKeys.rowIdCounter(table.id), table, count, 1n);
  }

  private reserve(key: Key, table: Table, count: number, atLeast: bigint): Promise<bigint> {
    const known = this.lastSeen.get(key);
    const isPast = known !== undefined && known.next >= atLeast && this.clock.now() - known.seenAt < trustMs;
    if (count === 0 && isPast && !isResetDue(key, table, known)) return Promise.resolve(known.next);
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
      const counter =
        this.lastSeen.get(key) ?? (table.autoIncrementResets ? await this.read(key, table) : counterOf([]));
      const resets = isResetDue(key, table, counter);
      let next = resets ? (await highestId(this.store, table)) + 1n : counter.next;
      const firsts = requests.map(({ atLeast, count }) => {
        next = larger(next, atLeast) + count;
        return next - count;
      });
      const resetsKey = dataKeys.autoIncrementResets(table.id);
      const notResetSince = { kind: "revisionIs", key: resetsKey, revision: counter.resetAt } as const;
      const seenAt = this.clock.now();
      try {
        const { committed, results } = await this.store.commit({
          guards: [fence, { kind: "revisionIs", key, revision: counter.revision }, ...(resets ? [notResetSince] : [])],
          writes: [
            ...(resets || next !== counter.next ? [put(key, next)] : []),
            ...(resets ? [put(resetsKey, table.autoIncrementResets!)] : []),
          ],
          reads: [{ key: fence.key }, ...readsOf(key, table)],
        });
        this.lastSeen.set(key, { ...counterOf(results.slice(1)), seenAt });
        if (committed) return firsts;
        if (!results[0]!.entries[0]?.value.equals(fence.value)) throw new FencedError(table.name);
      } catch (error) {
        // Trying again after a lost reply costs a gap at worst.
        if (!(error instanceof StoreError) || error.failure !== "unknownOutcome") throw error;
        if (++lostReplies > 2) throw new StoreError("unavailable", error.message, { cause: error });
      }
    }
  }

  private async read(key: Key, table: Table): Promise<Counter> {
    return counterOf((await this.store.read(readsOf(key, table))).results);
  }
}

/** The value that AUTO_INCREMENT would generate next. */
export async function nextAutoIncrement(store: Store, table: TableShape, revision?: Revision): Promise<bigint> {
  const key = dataKeys.autoIncrement(table.id);
  const counter = counterOf((await store.read(readsOf(key, table).map((read) => ({ ...read, revision })))).results);
  const next = isResetDue(key, table, counter) ? (await highestId(store, table, revision)) + 1n : counter.next;
  return larger(next, floorOf(table));
}

function readsOf(key: Key, table: TableShape): Read[] {
  return table.autoIncrementResets ? [{ key }, { key: dataKeys.autoIncrementResets(table.id) }] : [{ key }];
}

function counterOf(results: readonly ReadResult[]): Counter {
  const [counter, resets] = results.map(({ entries }) => entries[0]);
  const next = BigInt(counter?.value.toString() ?? 1);
  return {
    next,
    revision: counter?.revision ?? 0,
    resets: Number(resets?.value.toString() ?? 0),
    resetAt: resets?.revision ?? 0,
  };
}

function isResetDue(key: Key, table: TableShape, counter: Counter | undefined): boolean {
  return (table.autoIncrementResets ?? 0) > (counter?.resets ?? 0) && key === dataKeys.autoIncrement(table.id);
}

function put(key: Key, number: bigint | number): Write {
  return { kind: "put", key, value: Buffer.from(String(number)) };
}

function floorOf(table: TableShape): bigint {
  return BigInt(table.autoIncrementFloor ?? 1);
}

function larger(a: bigint, b: bigint): bigint {
  return a > b ? a : b;
}
