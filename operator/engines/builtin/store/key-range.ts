import type { Key, KeyRange } from "./store.js";

/** The first key after every key that starts with `prefix`, which must hold a byte below 0xff. */
export function prefixEnd(prefix: Key): Key {
  let length = prefix.length;
  while (length > 0 && prefix.charCodeAt(length - 1) === 0xff) length--;
  if (length === 0) throw new RangeError("A prefix of only 0xff bytes has no end.");
  return prefix.slice(0, length - 1) + String.fromCharCode(prefix.charCodeAt(length - 1) + 1);
}

export function prefixRange(prefix: Key): KeyRange {
  return { start: prefix, end: prefixEnd(prefix) };
}

/** The smallest key greater than `key`. */
export function keyAfter(key: Key): Key {
  return `${key}\0`;
}

export function inRange(key: Key, range: KeyRange): boolean {
  return key >= range.start && key < range.end;
}
