import sortedBtree from "sorted-btree";

// Node and bundlers disagree on what the default export of this CommonJS package is.
const BTree = "default" in sortedBtree ? sortedBtree.default : sortedBtree;

export type SortedMap<K, V> = InstanceType<typeof BTree<K, V>>;

export function sortedMap<K extends string | number, V>(): SortedMap<K, V> {
  return new BTree<K, V>(undefined, (a, b) => (a < b ? -1 : a > b ? 1 : 0));
}
