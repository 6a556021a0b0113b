import { loadIntervalMs } from "../../../change/pacer.js";
import { type ForegroundLoad } from "../ddl/foreground-load.js";
import type { Catalog, Table } from "../schema/definitions.js";
import type { Clock } from "../../../change/clock.js";

/** Tells the owner how this node's clients fare, until the signal aborts. */
export async function publishLoad(
  load: ForegroundLoad,
  catalog: Catalog,
  clock: Clock,
  signal: AbortSignal,
): Promise<void> {
  let known = { version: 0, reorganising: false };
  for (;;) {
    await clock.sleep(loadIntervalMs, signal);
    if (signal.aborted) return;
    if (known.version !== catalog.version) {
      const reorganising = catalog.databases().some(({ id }) => catalog.tables(id).some(isReorganising));
      known = { version: catalog.version, reorganising };
    }
    // A sample is advice, and the next one is on its way.
    await load.tick(known.reorganising).catch(() => undefined);
  }
}

function isReorganising({ columns, indexes, checks }: Table): boolean {
  const elements = [...columns, ...indexes, ...checks];
  return elements.some(({ state }) => state === "WriteReorg") || columns.some((column) => column.refusesNull);
}
