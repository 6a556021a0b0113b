import type { RangeAddress } from "../../../../change/range-loop.js";
import { decodeRecord, firstRecord, putRecord } from "../../schema/record.js";
import type { Entry, Guard, Revision, Store } from "../../store/store.js";
import { backfillKeys, type Orders, type RangeRecord } from "./records.js";
import type { Put } from "./row-work.js";

/** `cut`: the owner has shortened the range. `superseded`: another worker has it, or the backfill is over. */
export type Reply = "committed" | "rowChanged" | "cut" | "superseded";

/** A worker's hold on its range. Every write goes through it, and brings back the owner's latest orders. */
export class Checkpoint {
  record: RangeRecord;
  private revision: Revision;

  constructor(
    private readonly store: Store,
    readonly address: RangeAddress,
    stored: Entry,
    public orders: Orders | undefined,
  ) {
    this.record = decodeRecord<RangeRecord>(stored.value);
    this.revision = stored.revision;
  }

  async rereadOrders(): Promise<void> {
    const { results } = await this.store.read([{ key: backfillKeys.orders(this.address.jobId) }]);
    this.orders = firstRecord<Orders>(results[0]);
  }

  async commit(edit: Partial<RangeRecord>, puts: readonly Put[] = [], rows: readonly Entry[] = []): Promise<Reply> {
    const key = backfillKeys.range(this.address.jobId, this.address.range);
    const record = { ...this.record, ...edit };
    const guards = [{ key, revision: this.revision }, ...rows].map(({ key, revision }): Guard => ({
      kind: "revisionIs",
      key,
      revision,
    }));
    const { committed, revision, results } = await this.store.commit({
      guards,
      writes: [...puts, putRecord(key, record)],
      reads: [{ key: backfillKeys.orders(this.address.jobId) }, { key }],
    });
    this.orders = firstRecord<Orders>(results[0]);
    if (!committed) return this.afterRefusal(results[1]!.entries[0]);
    [this.record, this.revision] = [record, revision];
    return "committed";
  }

  private afterRefusal(stored: Entry | undefined): Reply {
    if (!stored) return "superseded";
    if (stored.revision === this.revision) return "rowChanged";
    const record = decodeRecord<RangeRecord>(stored.value);
    // Only the owner moves a range's end, and only a worker its checkpoint.
    if (record.next !== this.record.next || record.end === this.record.end) return "superseded";
    [this.record, this.revision] = [record, stored.revision];
    return "cut";
  }
}
