// Sorted index entries, many to a value. This format is for ever. An entry is two parts, its key up to the handle and the
// handle, each as: how much it shares with that part of the entry before, how much follows, and those bytes. The numbers
// are varints, and the handle's first is doubled, plus 1 if the entry has a NULL.
import { writeVarint } from "../schema/row-codec.js";
import type { Key, KeyRange } from "../store/store.js";
import type { IndexEntry } from "./index-entry.js";

export interface Page {
  readonly first: Key;
  readonly last: Key;
  readonly value: Buffer;
}

/** A kilobyte or so for numbers: three then fill one of etcd's own pages, and a look-up decodes little. */
export const entriesPerPage = 128;
/** It ends a page early, and the entry that crosses it is still taken. */
const pageBytes = 8192;
const mostVarintBytes = 4 * 5;

let scratch = Buffer.allocUnsafeSlow(2 * pageBytes);

/** Pages of about equal size. The entries must be sorted, and distinct. */
export function encodePages(entries: readonly IndexEntry[]): Page[] {
  const perPage = Math.ceil(entries.length / Math.max(1, Math.round(entries.length / entriesPerPage)));
  const pages: Page[] = [];
  for (let from = 0; from < entries.length;) {
    let [to, size] = [from, 0];
    for (const limit = Math.min(entries.length, from + perPage); to < limit && size < pageBytes; to++)
      size = writeEntry(size, entries[to]!, to === from ? undefined : entries[to - 1]);
    pages.push({
      first: entries[from]!.key,
      last: entries[to - 1]!.key,
      value: Buffer.from(scratch.subarray(0, size)),
    });
    from = to;
  }
  return pages;
}

function writeEntry(
  offset: number,
  { key, handleLength, hasNull }: IndexEntry,
  before: IndexEntry | undefined,
): number {
  const needed = offset + key.length + mostVarintBytes;
  if (needed > scratch.length) scratch = Buffer.concat([scratch], 2 * needed);
  const [split, other] = [key.length - handleLength, before?.key ?? ""];
  const otherSplit = other.length - (before?.handleLength ?? 0);
  const inValues = sharedLength(key, 0, other, 0, Math.min(split, otherSplit));
  const inHandle = sharedLength(key, split, other, otherSplit, Math.min(handleLength, other.length - otherSplit));
  const middle = writeText(writeVarint(scratch, offset, inValues), key, inValues, split);
  return writeText(writeVarint(scratch, middle, 2 * inHandle + Number(hasNull)), key, split + inHandle, key.length);
}

function sharedLength(left: Key, leftStart: number, right: Key, rightStart: number, most: number): number {
  let length = 0;
  while (length < most && left.charCodeAt(leftStart + length) === right.charCodeAt(rightStart + length)) length++;
  return length;
}

function writeText(offset: number, key: Key, from: number, to: number): number {
  let at = writeVarint(scratch, offset, to - from);
  for (let position = from; position < to; position++) scratch[at++] = key.charCodeAt(position);
  return at;
}

/** The page's entries that lie in the range, in order. */
export function decodePage(page: Buffer, { start, end }: KeyRange): IndexEntry[] {
  const text = page.toString("latin1");
  let at = 0;
  const varint = (): number => {
    for (let value = 0, shift = 0; at < text.length; shift += 7) {
      const byte = text.charCodeAt(at++);
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw new RangeError("A page of an index ends in the middle of an entry.");
  };
  const following = (before: Key, shared: number): Key => {
    const length = varint();
    return before.slice(0, shared) + text.slice(at, (at += length));
  };

  const entries: IndexEntry[] = [];
  for (let values = "", handle = ""; at < text.length;) {
    values = following(values, varint());
    const flags = varint();
    handle = following(handle, flags >> 1);
    const key = values + handle;
    if (key >= end) break;
    if (key >= start) entries.push({ key, handleLength: handle.length, hasNull: (flags & 1) === 1 });
  }
  return entries;
}
