// The second pass of a Fast build: the runs, which overlap, become pages, which do not.
import { keyAfter, prefixEnd, prefixRange } from "../../store/key-range.js";
import { scan } from "../../store/scan.js";
import type { Key, Store } from "../../store/store.js";
import { compareEntries, type IndexEntry } from "../../table/index-entry.js";
import type { IndexLayout } from "../../table/layout.js";
import { decodePage, encodePages, entriesPerPage } from "../../table/page-codec.js";
import type { Ledger } from "../owner/ledger.js";
import { inPieces, type PieceLimits, type Pieces } from "../owner/pieces.js";
import { sweep } from "../owner/sweep.js";
import { bytesOf, inPartsOf } from "./batch-limits.js";
import type { Put } from "./row-work.js";
import { firstEntryOf, runPuts } from "./sorted-runs.js";

const pagesPerPiece = 256;
const commitBytes = 256 * 1024;
/** Of entries that wait for their turn: part of a page for each run. Only a slow build makes runs enough to reach it. */
const usualHeldBytes = 24 * 2 ** 20;
const bytesPerEntry = 80;

/**
 * Reads the runs' pages in the order of their first entries. No later one can hold an entry below the first of the last,
 * so those are final. Started again, it reads the runs again, and skips what the pages have.
 */
export async function* mergeRuns(
  ledger: Ledger,
  index: IndexLayout,
  limits: PieceLimits,
  heldBytes = usualHeldBytes,
): Pieces {
  const runs = prefixRange(index.runs);
  const held = new Held(await endOfPages(ledger.store, index), prefixEnd(index.prefix));
  const writePages = (entries: readonly IndexEntry[]): Promise<void> =>
    write(
      ledger,
      encodePages(entries).map(({ last, value }) => ({ kind: "put", key: index.pages!.keyOf(last), value })),
    );

  let final: IndexEntry[] = [];
  let untold = 0;
  for (let unread: Key | undefined = runs.start; unread !== undefined;) {
    const pieces = inPieces(scan(ledger.store, { start: unread, end: runs.end }, { pageSize: pagesPerPiece }), limits);
    unread = undefined;
    for await (const piece of pieces) {
      const { key } = piece.at(-1)!;
      for (const { value } of piece) held.add(value);
      final = final.concat(held.takeBefore(keyAfter(firstEntryOf(index, key))));
      if (final.length >= entriesPerPage) await writePages(final.splice(0));
      if (held.bytes > heldBytes) {
        // Put back as one run, they come again a page at a time.
        await write(ledger, runPuts(index, held.release()));
        unread = keyAfter(key);
      }
      // A short piece may be the last, and then its pages are written in the same step.
      if ((untold += piece.length) >= Math.min(limits.keys, pagesPerPiece / 2)) {
        yield untold;
        untold = 0;
      }
      if (unread !== undefined) break;
    }
  }
  await writePages(final.concat(held.release()));
  for (const pieces = sweep(ledger, [runs]); !(await pieces.next()).done; untold = 0) yield untold;
}

async function endOfPages(store: Store, { prefix, pages }: IndexLayout): Promise<Key> {
  for await (const [last] of scan(store, pages!.range, { backward: true, only: "keys" }))
    return pages!.endOf(last!.key);
  return prefix;
}

/** In order, and as the owner, so that no commit can come late. */
async function write(ledger: Ledger, puts: readonly Put[]): Promise<void> {
  for (const part of inPartsOf(commitBytes, puts, bytesOf)) await ledger.commit((draft) => draft.writes.push(...part));
}

/** Entries that have been read and are not yet final. None comes out twice. */
class Held {
  bytes = 0;
  private lists: { readonly entries: readonly IndexEntry[]; at: number }[] = [];

  constructor(
    private start: Key,
    private readonly end: Key,
  ) {}

  add(page: Buffer): void {
    const entries = decodePage(page, { start: this.start, end: this.end });
    for (const { key } of entries) this.bytes += key.length + bytesPerEntry;
    this.lists.push({ entries, at: 0 });
  }

  takeBefore(bound: Key): IndexEntry[] {
    const taken = this.take(bound);
    if (bound > this.start) this.start = bound;
    return taken;
  }

  release(): IndexEntry[] {
    return this.take(this.end);
  }

  private take(bound: Key): IndexEntry[] {
    const taken: IndexEntry[] = [];
    for (const list of this.lists) {
      for (let entry; (entry = list.entries[list.at]) && entry.key < bound; list.at++) {
        taken.push(entry);
        this.bytes -= entry.key.length + bytesPerEntry;
      }
    }
    this.lists = this.lists.filter(({ entries, at }) => at < entries.length);
    return taken.sort(compareEntries).filter(({ key }, at) => key !== taken[at - 1]?.key);
  }
}
