import type { Fleet } from "../../../../change/change.js";
import { storedFormat } from "../../schema/stored-catalog.js";
import type { Ledger } from "./ledger.js";
import { publish } from "./publish.js";

/**
 * Raises the store's format if that is asked for, and gives the nodes for which it has to wait. It takes a schema version
 * that changes nothing else, so a node that was out of sight stops at that one, and the fences keep it from later tables.
 */
export async function raiseFormat(ledger: Ledger, { minFormat = 1, nodes }: Fleet): Promise<string[]> {
  const format = Math.min(minFormat, storedFormat);
  if (ledger.catalog.format >= format) return [];
  const older = nodes.filter(({ readsFormat = 1 }) => readsFormat < format).map(({ name }) => name);
  if (older.length === 0) await ledger.commit((draft) => publish(ledger, draft, { format }));
  return older;
}
