import { systemClock } from "../../../../change/clock.js";
import { type RangeEnd, type WorkerOptions, workThrough, type RangeAddress } from "../../../../change/range-loop.js";
import type { Store } from "../../store/store.js";
import { RangeWorker } from "./range-worker.js";

export function runBackfill(store: Store, address: RangeAddress, options: WorkerOptions = {}): Promise<RangeEnd> {
  return workThrough(() => RangeWorker.open(store, options.clock ?? systemClock, address), options);
}
