// A default build that runs only in its turns, with a clock that stands still between them.
import { setTimeout as sleep } from "node:timers/promises";
import { schemaChanges } from "../../operator/kube/resources/schema-change.js";
import type { Resource } from "../support/api.js";
import { waitFor } from "../support/wait.js";
import { applyIndex } from "./index-build.js";
import { perSecond } from "./report.js";
import { api, type Stage } from "./stage.js";
import type { Sbtest } from "./sysbench.js";

interface Reading {
  readonly at: number;
  readonly rowsDone: number;
}

export class BuildInTurns {
  isReady = false;
  /** The time of all finished turns. */
  ms = 0;
  private readonly readings: Reading[] = [];
  private turnBegan: number | undefined;
  private change: Resource;
  private end: Promise<unknown> | undefined;

  constructor(
    private readonly stage: Stage,
    private readonly table: Sbtest,
  ) {}

  /** Returns once the change is Ready, or paused again. */
  async runFor(seconds: number): Promise<void> {
    this.turnBegan = performance.now();
    if (this.end) await this.setPaused(false);
    this.end ??= applyIndex(this.stage, this.table, {}, (change) => this.note(change)).then(
      () => (this.isReady = true),
    );
    await Promise.race([this.end, sleep(1000 * seconds)]);
    if (!this.isReady) await this.setPaused(true);
    await Promise.race([this.end, waitFor("the pause", () => this.isReady || this.change.status.phase === "Paused")]);
    this.ms = this.now();
    this.turnBegan = undefined;
  }

  /** In any such window from the scan's first rows to its last. */
  slowestRate(windowMs: number): number {
    const all = this.readings;
    const total = Math.max(...all.map(({ rowsDone }) => rowsDone));
    const first = all.findIndex(({ rowsDone }) => rowsDone > 0);
    const last = all.findIndex(({ rowsDone }) => rowsDone === total);
    const readings = all.slice(Math.min(first, last - 1), last + 1);
    const rate = (from: Reading, to: Reading) => perSecond(to.rowsDone - from.rowsDone, to.at - from.at);
    const rates = readings.slice(0, -1).flatMap((from, at) => {
      // A standstill writes no status, so it shows as a long gap between two readings.
      if (readings[at + 1].at - from.at >= windowMs) return 0;
      const to = readings.find((later) => later.at - from.at >= windowMs);
      return to ? rate(from, to) : [];
    });
    return Math.min(rate(readings[0], readings.at(-1)!), ...rates);
  }

  private now(): number {
    return this.ms + (this.turnBegan === undefined ? 0 : performance.now() - this.turnBegan);
  }

  private note(change: Resource): void {
    this.change = change;
    this.readings.push({ at: this.now(), rowsDone: change.status?.backfill?.rowsDone ?? 0 });
  }

  private async setPaused(paused: boolean): Promise<void> {
    await api.patch(schemaChanges, this.change.metadata, { spec: { paused } });
  }
}
