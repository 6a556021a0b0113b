import { nextTick } from "node:process";
import { sortedMap } from "../../../engines/builtin/store/sorted-map.js";

/** Far more than any sound run takes, so that a busy loop fails instead of hanging. */
const maxEvents = 500_000;

/** Virtual time. One event runs, then everything that it sets off, and only then the next. */
export class Scheduler {
  /** Milliseconds since the run began. */
  now = 0;
  events = 0;
  private readonly due = sortedMap<number, (() => void)[]>();
  private failure: { readonly error: unknown } | undefined;

  after(ms: number, event: () => void) {
    const at = this.now + ms;
    const simultaneous = this.due.get(at);
    if (simultaneous) simultaneous.push(event);
    else this.due.set(at, [event]);
  }

  sleep(ms: number) {
    return new Promise<void>((resolve) => this.after(ms, resolve));
  }

  /** Ends the run. */
  readonly fail = (error: unknown) => {
    this.failure ??= { error };
  };

  async run(main: () => Promise<void>) {
    let finished = false;
    main().then(() => (finished = true), this.fail);
    await Promise.resolve();
    for (;;) {
      // A tick that is asked for in a promise's callback comes after every other such callback.
      await new Promise((resolve) => nextTick(resolve));
      if (this.failure) throw this.failure.error;
      if (finished) return;
      if (++this.events > maxEvents) throw new Error(`busy loop: ${maxEvents} events`);
      this.takeNext()();
    }
  }

  private takeNext() {
    const at = this.due.minKey();
    if (at === undefined) throw new Error("deadlock: nothing is left to happen");
    const events = this.due.get(at)!;
    if (events.length === 1) this.due.delete(at);
    this.now = at;
    return events.shift()!;
  }
}
