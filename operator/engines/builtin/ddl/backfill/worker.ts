import { systemClock, type Clock } from "../../../../change/clock.js";
import { mayPass, type Store } from "../../store/store.js";
import { RangeWorker, type RangeEnd } from "./range-worker.js";
import type { RangeAddress } from "./records.js";

export interface BackfillOptions {
  readonly clock?: Clock | undefined;
  /** Stops it after the batch in flight. */
  readonly signal?: AbortSignal | undefined;
  /** Told of each failure of the store that it rides out. */
  readonly onRetry?: ((error: Error) => void) | undefined;
}

const retryDelayMs = 500;
const patienceMs = 60_000;

/**
 * Works on one range until it is done, a row fails the change (which the owner learns from the store), or the owner
 * stops it. Throws only if the store refuses it, or stays away for a minute.
 */
export async function runBackfill(
  store: Store,
  address: RangeAddress,
  options: BackfillOptions = {},
): Promise<RangeEnd> {
  const { clock = systemClock, signal } = options;
  let worker: RangeWorker | undefined;
  let failingSince: number | undefined;
  while (!signal?.aborted) {
    try {
      worker ??= await RangeWorker.open(store, clock, address);
      if (!worker) break;
      const result = await worker.runBatch();
      failingSince = undefined;
      if (typeof result === "string") return result;
      if (result.restMs <= 0) continue;
      await clock.sleep(result.restMs, signal);
      await worker.rereadOrders();
    } catch (error) {
      failingSince ??= clock.now();
      if (!mayPass(error) || clock.now() - failingSince > patienceMs) throw error;
      options.onRetry?.(error);
      // The stored checkpoint says whether a batch whose reply was lost is done.
      worker = undefined;
      await clock.sleep(retryDelayMs, signal);
    }
  }
  return "stopped";
}
