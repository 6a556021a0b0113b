import { type Clock, randomToken } from "../../../change/clock.js";
import { prefixRange } from "./key-range.js";
import { scan } from "./scan.js";
import {
  type Commit,
  type CommitReply,
  type Entry,
  failedWith,
  type Key,
  type Read,
  type Revision,
  type Store,
  StoreError,
  type Write,
} from "./store.js";

const slotPrefix = "x";
const patienceMs = 30_000;
const retryMs = 100;
const dayMs = 24 * 60 * 60 * 1000;

/** A key that only this committer writes, and for one commit at a time. */
interface Slot {
  readonly key: Key;
  revision: Revision;
  /** A commit that expects this key to be absent may still be on its way, so deleting the key could let it in. */
  mustStay: boolean;
}

/**
 * Commits exactly once, even if replies are lost. Each commit is guarded by a slot's revision and leaves a token in
 * that slot: one more guard and one more put. The slot then tells whether it happened, and rewriting the slot makes
 * sure that it never will.
 */
export class Committer {
  private readonly keyPrefix: Key;
  private readonly idleSlots: Slot[] = [];
  private slotCount = 0;
  private tokenCount = 0;
  private nextSweepAt = -Infinity;
  private sweeping: Promise<void> | undefined;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {
    this.keyPrefix = slotPrefix + randomToken(clock);
  }

  /** Fails with `unknownOutcome` only if the store stays away for 30 seconds. Any other failure wrote nothing. */
  async commit(commit: Commit): Promise<CommitReply> {
    if (commit.writes.length === 0) return this.store.commit(commit);
    const slot = this.idleSlots.pop() ?? { key: `${this.keyPrefix}${this.slotCount++}`, revision: 0, mustStay: false };
    try {
      const reply = await this.commitThrough(slot, commit);
      this.idleSlots.push(slot);
      this.sweepIfDue();
      return reply;
    } catch (error) {
      if (!failedWith(error, "unknownOutcome")) this.idleSlots.push(slot);
      throw error;
    }
  }

  /** Removes this committer's slots. Those that it cannot remove are swept by another, a day later. */
  async close(): Promise<void> {
    const used = this.idleSlots.splice(0).filter((slot) => slot.revision > 0 && !slot.mustStay);
    const writes = used.map(({ key }): Write => ({ kind: "delete", key }));
    await this.sweeping;
    if (writes.length > 0) await this.store.commit({ guards: [], writes }).catch(ignoreStoreError);
  }

  private async commitThrough(slot: Slot, commit: Commit): Promise<CommitReply> {
    let deadline: number | undefined;
    for (;;) {
      const token = this.newToken();
      try {
        const reply = await this.store.commit(throughSlot(commit, slot, token));
        if (reply.committed) slot.revision = reply.revision;
        if (reply.committed || !(await this.slotHasMoved(slot))) return reply;
      } catch (error) {
        if (!failedWith(error, "unknownOutcome", "outOfSpace")) throw error;
        deadline ??= this.clock.now() + patienceMs;
        const mayStillArrive = error.failure === "unknownOutcome";
        const found = await this.persist(deadline, () => this.settle(slot, mayStillArrive));
        slot.revision = found?.revision ?? 0;
        if (found?.value.equals(token)) return this.replyAt(slot.revision, commit.reads ?? [], deadline);
        if (!mayStillArrive) throw error;
        if (this.clock.now() >= deadline) throw new StoreError("unavailable", notCommitted, { cause: error });
      }
    }
  }

  /** A sweep or a restore can change a slot, which must not pass for a conflict on the caller's guards. */
  private async slotHasMoved(slot: Slot): Promise<boolean> {
    const expected = slot.revision;
    slot.revision = (await this.readSlot(slot))?.revision ?? 0;
    return slot.revision !== expected;
  }

  private async readSlot({ key }: Slot): Promise<Entry | undefined> {
    return (await this.store.read([{ key }])).results[0]?.entries[0];
  }

  /** The slot's entry, once the commit in doubt can no longer change it. */
  private async settle(slot: Slot, mayStillArrive: boolean): Promise<Entry | undefined> {
    slot.mustStay ||= mayStillArrive && slot.revision === 0;
    let entry = await this.readSlot(slot);
    if (!mayStillArrive) return entry;
    if ((entry?.revision ?? 0) === slot.revision) {
      const bump = throughSlot({ guards: [], writes: [], reads: [{ key: slot.key }] }, slot, this.newToken());
      entry = (await this.store.commit(bump)).results[0]?.entries[0];
    }
    if (!entry) throw new StoreError("unknownOutcome", "The record of this commit has been removed.");
    return entry;
  }

  /** The reply that was lost. */
  private async replyAt(revision: Revision, reads: readonly Read[], deadline: number): Promise<CommitReply> {
    if (reads.length === 0) return { committed: true, revision, results: [] };
    const pinned = reads.map((read) => ({ ...read, revision }));
    const { results } = await this.persist(deadline, () => this.store.read(pinned));
    return { committed: true, revision, results };
  }

  private async persist<T>(deadline: number, attempt: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
        if (this.clock.now() >= deadline) {
          throw new StoreError("unknownOutcome", `${inDoubt} ${error.message}`, { cause: error });
        }
        await this.clock.sleep(retryMs);
      }
    }
  }

  /** Starts with the time, by which the slot is swept. */
  private newToken(): Buffer {
    return Buffer.from(`${Math.floor(this.clock.now())} ${this.tokenCount++}`, "latin1");
  }

  private sweepIfDue(): void {
    if (this.clock.now() < this.nextSweepAt) return;
    this.nextSweepAt = this.clock.now() + dayMs;
    this.sweeping = sweepSlots(this.store, this.clock.now() - dayMs).catch(() => undefined);
  }
}

const inDoubt = "It is not known whether the commit happened: check before repeating it.";
const notCommitted = "etcd kept failing to confirm the commit. Nothing was written; try again.";

function throughSlot(commit: Commit, { key, revision }: Slot, token: Buffer): Commit {
  return {
    ...commit,
    guards: [...commit.guards, { kind: "revisionIs", key, revision }],
    writes: [...commit.writes, { kind: "put", key, value: token }],
  };
}

function ignoreStoreError(error: unknown): void {
  if (!(error instanceof StoreError)) throw error;
}

async function sweepSlots(store: Store, unusedSince: number): Promise<void> {
  for await (const page of scan(store, prefixRange(slotPrefix), { pageSize: 100 })) {
    const old = page.filter(({ value }) => Number.parseInt(value.toString("latin1")) < unusedSince);
    if (old.length === 0) continue;
    await store.commit({
      guards: old.map(({ key, revision }) => ({ kind: "revisionIs", key, revision })),
      writes: old.map(({ key }) => ({ kind: "delete", key })),
    });
  }
}
