import { type Bucket, countBuckets, subdivide } from "./buckets.js";
import type { KeyRange, Store } from "./store.js";

export interface CountedRange {
  readonly range: KeyRange;
  readonly count: number;
}

/** How far a boundary may be from its ideal place, as a share of one part. */
const tolerance = 0.02;

/**
 * Cuts a range into adjacent parts with nearly equal numbers of keys, however the keys are spread. Gives fewer parts
 * if there are fewer keys, but at least one. It depends on no old revision, so under writes the counts are estimates.
 */
export async function splitByCount(store: Store, range: KeyRange, parts: number): Promise<CountedRange[]> {
  // The next bucket in key order is the last of these.
  const pending = await countBuckets(store, [range]);
  const total = pending[0]?.count ?? 0;
  const partCount = Math.max(1, Math.min(Math.floor(parts), total));
  const smallEnough = Math.max(1, (tolerance * total) / partCount);

  const finished: CountedRange[] = [];
  let start = range.start;
  let keysBeforePart = 0;
  let keysPassed = 0;
  let bucket: Bucket | undefined;
  while (finished.length < partCount - 1 && (bucket = pending.pop())) {
    const boundary = Math.round((total * (finished.length + 1)) / partCount);
    if (keysPassed + bucket.count > boundary && bucket.count > smallEnough) {
      pending.push(...(await subdivide(store, bucket)).reverse());
      continue;
    }
    keysPassed += bucket.count;
    if (keysPassed < boundary || bucket.range.end === range.end) continue;
    finished.push({ range: { start, end: bucket.range.end }, count: keysPassed - keysBeforePart });
    start = bucket.range.end;
    keysBeforePart = keysPassed;
  }
  const count = pending.reduce((sum, rest) => sum + rest.count, keysPassed - keysBeforePart);
  return [...finished, { range: { start, end: range.end }, count }];
}
