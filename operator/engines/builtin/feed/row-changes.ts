import { splitRowKey } from "../schema/keys.js";
import { isBackfillWrite } from "../schema/row-codec.js";
import { sameValue } from "../schema/types/value.js";
import type { Entry, KeyEvent } from "../store/store.js";
import type { FeedTable, RowChange } from "./events.js";
import type { SchemaView } from "./schema-view.js";

/**
 * What a transaction did to the rows that the consumer sees. Both images are read with the consumer's schema, whichever
 * version wrote them. Deletes come first and inserts last, so that a unique value is given up before it is taken.
 */
export function rowChangesIn(events: readonly KeyEvent[], view: SchemaView): RowChange[] {
  const changes: RowChange[] = [];
  for (const { key, value, previous } of events) {
    if (value && isBackfillWrite(value)) continue;
    const { tableId, handle } = splitRowKey(key);
    const table = view.table(tableId);
    if (!table) continue;
    const before = previous && table.decode(previous);
    const after = value && table.decode(value);
    // SELECT ... FOR UPDATE writes a row back as it was.
    if (before && after?.every((cell, position) => sameValue(cell, before[position] ?? null))) continue;
    changes.push({ table, handle, before, after });
  }
  return changes.length > 1 ? changes.sort((a, b) => rankOf(a) - rankOf(b)) : changes;
}

function rankOf({ before, after }: RowChange): number {
  return Number(after !== undefined) + Number(before === undefined);
}

export function insertOf(table: FeedTable, { key, value }: Entry): RowChange {
  return { table, handle: splitRowKey(key).handle, before: undefined, after: table.decode(value) };
}
