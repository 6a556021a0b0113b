import type { CatalogState } from "../../schema/catalog-state.js";
import { dataKeys, fenceKeys, idKey } from "../../schema/keys.js";
import type { Store } from "../../store/store.js";

export async function allEntries(store: Store) {
  return (await store.read([{ range: { start: "\0", end: "\xff" } }])).results[0].entries;
}

/** Keys that nothing accounts for, once no job runs and the delete queue is empty. */
export async function strayKeys(store: Store, catalog: CatalogState) {
  const owned = catalog
    .contents()
    .tables.flatMap((table) => [
      dataKeys.rows(table.id),
      `a${idKey(table.id)}`,
      fenceKeys.ofVersion(table, table.version),
      ...table.indexes.flatMap(({ id }) => [dataKeys.index(table.id, id), dataKeys.pages(table.id, id)]),
    ]);
  return (await allEntries(store))
    .map(({ key }) => key)
    .filter((key) => /^([abdfgimpqr]|op)/.test(key) && !owned.some((prefix) => key.startsWith(prefix)))
    .map((key) => JSON.stringify(key));
}
