import type { Entry, Key } from "../store/store.js";
import { isTombstone } from "./index-entry.js";

type Stream = AsyncIterable<readonly Entry[]> | Iterable<readonly Entry[]>;

class Cursor {
  page: readonly Entry[] = [];
  at = 0;
  hasEnded = false;
  private readonly pages: AsyncIterator<readonly Entry[]> | Iterator<readonly Entry[]>;

  constructor(stream: Stream) {
    this.pages = Symbol.asyncIterator in stream ? stream[Symbol.asyncIterator]() : stream[Symbol.iterator]();
  }

  async fill(): Promise<void> {
    while (!this.hasEnded && this.at === this.page.length) {
      const next = await this.pages.next();
      if (next.done) this.hasEnded = true;
      else [this.page, this.at] = [next.value, 0];
    }
  }
}

/** Merges two sorted streams. For one key `top` has the last word, and its tombstones remove. No page is empty. */
export async function* overlay(base: Stream, top: Stream, backward = false): AsyncIterable<readonly Entry[]> {
  const [under, over] = [new Cursor(base), new Cursor(top)];
  const precedes = (a: Key, b: Key): boolean => (backward ? a > b : a < b);
  while (!under.hasEnded || !over.hasEnded) {
    await under.fill();
    await over.fill();
    const merged: Entry[] = [];
    for (;;) {
      const [lower, upper] = [under.page[under.at], over.page[over.at]];
      if ((!lower && !under.hasEnded) || (!upper && !over.hasEnded)) break;
      if (lower && (!upper || precedes(lower.key, upper.key))) {
        merged.push(lower);
        under.at++;
        continue;
      }
      if (!upper) break;
      if (lower?.key === upper.key) under.at++;
      if (!isTombstone(upper)) merged.push(upper);
      over.at++;
    }
    if (merged.length > 0) yield merged;
  }
}
