import type { LoadSample } from "../../../change/pacer.js";
import { textKey } from "../schema/keys.js";
import { putRecord } from "../schema/record.js";
import type { Clock } from "../../../change/clock.js";
import type { Store } from "../store/store.js";

export const loadPrefix = "l";

/** How much one interval moves the usual latency, which is thus that of the last ten seconds or so. */
const smoothing = 0.05;

/** Tells the owner how a node's clients fare, so that data work can yield to them. */
export class ForegroundLoad {
  private statements = 0;
  private totalMs = 0;
  private usual = { statements: 0, totalMs: 0 };

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly node: string,
  ) {}

  /** For each statement that used the store. */
  record(latencyMs: number): void {
    this.statements++;
    this.totalMs += latencyMs;
  }

  /** To be called every `loadIntervalMs`. It writes only while a table is reorganised and clients are active. */
  async tick(reorganising: boolean): Promise<void> {
    const { statements, totalMs, usual } = this;
    this.statements = this.totalMs = 0;
    if (statements === 0) return;
    if (!reorganising) {
      this.usual = {
        statements: usual.statements * (1 - smoothing) + statements,
        totalMs: usual.totalMs * (1 - smoothing) + totalMs,
      };
      return;
    }
    const usualMs = usual.statements > 0 ? usual.totalMs / usual.statements : undefined;
    const sample: LoadSample = { at: this.clock.now(), statements, meanMs: totalMs / statements, usualMs };
    await this.store.commit({ guards: [], writes: [putRecord(loadPrefix + textKey(this.node), sample)] });
  }
}
