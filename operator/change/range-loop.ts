// A worker's life: batch, rest, and again, through whatever passes.
import { systemClock, type Clock } from "./clock.js";
import { mayPass } from "./errors.js";

export interface RangeAddress {
  readonly jobId: number;
  readonly range: number;
}

/** `stopped`: the owner no longer wants it worked on, or another worker has taken over. */
export type RangeEnd = "done" | "stopped" | "failed";

export interface Batches {
  /** Tries one batch. Gives how the range ended, or else how long to rest. */
  runBatch(): Promise<RangeEnd | { readonly restMs: number }>;
  /** Called after a rest, in which the orders may have changed. */
  rereadOrders?(): Promise<void>;
}

export interface WorkerOptions {
  readonly clock?: Clock | undefined;
  /** Stops it after the batch in flight. */
  readonly signal?: AbortSignal | undefined;
  /** Told of each failure of the database that it rides out. */
  readonly onRetry?: ((error: Error) => void) | undefined;
}

const retryDelayMs = 500;
const patienceMs = 60_000;

/**
 * Works on one range until it is done, a row fails the change (which the owner learns from the database), or the owner
 * stops it. Throws only if the database refuses it, or stays away for a minute. `open` gives nothing once it is over.
 */
export async function workThrough(open: () => Promise<Batches | undefined>, options: WorkerOptions): Promise<RangeEnd> {
  const { clock = systemClock, signal } = options;
  let batches: Batches | undefined;
  let failingSince: number | undefined;
  while (!signal?.aborted) {
    try {
      batches ??= await open();
      if (!batches) break;
      const result = await batches.runBatch();
      failingSince = undefined;
      if (typeof result === "string") return result;
      if (result.restMs <= 0) continue;
      await clock.sleep(result.restMs, signal);
      await batches.rereadOrders?.();
    } catch (error) {
      failingSince ??= clock.now();
      if (!mayPass(error) || clock.now() - failingSince > patienceMs) throw error;
      options.onRetry?.(error);
      // The stored checkpoint says whether a batch whose reply was lost is done.
      batches = undefined;
      await clock.sleep(retryDelayMs, signal);
    }
  }
  return "stopped";
}
