import type { Table } from "../schema/definitions.js";
import type { Key } from "../store/store.js";
import { answerAll, askForKey, askForValue, type Holders, type Inquiry } from "./holders.js";
import { decodeEntry, entryHandle, valuePrefix } from "./index-entry.js";
import { layoutOf } from "./layout.js";
import { rowMaker, type Reader, type Row } from "./reader.js";
import type { Snapshot } from "./snapshot.js";
import type { WriteBuffer } from "./write-buffer.js";
import type { Claim } from "./write-path.js";

/** Finds who holds a handle or a unique value. It remembers the snapshot's answers, so they can be fetched in bulk. */
export class Rivals {
  private readonly inSnapshot = new Map<Key, Holders>();

  constructor(
    private readonly snapshot: Snapshot,
    private readonly buffer: WriteBuffer,
    private readonly reader: Reader,
  ) {}

  async fetch(table: Table, handles: readonly Key[], claims: readonly Claim[]): Promise<void> {
    const { rowPrefix } = layoutOf(table);
    const source = this.snapshot.of(table);
    const wanted = new Map<Key, Inquiry>();
    const epochs = claims.flatMap(({ index }) => index.pages?.epochKey ?? []);
    for (const key of [...handles.map((handle) => rowPrefix + handle), ...epochs]) {
      if (!this.inSnapshot.has(key)) wanted.set(key, askForKey(key));
    }
    for (const { index, entry } of claims) {
      const prefix = valuePrefix(entry);
      if (!this.inSnapshot.has(prefix)) wanted.set(prefix, askForValue(source, index, prefix));
    }
    if (wanted.size === 0) return;
    const answers = await answerAll(source, [...wanted.values()]);
    [...wanted.keys()].forEach((key, at) => this.inSnapshot.set(key, answers[at]!));
    await this.fetch(
      table,
      claims.flatMap((claim) => this.candidates(claim)),
      [],
    );
  }

  async rowAt(table: Table, handle: Key): Promise<Row | undefined> {
    await this.fetch(table, [handle], []);
    const key = layoutOf(table).rowPrefix + handle;
    const entry = this.reader.underOwnWrites(key, this.seen(key).entries[0]);
    return entry && rowMaker(table)(entry);
  }

  /** An entry is only a hint, stale in a rollback or undone by this transaction: its row has the last word. */
  async holderOf(table: Table, claim: Claim, ownHandle: Key | undefined): Promise<Row | undefined> {
    await this.fetch(table, [], [claim]);
    const prefix = valuePrefix(claim.entry);
    const handles = this.candidates(claim);
    const claimed = this.buffer.claims.get(prefix);
    for (const handle of claimed ? [claimed.handle, ...handles] : handles) {
      const row = handle === ownHandle ? undefined : await this.rowAt(table, handle);
      const entry = row && claim.index.entryOf(layoutOf(table).withTwins(row.values), handle);
      if (entry?.key === prefix + handle) return row;
    }
    return undefined;
  }

  /** What the snapshot holds at a key, or under the prefix of a value, that has been fetched. */
  seen(key: Key): Holders {
    return this.inSnapshot.get(key)!;
  }

  private candidates({ entry }: Claim): Key[] {
    return this.seen(valuePrefix(entry)).entries.map((stored) => entryHandle(decodeEntry(stored)));
  }
}
