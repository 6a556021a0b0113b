import { SqlError } from "../../../../mysql-text/sql-error.js";
import { failedWith } from "../../store/store.js";
import { FencedError } from "../../table/errors.js";
import { endsTransaction } from "./client-error.js";
import type { Runtime } from "./runtime.js";

export const unavailablePauseMs = 100;
const longestBackoffMs = 500;
const duplicateEntry = 1062;

export async function noteFenceRefusal(runtime: Runtime): Promise<void> {
  runtime.counters.fenceRefusals++;
  runtime.observer.fenceRefused?.();
  await runtime.cache.refresh();
}

export interface FailedAttempt {
  readonly error: unknown;
  readonly startedAt: number;
  /** The catalog's when it started. */
  readonly version: number;
  /** Nothing came before it in its transaction, so the next attempt gets a new snapshot. */
  readonly fresh: boolean;
}

/** Decides whether one statement gets another attempt, and waits until that is worth making. */
export class Retry {
  private conflicts = 0;
  private triedNewerSchema = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly deadline: number,
    private readonly signal: AbortSignal,
  ) {}

  async prepare(attempt: FailedAttempt): Promise<boolean> {
    if (this.signal.aborted) return false;
    const { error, fresh } = attempt;
    const { cache, clock } = this.runtime;
    if (error instanceof FencedError) {
      await noteFenceRefusal(this.runtime);
      if (!fresh) return this.mayTryNewerSchema(attempt);
      // Only a definition that was replaced meanwhile is worth trying at once.
      if (cache.catalog.version === attempt.version) await this.backOff(attempt);
    } else if (endsTransaction(error)) {
      if (!fresh) return false;
      await this.backOff(attempt);
    } else if (failedWith(error, "unavailable")) {
      if (!cache.confirmed) return false;
      await clock.sleep(unavailablePauseMs, this.signal);
    } else {
      // An unknown name, a wrong count or a value out of range may only mean that this node is behind.
      if (!(error instanceof SqlError) || error.code === duplicateEntry || this.triedNewerSchema) return false;
      await cache.refresh();
      return this.mayTryNewerSchema(attempt);
    }
    return clock.now() < this.deadline;
  }

  private mayTryNewerSchema({ version }: FailedAttempt): boolean {
    if (this.triedNewerSchema) return false;
    this.triedNewerSchema = true;
    return this.runtime.cache.catalog.version !== version;
  }

  /** In units of what an attempt takes, so that rivals spread out alike on a fast store and on a slow one. */
  private backOff({ startedAt }: FailedAttempt): Promise<void> {
    const { clock } = this.runtime;
    const attemptMs = Math.max(1, clock.now() - startedAt);
    const windowMs = Math.min(attemptMs * 2 ** Math.min(this.conflicts++, 16), longestBackoffMs);
    return clock.sleep(clock.random() * windowMs, this.signal);
  }
}
