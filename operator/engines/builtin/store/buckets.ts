import { keyToNumber, numberToKey, sharedPrefixLength } from "./key-arithmetic.js";
import { keyAfter, prefixEnd } from "./key-range.js";
import type { Key, KeyRange, Revision, Source } from "./store.js";

/** A range whose keys were counted, not read. */
export interface Bucket {
  readonly range: KeyRange;
  readonly count: number;
  readonly firstKey: Key | undefined;
}

// Together they stay within one request to a stock etcd.
const maxPrefixCuts = 48;
const maxEvenCuts = 64;

export async function countBuckets(store: Source, ranges: readonly KeyRange[], revision?: Revision): Promise<Bucket[]> {
  const { results } = await store.read(ranges.map((range) => ({ range, revision, limit: 1, only: "keys" })));
  return ranges.map((range, i) => ({ range, count: results[i]?.count ?? 0, firstKey: results[i]?.entries[0]?.key }));
}

/** Where the keys stop sharing each prefix of the first one. These cross a long common prefix in one step. */
function prefixCuts(first: Key, end: Key): Key[] {
  const shared = sharedPrefixLength(first, end);
  const stride = Math.max(1, Math.ceil((first.length - shared) / maxPrefixCuts));
  const cuts = [keyAfter(first)];
  for (let length = first.length; length > shared; length -= stride) cuts.push(prefixEnd(first.slice(0, length)));
  return cuts;
}

function evenCuts(first: Key, end: Key, pieces: number): Key[] {
  const width = Math.max(first.length, end.length) + 1;
  const low = keyToNumber(first, width);
  const span = keyToNumber(end, width) - low;
  return Array.from({ length: pieces - 1 }, (_, i) =>
    numberToKey(low + (span * BigInt(i + 1)) / BigInt(pieces), width),
  );
}

/** Cuts a bucket into smaller ones that cover it. Its first key always ends up apart from the rest. */
export function subdivide(store: Source, bucket: Bucket, revision?: Revision): Promise<Bucket[]> {
  const { start, end } = bucket.range;
  const first = bucket.firstKey ?? start;
  const pieces = Math.min(maxEvenCuts, 8 + Math.floor(bucket.count / 32));
  const candidates = new Set([...prefixCuts(first, end), ...evenCuts(first, end, pieces)]);
  const cuts = [...candidates].filter((cut) => cut > first && cut < end).sort();
  const ranges = [start, ...cuts].map((cut, i) => ({ start: cut, end: cuts[i] ?? end }));
  return countBuckets(store, ranges, revision);
}
