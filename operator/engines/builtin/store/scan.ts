import { type Bucket, subdivide } from "./buckets.js";
import { keyToNumber, numberToKey } from "./key-arithmetic.js";
import { keyAfter } from "./key-range.js";
import {
  type Entry,
  failedWith,
  type Key,
  type KeyRange,
  type ReadResult,
  type Revision,
  type Source,
} from "./store.js";

export interface ScanOptions {
  /** Without one, each page shows the newest state. */
  readonly revision?: Revision | undefined;
  /** The most entries in a page. Any page may hold fewer, but none is empty. */
  readonly pageSize?: number | undefined;
  readonly only?: "keys" | undefined;
  readonly backward?: boolean | undefined;
}

const defaultPageSize = 1000;
const pageBytes = 4 * 2 ** 20;
/** Until some values have been seen, each might be a megabyte. */
const firstPageSize = 128;
const pageGrowth = 8;
/** Counting a key costs about a hundredth of reading it, so a window this many pages wide is cheap, and seldom short. */
const windowPages = 8;

/** Reads a range page by page, at a cost in proportion to its size. */
export function scan(store: Source, range: KeyRange, options: ScanOptions = {}): AsyncIterable<readonly Entry[]> {
  const pager = new Pager(store, options);
  return options.backward ? scanBackward(store, range, pager, options.revision) : scanForward(range, pager);
}

/** Reads the start of a range, with a limit that follows the size of the entries. */
class Pager {
  limit: number;
  private readonly pageSize: number;

  constructor(
    private readonly store: Source,
    private readonly options: ScanOptions,
  ) {
    this.pageSize = Math.max(1, Math.floor(options.pageSize ?? defaultPageSize));
    this.limit = options.only ? this.pageSize : Math.min(this.pageSize, firstPageSize);
  }

  async read(range: KeyRange): Promise<ReadResult> {
    const { revision, only } = this.options;
    try {
      const { results } = await this.store.read([{ range, revision, only, limit: this.limit }]);
      const result = results[0] ?? { entries: [], count: 0 };
      this.adaptTo(result.entries);
      return result;
    } catch (error) {
      if (!failedWith(error, "tooLarge") || this.limit === 1) throw error;
      this.limit = Math.ceil(this.limit / pageGrowth ** 2);
      return this.read(range);
    }
  }

  private adaptTo(entries: readonly Entry[]): void {
    if (entries.length === 0) return;
    let bytes = 0;
    for (const { key, value } of entries) bytes += key.length + value.length;
    const fitting = Math.ceil((pageBytes * entries.length) / (bytes + 1));
    this.limit = Math.min(this.pageSize, fitting, Math.max(this.limit, entries.length * pageGrowth));
  }
}

/** A stretch of key space, measured on keys that are cut or padded to `width` bytes. */
interface Stride {
  readonly distance: bigint;
  readonly width: number;
}

/** How far `keys` more keys should reach, if they lie as densely as those from `first` to `last`. */
function strideFor(keys: number, first: Key, last: Key, keysBetween: number): Stride {
  const width = Math.max(first.length, last.length) + 1;
  const covered = keyToNumber(last, width) - keyToNumber(first, width);
  return { width, distance: (covered * BigInt(keys)) / BigInt(keysBetween) + 1n };
}

function advance(start: Key, { distance, width }: Stride, end: Key): Key {
  const target = keyToNumber(start, width) + distance;
  return target < keyToNumber(end, width) ? numberToKey(target, width) : end;
}

/** etcd counts every key up to the end of a range whatever the limit, so each page is given an end close by. */
async function* scanForward(range: KeyRange, pager: Pager): AsyncIterable<readonly Entry[]> {
  let window = range;
  let keysLeft = Infinity;
  let stride: Stride | undefined;
  let widening = 16n;
  while (window.start < range.end) {
    const { entries, count } = await pager.read(window);
    const [first, last] = [entries[0], entries.at(-1)];
    keysLeft = (window.end === range.end ? count : keysLeft) - entries.length;
    let start = window.end;
    if (first && last && count > entries.length) {
      start = keyAfter(last.key);
      const from = entries.length > 1 ? first.key : window.start;
      stride = strideFor(windowPages * pager.limit, from, last.key, entries.length);
      widening = 16n;
    } else if (stride) {
      // The keys have thinned out. Ever larger steps cross any gap in a few reads.
      stride = { ...stride, distance: stride.distance * widening };
      widening *= widening;
    }
    if (first) yield entries;
    const end = stride && keysLeft > windowPages * pager.limit ? advance(start, stride, range.end) : range.end;
    window = { start, end };
  }
}

/** Takes buckets off the end for as long as they fit one page, or else the last one alone. */
function takeLast(buckets: Bucket[], limit: number): Bucket | undefined {
  let taken = buckets.pop();
  for (let next = buckets.at(-1); taken && next && taken.count + next.count <= limit; next = buckets.at(-1)) {
    buckets.pop();
    const range = { start: next.range.start, end: taken.range.end };
    taken = { range, count: taken.count + next.count, firstKey: next.firstKey ?? taken.firstKey };
  }
  return taken;
}

/** To sort downward, etcd loads every value in the range. So this finds the last page by counting, and reads it upward. */
async function* scanBackward(
  store: Source,
  range: KeyRange,
  pager: Pager,
  revision: Revision | undefined,
): AsyncIterable<readonly Entry[]> {
  const buckets: Bucket[] = [{ range, count: 0, firstKey: undefined }];
  for (let bucket; (bucket = takeLast(buckets, pager.limit));) {
    if (bucket.count > pager.limit) {
      buckets.push(...(await subdivide(store, bucket, revision)));
      continue;
    }
    const { entries, count } = await pager.read(bucket.range);
    if (count > entries.length) buckets.push({ range: bucket.range, count, firstKey: entries[0]?.key });
    else if (count > 0) yield entries.toReversed();
  }
}
