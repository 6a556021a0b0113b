// The one way to read a range of rows or of an index, packed or not, in either direction.
import { keyAfter, prefixEnd } from "../store/key-range.js";
import { scan } from "../store/scan.js";
import type { Entry, KeyRange, Read, ReadResult, Source } from "../store/store.js";
import { entryValue } from "./index-entry.js";
import type { IndexPages } from "./index-pages.js";
import type { IndexLayout } from "./layout.js";
import { overlay } from "./overlay.js";
import { decodePage } from "./page-codec.js";

export interface PageOptions {
  readonly backward?: boolean | undefined;
  /** How many entries the caller expects to need, if it may stop early. */
  readonly expected?: number | undefined;
  /** The range is known to be short, so its first request gets every single key in it. */
  readonly isShort?: boolean | undefined;
}

type Entries = AsyncIterable<readonly Entry[]>;

/** Most ranges cost one request, which several can share. */
export interface RangeRead {
  readonly reads: readonly Read[];
  /** Given the results of `reads`. */
  readonly pages: (results: readonly ReadResult[]) => Entries;
}

const firstPageSize = 128;
const mostPagesAtOnce = 64;
const pagesBackward = 8;
/** Room in the first request for tombstones that come before the entries wanted. */
const spareOverrides = 16;

export function keysIn(source: Source, range: KeyRange, options: PageOptions = {}): RangeRead {
  if (options.backward) return { reads: [], pages: () => scan(source, range, { backward: true }) };
  const limit = Math.max(1, Math.min(options.expected ?? firstPageSize, firstPageSize));
  return {
    reads: [options.isShort ? { range } : { range, limit }],
    async *pages([first]) {
      const { entries, count } = first!;
      if (entries.length > 0) yield entries;
      if (count > entries.length) yield* scan(source, { start: keyAfter(entries.at(-1)!.key), end: range.end });
    },
  };
}

/** Its first result, going forward, is that for the single keys. Only a source at one revision is safe from a fold. */
export function entriesIn(
  source: Source,
  { pages }: IndexLayout,
  range: KeyRange,
  options: PageOptions = {},
): RangeRead {
  if (!pages) return keysIn(source, range, options);
  const { backward, expected = Infinity } = options;
  const overrides = keysIn(source, range, { ...options, expected: expected + spareOverrides });
  // A second page costs less than a second request, but one value or a few entries seldom reach into it.
  const isLong = !backward && expected > spareOverrides && range.end !== prefixEnd(range.start);
  const search = isLong ? pages.search(range.start, range.end, 2) : pages.search(backward ? range.end : range.start);
  return {
    reads: [...overrides.reads, search],
    async *pages(results) {
      const first = await pages.found(source, search, results.at(-1)!);
      const packed = (backward ? unpackBackward : unpackForward)(source, pages, range, first);
      let wanted = Math.max(1, expected);
      for await (const page of overlay(packed, overrides.pages(results), backward)) {
        // The caller looks up the row of each entry that it is given.
        if (wanted > 0 && wanted < page.length) yield* [page.slice(0, wanted), page.slice(wanted)];
        else yield page;
        wanted -= page.length;
      }
    },
  };
}

export async function* readPages(source: Source, { reads, pages }: RangeRead): Entries {
  yield* pages(reads.length === 0 ? [] : (await source.read(reads)).results);
}

export async function collect(pages: Entries): Promise<Entry[]> {
  const all = [];
  for await (const page of pages) all.push(page);
  return all.flat();
}

async function* unpackForward(source: Source, pages: IndexPages, range: KeyRange, first: readonly Entry[]): Entries {
  let { start } = range;
  for (let stored = first, limit = 4; stored.length > 0; limit = Math.min(2 * limit, mostPagesAtOnce)) {
    yield stored.flatMap(({ key, value }) => {
      // Cut to the page's bounds, so that a scan shows the checker no entry that a look-up would miss.
      const [from, bound] = [start, pages.endOf(key)];
      start = bound < range.end ? bound : range.end;
      return from < start ? unpack(value, { start: from, end: start }) : [];
    });
    if (start >= range.end) return;
    const search = pages.search(start, range.end, limit);
    stored = await pages.found(source, search, (await source.read([search])).results[0]!);
  }
}

async function* unpackBackward(source: Source, pages: IndexPages, range: KeyRange, last: readonly Entry[]): Entries {
  const reversed = (stored: readonly Entry[]): Entry[] => stored.flatMap(({ value }) => unpack(value, range).reverse());
  yield reversed(last);
  const earlier = { start: pages.keyOf(range.start), end: pages.keyOf(range.end) };
  if (earlier.start >= earlier.end) return;
  for await (const stored of scan(source, earlier, { backward: true, pageSize: pagesBackward })) yield reversed(stored);
}

function unpack(page: Buffer, range: KeyRange): Entry[] {
  return decodePage(page, range).map((entry) => ({ key: entry.key, value: entryValue(entry), revision: 0 }));
}
