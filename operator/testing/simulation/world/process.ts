import type { Clock } from "../../../change/clock.js";
import type { Chance } from "../chance.js";
import type { Scheduler } from "./scheduler.js";

const epoch = Date.UTC(2032, 0, 1);

/** One pod, with a clock of its own. Whatever reaches it comes through `after`, so it can be frozen or killed. */
export class Process implements Clock {
  alive = true;
  frozenUntil = 0;
  cutOffUntil = 0;

  constructor(
    readonly name: string,
    private readonly scheduler: Scheduler,
    private readonly chance: Chance,
    private readonly skew = { offsetMs: 0, rate: 1 },
  ) {}

  after(ms: number, event: () => void) {
    this.scheduler.after(ms, () => {
      if (!this.alive) return;
      const frozenMs = this.frozenUntil - this.scheduler.now;
      if (frozenMs > 0) this.after(frozenMs + this.chance.between(0.01, 1), event);
      else event();
    });
  }

  now() {
    return epoch + this.skew.offsetMs + this.scheduler.now * this.skew.rate;
  }

  random() {
    return this.chance.fraction();
  }

  sleep(ms: number, signal?: AbortSignal) {
    return new Promise<void>((resolve) => {
      if (signal?.aborted) return resolve();
      const wake = () => {
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      signal?.addEventListener("abort", wake);
      this.after(Math.max(1, ms) / this.skew.rate, wake);
    });
  }
}
