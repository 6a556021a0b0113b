import {
  type ChangeProgress,
  type ChangeRequest,
  type Fleet,
  type Outcome,
  type Owner,
  retryMsOf,
  type StepResult,
} from "./change.js";
import type { Clock } from "./clock.js";
import type { Database } from "./database.js";
import { mayPass } from "./errors.js";
import type { RangeAddress } from "./range-loop.js";

export interface DriverOptions {
  readonly runRange: Database["runRange"];
  readonly clock: Clock;
  readonly owner: Owner;
  readonly fleet: () => Fleet;
  readonly onStep?: (request: ChangeRequest, result: StepResult) => void;
  /** Told of failures that it rides out, and of one that ends background deletion. */
  readonly onError?: (error: unknown) => void;
}

interface Driven {
  request: ChangeRequest;
  readonly ended: Promise<ChangeProgress>;
}

/** For waits that end on an event, in case the event is missed. */
const backstopMs = 1000;
const retryMs = 500;

/** Drives changes as the reconciler does, with backfill workers in this process instead of Jobs. */
export class Driver {
  private readonly changes = new Map<string, Driven>();
  private readonly workers = new Map<string, Promise<unknown>>();
  private readonly closing = new AbortController();
  private readonly housekeeping: Promise<void>;
  private readonly sleepers = new Set<AbortController>();
  private wakeUps = 0;

  constructor(private readonly options: DriverOptions) {
    this.housekeeping = this.keepHouse().catch((error: unknown) => options.onError?.(error));
  }

  /** Resolves when the change has ended, however it did. Changes are queued in the order of these calls. */
  run(request: ChangeRequest): Promise<ChangeProgress> {
    const running = this.changes.get(request.name);
    if (running) {
      this.edit(request.name, () => request);
      return running.ended;
    }
    const ended = Promise.resolve()
      .then(() => this.drive(driven))
      .finally(() => {
        this.changes.delete(request.name);
        this.wake();
      });
    const driven: Driven = { request, ended };
    this.changes.set(request.name, driven);
    return ended;
  }

  /** False if no such change is running. */
  edit(name: string, change: (request: ChangeRequest) => ChangeRequest): boolean {
    const driven = this.changes.get(name);
    if (!driven) return false;
    driven.request = change(driven.request);
    this.wake();
    return true;
  }

  running(): ChangeRequest[] {
    return [...this.changes.values()].map(({ request }) => request);
  }

  /** To be called when a node reports. */
  wake(): void {
    this.wakeUps++;
    for (const sleeper of this.sleepers) sleeper.abort();
  }

  /** Changes that have not ended reject, and stay in the store for the next owner. */
  async close(): Promise<void> {
    this.closing.abort(new Error("The owner has shut down. The change goes on when one starts again."));
    this.wake();
    await Promise.allSettled([
      this.housekeeping,
      ...this.workers.values(),
      ...[...this.changes.values()].map(({ ended }) => ended),
    ]);
  }

  private async drive(driven: Driven): Promise<ChangeProgress> {
    const { owner, fleet, onStep } = this.options;
    for (let current = 0; ;) {
      const { request } = driven;
      const wakeUps = this.wakeUps;
      const result = await this.patiently(() => owner.step(request, fleet()));
      onStep?.(request, result);
      const { outcome, progress } = result;
      if (outcome.kind === "finished" && request === driven.request) return progress;
      if (outcome.kind === "backfill")
        for (const range of outcome.ranges) this.ensureWorker({ jobId: outcome.jobId, range });
      // A statement has ended, or a backfill slot may be free.
      if (progress.current !== current || outcome.kind === "advanced") this.wake();
      current = progress.current;
      await this.waitAfter(outcome, wakeUps);
    }
  }

  private async waitAfter(outcome: Outcome, wakeUpsBefore: number): Promise<void> {
    const { clock } = this.options;
    // A rest is part of the pace, so nothing but the end cuts it short.
    if (outcome.kind === "working") return clock.sleep(outcome.retryMs, this.closing.signal);
    if (this.wakeUps !== wakeUpsBefore) return;
    const sleeper = new AbortController();
    this.sleepers.add(sleeper);
    await clock.sleep(retryMsOf(outcome) ?? backstopMs, sleeper.signal);
    this.sleepers.delete(sleeper);
  }

  private ensureWorker(address: RangeAddress): void {
    const { runRange, clock, onError } = this.options;
    const { signal } = this.closing;
    const key = `${address.jobId}/${address.range}`;
    if (this.workers.has(key)) return;
    const worker = runRange(address, { clock, signal, onRetry: onError })
      .catch((error: unknown) => {
        onError?.(error);
        return clock.sleep(retryMs, signal);
      })
      .finally(() => {
        this.workers.delete(key);
        this.wake();
      });
    this.workers.set(key, worker);
  }

  private async keepHouse(): Promise<void> {
    const { owner, fleet, clock } = this.options;
    const { signal } = this.closing;
    try {
      for (;;) await clock.sleep((await this.patiently(() => owner.keepHouse(fleet()))).retryMs, signal);
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  private async patiently<Result>(call: () => Promise<Result>): Promise<Result> {
    for (;;) {
      this.closing.signal.throwIfAborted();
      try {
        return await call();
      } catch (error) {
        if (!mayPass(error)) throw error;
        this.options.onError?.(error);
        await this.options.clock.sleep(retryMs, this.closing.signal);
      }
    }
  }
}
