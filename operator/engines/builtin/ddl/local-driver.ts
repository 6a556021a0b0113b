import { type DriverOptions, Driver } from "../../../change/driver.js";
import type { Store } from "../store/store.js";
import { runBackfill } from "./backfill/worker.js";

/** A driver whose workers use a store that the caller has open. */
export class LocalDriver extends Driver {
  constructor({ store, ...options }: Omit<DriverOptions, "runRange"> & { readonly store: Store }) {
    super({ ...options, runRange: (address, workerOptions) => runBackfill(store, address, workerOptions) });
  }
}
