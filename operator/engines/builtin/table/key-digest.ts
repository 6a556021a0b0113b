import type { Key } from "../store/store.js";

/** A fingerprint of a set of keys, in whatever order they come. It finds accidents, not forgeries. */
export class KeyDigest {
  count = 0;
  private first = 0;
  private second = 0;

  add(key: Key, salt: number): void {
    let first = 0x811c9dc5 ^ salt;
    let second = 0x9e3779b9 + salt;
    for (let at = 0; at < key.length; at++) {
      const byte = key.charCodeAt(at);
      first = Math.imul(first ^ byte, 0x01000193);
      second = Math.imul((second ^ (second >>> 15)) + byte, 0x2c1b3c6d);
    }
    this.first = (this.first + avalanche(first)) | 0;
    this.second = (this.second + avalanche(second)) | 0;
    this.count++;
  }

  equals(other: KeyDigest): boolean {
    return this.count === other.count && this.first === other.first && this.second === other.second;
  }
}

function avalanche(hash: number): number {
  const mixed = Math.imul(hash ^ (hash >>> 16), 0x7feb352d);
  const remixed = Math.imul(mixed ^ (mixed >>> 15), 0x846ca68b);
  return remixed ^ (remixed >>> 16);
}
