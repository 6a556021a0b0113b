import type { Clock } from "../../../../change/clock.js";
import { type LoadSample, LoadPacer } from "../../../../change/pacer.js";
import { decodeRecord } from "../../schema/record.js";
import { prefixRange } from "../../store/key-range.js";
import type { Key, Revision, Store } from "../../store/store.js";
import { loadPrefix } from "../foreground-load.js";

/** Paces by the latency that nodes write to the store. */
export class Pacer extends LoadPacer {
  private seen = new Map<Key, Revision>();

  constructor(
    private readonly store: Store,
    clock: Clock,
  ) {
    super(clock);
  }

  /** A sample is new if its revision is, so a node's clock matters only after a break in reading. */
  protected async readSamples(): Promise<LoadSample[]> {
    const { entries } = (await this.store.read([{ range: prefixRange(loadPrefix) }])).results[0]!;
    const fresh = entries.filter(({ key, revision }) => this.seen.get(key) !== revision);
    this.seen = new Map(entries.map(({ key, revision }) => [key, revision]));
    return fresh.map(({ value }) => decodeRecord<LoadSample>(value));
  }
}
