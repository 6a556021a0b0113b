import { decodeRecord } from "../../schema/record.js";
import type { Clock } from "../../store/clock.js";
import { prefixRange } from "../../store/key-range.js";
import type { Key, Revision, Store } from "../../store/store.js";
import type { ReorgSettings } from "../change.js";
import { loadIntervalMs, loadPrefix, type LoadSample } from "../foreground-load.js";

export interface Pace {
  /** The part of the time that data work, all of it together, may keep the store busy. 1 means no limit at all. */
  readonly share: number;
  /** A large transaction stalls every other writer, so batches shrink as well as spread. */
  readonly maxBatch: number;
  readonly why?: string;
}

const fullPace: Pace = { share: 1, maxBatch: Infinity };

/** However busy the store is, a change comes to an end. */
const leastShare = 0.1;
const toleratedSlowdown = 1.1;
/** The most that one interval can change the share, as factors. */
const steepest = { fall: 0.5, rise: 1.2 };
/** A rise that costs all clients together less than this part of one client's time is not worth slowing down for. */
const negligibleDelay = 0.02;
const idleAfterMs = 3 * loadIntervalMs;
const longestRestMs = 2000;

/** The rest that keeps a batch of `rows` to both its share of the time and its rate. */
export function restAfter(busyMs: number, rows: number, share: number, rowsPerSecond?: number): number {
  const budgetMs = rowsPerSecond ? (1000 * rows) / rowsPerSecond : 0;
  return Math.max(Math.min(longestRestMs, Math.max(0, busyMs) * (1 / share - 1)), budgetMs - busyMs);
}

/** Follows the latency that nodes report: backs off as far as it has risen, and creeps up while it has not. */
export class Pacer {
  private pace = fullPace;
  private readAt = -Infinity;
  private sampledAt = -Infinity;
  private seen = new Map<Key, Revision>();

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  async paceFor(settings: ReorgSettings): Promise<Pace> {
    if (settings.yieldToClients === false) return fullPace;
    const now = this.clock.now();
    if (Math.abs(now - this.readAt) < loadIntervalMs) return this.pace;
    const samples = await this.newSamples(now);
    const wasIdle = now - this.sampledAt > idleAfterMs;
    if (samples.length > 0) {
      this.sampledAt = now;
      this.pace = nextPace(wasIdle ? leastShare : this.pace.share, samples);
    } else if (wasIdle) {
      this.pace = fullPace;
    }
    return this.pace;
  }

  /** A sample is new if its revision is, so a node's clock matters only after a break in reading. */
  private async newSamples(now: number): Promise<LoadSample[]> {
    const afterBreak = now - this.readAt > idleAfterMs;
    this.readAt = now;
    const { entries } = (await this.store.read([{ range: prefixRange(loadPrefix) }])).results[0]!;
    const samples = entries
      .filter(({ key, revision }) => this.seen.get(key) !== revision)
      .map(({ value }) => decodeRecord<LoadSample>(value))
      .filter(({ at }) => !afterBreak || now - at < idleAfterMs);
    this.seen = new Map(entries.map(({ key, revision }) => [key, revision]));
    return samples;
  }
}

function nextPace(share: number, samples: readonly LoadSample[]): Pace {
  const total = (of: (sample: LoadSample) => number): number =>
    samples.reduce((sum, sample) => sum + sample.statements * of(sample), 0);
  const statements = total(() => 1);
  const spentMs = total(({ meanMs }) => meanMs);
  // Clients that came during the build have no usual latency, and are taken to suffer.
  const usualMs = total(({ meanMs, usualMs }) => usualMs ?? meanMs / 2);
  const allowedMs = Math.max(usualMs * toleratedSlowdown, usualMs + negligibleDelay * loadIntervalMs);

  // In proportion, so that noise in the samples cancels out instead of holding the share down.
  const factor = Math.min(steepest.rise, Math.max(steepest.fall, spentMs > 0 ? allowedMs / spentMs : Infinity));
  const next = Math.min(1, Math.max(leastShare, share * factor));
  if (next === 1) return fullPace;
  const mean = (ms: number): string => (ms / statements).toFixed(1);
  const cause = `Clients' statements take ${mean(spentMs)} ms against a usual ${mean(usualMs)} ms`;
  const why = `${cause}: data work runs ${Math.round(next * 100)}% of the time${factor > 1 ? ", and is speeding up" : ""}.`;
  return { share: next, maxBatch: next < 0.25 ? 256 : 1024, why };
}
