import type { ReorgSettings } from "./change.js";
import type { Clock } from "./clock.js";

export const loadIntervalMs = 500;

/** What some of the clients saw in one interval. */
export interface LoadSample {
  readonly at: number;
  readonly statements: number;
  readonly meanMs: number;
  /** The mean when no table was being reorganised. Left out if there were no clients then. */
  readonly usualMs?: number | undefined;
}

export interface Pace {
  /** The part of the time that data work, all of it together, may keep the store busy. 1 means no limit at all. */
  readonly share: number;
  /** A large transaction stalls every other writer, so batches shrink as well as spread. */
  readonly maxBatch: number;
  readonly why?: string;
  /** It is low only to see how fast clients can be, or is rising as fast as it may. */
  readonly isSettling?: boolean;
}

/** All clients together. */
interface Load {
  readonly statements: number;
  readonly spentMs: number;
}

const noLoad: Load = { statements: 0, spentMs: 0 };
export const fullPace: Pace = { share: 1, maxBatch: Infinity };

const toleratedSlowdown = 1.1;
/** The most that one interval can change the share, as factors. */
const steepest = { fall: 0.5, rise: 1.2 };
/** A rise that costs all clients together less than this part of one client's time is not worth slowing down for. */
const negligibleDelay = 0.02;
/** What clients can reach drifts, so the pacer drops to its least share now and then, and measures that anew. */
const probe = { everyMs: 15_000, lastsMs: 3000, settlesMs: 1000, toleratedSlowdown: 1.05 };
/** The first probe begins this late, as Jobs that start slow the clients too. */
const jobStartMs = 2000;
/** Clients that wait for less than this part of one client's time are not worth a probe. */
const leastLoadToProbe = 0.1;
const idleAfterMs = 3 * loadIntervalMs;
const longestRestMs = 2000;

/** The rest that keeps a batch of `rows` to both its share of the time and its rate. */
export function restAfter(busyMs: number, rows: number, share: number, rowsPerSecond?: number): number {
  const budgetMs = rowsPerSecond ? (1000 * rows) / rowsPerSecond : 0;
  return Math.max(Math.min(longestRestMs, Math.max(0, busyMs) * (1 / share - 1)), budgetMs - busyMs);
}

/** A few batches a second keep a low rate smooth, and quick to change. */
export function batchWithin(rowsPerSecond: number | undefined): number {
  return rowsPerSecond ? Math.ceil(rowsPerSecond / 4) : Infinity;
}

/** How fast one worker may go. */
export interface Speed {
  readonly batchSize: number;
  /** Its part of the budget. */
  readonly rowsPerSecond?: number | undefined;
  /** The part of its time that it may be busy. */
  readonly share: number;
}

export function speedOf(
  settings: ReorgSettings,
  usualBatch: number,
  pace: Pace,
  workers: number,
  backfills: number,
): Speed {
  const rowsPerSecond = settings.maxRowsPerSecond ? settings.maxRowsPerSecond / workers : undefined;
  const batchSize = Math.min(settings.batchSize ?? usualBatch, pace.maxBatch, batchWithin(rowsPerSecond));
  return { batchSize, rowsPerSecond, share: pace.share === 1 ? 1 : pace.share / (workers * backfills) };
}

/** Follows the latency of clients: backs off as far as it has risen, and creeps up while it has not. */
export abstract class LoadPacer {
  private pace = fullPace;
  /** The share between probes. */
  private share = 1;
  private probedAt = -Infinity;
  /** What the latest probe has seen. */
  private probed = noLoad;
  private readAt = -Infinity;
  private sampledAt = -Infinity;

  /** However busy the store is, data work keeps `leastShare`, so that a change comes to an end. */
  constructor(
    protected readonly clock: Clock,
    private readonly leastShare = 0.1,
  ) {}

  /** Those that it has not given before. */
  protected abstract readSamples(): Promise<LoadSample[]>;

  async paceFor(settings: ReorgSettings): Promise<Pace> {
    if (settings.yieldToClients === false) return fullPace;
    const now = this.clock.now();
    if (Math.abs(now - this.readAt) < loadIntervalMs) return this.pace;
    const samples = await this.newSamples(now);
    const wasIdle = now - this.sampledAt > idleAfterMs;
    if (samples.length > 0) {
      this.sampledAt = now;
      if (wasIdle) [this.share, this.probedAt, this.probed] = [this.leastShare, -Infinity, noLoad];
      this.pace = this.nextPace(now, samples);
    } else if (wasIdle) {
      this.pace = fullPace;
    }
    return this.pace;
  }

  private nextPace(now: number, samples: readonly LoadSample[]): Pace {
    const load = { statements: total(samples, () => 1), spentMs: total(samples, ({ meanMs }) => meanMs) };
    if (Math.abs(now - this.probedAt) >= probe.everyMs) {
      this.probed = noLoad;
      const delayMs = this.probedAt === -Infinity ? jobStartMs : 0;
      if (load.spentMs >= leastLoadToProbe * loadIntervalMs) this.probedAt = now + delayMs;
    }
    const probingMs = now - this.probedAt;
    const isProbing = probingMs <= probe.lastsMs;
    if (isProbing && probingMs >= probe.settlesMs) {
      const { statements, spentMs } = this.probed;
      this.probed = { statements: statements + load.statements, spentMs: spentMs + load.spentMs };
    }

    const { usualMs, allowedMs } = this.allowance(samples, load);
    const mean = (ms: number): string => (ms / load.statements).toFixed(1);
    const cause = `Clients' statements take ${mean(load.spentMs)} ms against a usual ${mean(usualMs)} ms`;
    if (isProbing) return { ...paceOf(this.leastShare, cause, ", to see how fast they can be"), isSettling: true };
    // In proportion, so that noise in the samples cancels out instead of holding the share down.
    const factor = Math.min(steepest.rise, Math.max(steepest.fall, allowedMs / load.spentMs));
    this.share = Math.min(1, Math.max(this.leastShare, this.share * factor));
    const pace = paceOf(this.share, cause, factor > 1 ? ", and is speeding up" : "");
    return pace.share < 1 && factor === steepest.rise ? { ...pace, isSettling: true } : pace;
  }

  /** What these statements would take, and may take: by the time before the work or by the probe, if that is less. */
  private allowance(samples: readonly LoadSample[], { statements }: Load): { usualMs: number; allowedMs: number } {
    const { probed } = this;
    const probedMean = probed.statements > 0 ? probed.spentMs / probed.statements : undefined;
    // Clients that came during the work are taken to suffer until a probe has seen them.
    const beforeMs = total(samples, ({ meanMs, usualMs }) => usualMs ?? probedMean ?? meanMs / 2);
    const probedMs = statements * (probedMean ?? Infinity);
    const usualMs = Math.min(beforeMs, probedMs);
    const toleratedMs = Math.min(beforeMs * toleratedSlowdown, probedMs * probe.toleratedSlowdown);
    return { usualMs, allowedMs: Math.max(toleratedMs, usualMs + negligibleDelay * loadIntervalMs) };
  }

  private async newSamples(now: number): Promise<LoadSample[]> {
    const afterBreak = now - this.readAt > idleAfterMs;
    this.readAt = now;
    return (await this.readSamples()).filter(({ at }) => !afterBreak || now - at < idleAfterMs);
  }
}

function total(samples: readonly LoadSample[], of: (sample: LoadSample) => number): number {
  return samples.reduce((sum, sample) => sum + sample.statements * of(sample), 0);
}

function paceOf(share: number, cause: string, trend: string): Pace {
  if (share === 1) return fullPace;
  const why = `${cause}: data work runs ${Math.round(share * 100)}% of the time${trend}.`;
  return { share, maxBatch: share < 0.25 ? 256 : 1024, why };
}
