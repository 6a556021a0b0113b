// An entry's key is the index's prefix, the indexed values and the row's handle, in unique indexes too: a bulk write
// then never overwrites a rival, and duplicates sit side by side. Its value says where the handle starts.
import type { Key } from "../store/store.js";

export interface IndexEntry {
  readonly key: Key;
  readonly handleLength: number;
  /** Such an entry has no rivals, as NULL equals nothing. */
  readonly hasNull: boolean;
}

/** There are few different ones, and a bulk load holds tens of thousands at a time. */
const values = new Map<number, Buffer>();

/** Shared, so it must not be written to. */
export function entryValue({ handleLength, hasNull }: IndexEntry): Buffer {
  const id = 2 * handleLength + Number(hasNull);
  let value = values.get(id);
  if (!value) {
    values.set(id, (value = Buffer.alloc(3)));
    value.writeUInt16BE(handleLength, value.writeUInt8(Number(hasNull)));
  }
  return value;
}

/** As an override of a packed index: the entry does not exist, whatever the pages say. */
export const tombstone = Buffer.alloc(0);

export function isTombstone({ value }: { readonly value: Buffer }): boolean {
  return value.length === 0;
}

export function compareEntries(a: IndexEntry, b: IndexEntry): number {
  return a.key < b.key ? -1 : a.key > b.key ? 1 : 0;
}

export function decodeEntry(stored: { readonly key: Key; readonly value: Buffer }): IndexEntry {
  return { key: stored.key, hasNull: stored.value[0] === 1, handleLength: stored.value.readUInt16BE(1) };
}

export function entryHandle(entry: IndexEntry): Key {
  return entry.key.slice(entry.key.length - entry.handleLength);
}

/** What the entries of all rows with these indexed values start with. */
export function valuePrefix(entry: IndexEntry): Key {
  return entry.key.slice(0, entry.key.length - entry.handleLength);
}
