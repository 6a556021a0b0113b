import type { Clock } from "../../../../change/clock.js";

/** Moves only when a test or a sleeper moves it, and draws the same numbers for the same seed. */
export class StillClock implements Clock {
  time = Date.UTC(2030, 0, 1);

  constructor(private seed = 1) {}

  now() {
    return this.time;
  }

  sleep(ms: number) {
    this.time += ms;
    return Promise.resolve();
  }

  random() {
    this.seed = (this.seed + 0x9e3779b9) | 0;
    const mixed = Math.imul(this.seed ^ (this.seed >>> 16), 0x21f0aaad);
    const remixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((remixed ^ (remixed >>> 15)) >>> 0) / 2 ** 32;
  }
}
