// Who holds a value of a unique index.
import { prefixRange } from "../store/key-range.js";
import type { Entry, Key, Read, ReadResult, Source } from "../store/store.js";
import type { IndexLayout } from "./layout.js";
import { collect, entriesIn } from "./range-reads.js";

export interface Holders {
  readonly entries: readonly Entry[];
  /** What is stored under the value's prefix, which is all that a guard can see: overrides, if the index is packed. */
  readonly keys: readonly Entry[];
}

export interface Inquiry {
  readonly reads: readonly Read[];
  answer(results: readonly ReadResult[]): Promise<Holders> | Holders;
}

export function askForKey(key: Key): Inquiry {
  return { reads: [{ key }], answer: ([found]) => ({ entries: found!.entries, keys: found!.entries }) };
}

export function askForValue(source: Source, index: IndexLayout, prefix: Key): Inquiry {
  const { reads, pages } = entriesIn(source, index, prefixRange(prefix), { isShort: true });
  return {
    reads,
    async answer(results) {
      const keys = results[0]!.entries;
      return { keys, entries: index.pages ? await collect(pages(results)) : keys };
    },
  };
}

/** In one request, but for a value that lies on the edge of a page. */
export async function answerAll(source: Source, inquiries: readonly Inquiry[]): Promise<Holders[]> {
  const { results } = await source.read(inquiries.flatMap(({ reads }) => reads));
  const answers = [];
  let at = 0;
  for (const inquiry of inquiries) answers.push(await inquiry.answer(results.slice(at, (at += inquiry.reads.length))));
  return answers;
}
