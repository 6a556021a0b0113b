import { setImmediate } from "node:timers/promises";
import type { Clock } from "../../../../change/clock.js";

/** Stands still until it is advanced. */
export class ManualClock implements Clock {
  private time = 1_700_000_000_000;
  private seed = 12_345;
  private readonly sleepers = new Set<{ until: number; wake: () => void }>();

  now() {
    return this.time;
  }

  random() {
    this.seed = (this.seed * 48_271) % 0x7fffffff;
    return this.seed / 0x7fffffff;
  }

  sleep(ms: number, signal?: AbortSignal) {
    return new Promise<void>((resolve) => {
      if (signal?.aborted) return resolve();
      const wake = () => {
        this.sleepers.delete(sleeper);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      const sleeper = { until: this.time + ms, wake };
      this.sleepers.add(sleeper);
      signal?.addEventListener("abort", wake);
    });
  }

  /** Wakes sleepers in order, and lets each run until it waits again. */
  async advance(ms: number) {
    const end = this.time + ms;
    for (;;) {
      await setImmediate();
      const [next] = [...this.sleepers].filter(({ until }) => until <= end).sort((a, b) => a.until - b.until);
      if (!next) break;
      this.time = Math.max(this.time, next.until);
      next.wake();
    }
    this.time = end;
  }
}
