// Where the pages of a packed index lie. Each is stored under the highest entry that it may hold, and holds all that
// follow the page before it. So the page of any entry is the first one at or after it.
import { keyAfter, prefixEnd } from "../store/key-range.js";
import { sortedMap } from "../store/sorted-map.js";
import type { Entry, Key, KeyRange, Read, ReadResult, Source } from "../store/store.js";

/** Counting this many keys costs etcd less than reading one page does. */
const mostCounted = 32;
const mostLandmarks = 16_384;

type PageRead = Read & { readonly range: KeyRange; readonly limit: number };

export class IndexPages {
  readonly range: KeyRange;
  /** That of a page with no upper bound, which a fold makes for entries past all the others. */
  readonly lastKey: Key;
  /**
   * Rewritten before overrides are folded and after a build has made its pages: whenever an entry may come to be in a
   * page with no override to show for it.
   */
  readonly epochKey: Key;
  /** Keys that pages have been seen to have. etcd counts a whole range whatever the limit, so a search ends at one. */
  private readonly landmarks = sortedMap<Key, true>();

  constructor(
    private readonly prefix: Key,
    private readonly entryPrefix: Key,
  ) {
    this.lastKey = `${prefix}\x01`;
    this.epochKey = `${prefix}\x02`;
    this.range = { start: prefix, end: this.epochKey };
  }

  /** Of a page that ends with this entry. */
  keyOf(entry: Key): Key {
    return entry.startsWith(this.entryPrefix)
      ? `${this.prefix}\0${entry.slice(this.entryPrefix.length)}`
      : this.lastKey;
  }

  /** The first entry that belongs to a later page. */
  endOf(pageKey: Key): Key {
    if (pageKey === this.lastKey) return prefixEnd(this.entryPrefix);
    return keyAfter(this.entryPrefix + pageKey.slice(this.prefix.length + 1));
  }

  /** For up to `limit` pages, from that of the entry `from` to about that of `through`. `found` takes its result. */
  search(from: Key, through = from, limit = 1): PageRead {
    const landmark = this.landmarks.getPairOrNextHigher(this.keyOf(through))?.[0];
    return { range: { start: this.keyOf(from), end: landmark ? keyAfter(landmark) : this.range.end }, limit };
  }

  /** Empty only if there is no such page. */
  async found(source: Source, search: PageRead, { entries, count }: ReadResult): Promise<readonly Entry[]> {
    const { range, limit } = search;
    if (entries.length === 0 && range.end !== this.range.end) {
      this.landmarks.delete(range.end.slice(0, -1));
      return (await source.read([{ range: { ...range, end: this.range.end }, limit }])).results[0]!.entries;
    }
    if (this.landmarks.size >= mostLandmarks) this.landmarks.clear();
    if (limit <= 2 && count > mostCounted) this.landmarks.set(entries.at(-1)!.key, true);
    return entries;
  }
}
