import { compareEntries, type IndexEntry } from "../../table/index-entry.js";

/** A number holds 52 bits exactly: four bytes of a key, and this many places. A run has far fewer entries. */
const places = 2 ** 20;
const rankBytes = 4;

/** Holds entries end to end in one buffer. As objects they cost the garbage collector, and a sort, several times as much. */
export class EntrySorter {
  private bytes = Buffer.allocUnsafe(1024);
  /** Where each key starts, and the last one ends. */
  private readonly starts = [0];
  /** Twice the handle's length, plus 1 for a NULL. */
  private readonly traits: number[] = [];
  /** How many bytes all keys start with. */
  private shared = Infinity;

  add({ key, handleLength, hasNull }: IndexEntry): void {
    const start = this.starts.at(-1)!;
    if (start + key.length > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * (start + key.length));
    const { bytes } = this;
    for (let at = 0; at < key.length; at++) bytes[start + at] = key.charCodeAt(at);
    let shared = 0;
    for (const most = Math.min(this.shared, key.length); shared < most && bytes[start + shared] === bytes[shared];)
      shared++;
    this.shared = shared;
    this.starts.push(start + key.length);
    this.traits.push(2 * handleLength + Number(hasNull));
  }

  /** The first bytes that differ are sorted as numbers, and only ties are compared whole. */
  sorted(): IndexEntry[] {
    const { bytes, starts, traits, shared } = this;
    const ranks = new Float64Array(traits.length);
    for (let place = 0; place < ranks.length; place++) {
      let rank = 0;
      for (let at = starts[place]! + shared, end = at + rankBytes; at < end; at++)
        rank = 256 * rank + (at < starts[place + 1]! ? bytes[at]! : 0);
      ranks[place] = rank * places + place;
    }
    const text = bytes.toString("latin1", 0, starts.at(-1));
    const entries: IndexEntry[] = [];
    ranks.sort();
    for (let at = 0, firstTied = 0; at < ranks.length;) {
      const rank = Math.floor(ranks[at]! / places);
      const place = ranks[at]! - rank * places;
      const key = text.slice(starts[place], starts[place + 1]);
      entries.push({ key, handleLength: traits[place]! >> 1, hasNull: (traits[place]! & 1) === 1 });
      if (++at < ranks.length && Math.floor(ranks[at]! / places) === rank) continue;
      if (at - firstTied > 1) for (const entry of entries.splice(firstTied).sort(compareEntries)) entries.push(entry);
      firstTied = at;
    }
    return entries;
  }
}
