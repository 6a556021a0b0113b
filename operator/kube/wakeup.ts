import { systemClock } from "../change/clock.js";

/** Lets one loop sleep until something happens. A call that comes while the loop is busy ends its next sleep. */
export class Wakeup {
  #pending = new AbortController();

  wake(): void {
    this.#pending.abort(null);
  }

  async sleep(ms: number, signal: AbortSignal): Promise<void> {
    const wake = (): void => this.wake();
    signal.addEventListener("abort", wake);
    if (!signal.aborted) await systemClock.sleep(ms, this.#pending.signal);
    signal.removeEventListener("abort", wake);
    this.#pending = new AbortController();
  }
}
