import type { Key } from "./store.js";

/** Reads the first `width` bytes of a key as a number, padding with zeros. */
export function keyToNumber(key: Key, width: number): bigint {
  const bytes = Buffer.alloc(width);
  bytes.write(key, "latin1");
  return BigInt(`0x0${bytes.toString("hex")}`);
}

/** The inverse of `keyToNumber`, for a number that fits `width` bytes. */
export function numberToKey(number: bigint, width: number): Key {
  return Buffer.from(number.toString(16).padStart(2 * width, "0"), "hex").toString("latin1");
}

export function sharedPrefixLength(left: Key, right: Key): number {
  let length = 0;
  while (length < left.length && left[length] === right[length]) length++;
  return length;
}
