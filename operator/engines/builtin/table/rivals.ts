import type { Table } from "../schema/definitions.js";
import { prefixRange } from "../store/key-range.js";
import type { Entry, Key, Read } from "../store/store.js";
import { decodeEntry, entryHandle, valuePrefix } from "./index-entry.js";
import { layoutOf } from "./layout.js";
import { rowMaker, type Reader, type Row } from "./reader.js";
import type { Snapshot } from "./snapshot.js";
import type { WriteBuffer } from "./write-buffer.js";
import type { Claim } from "./write-path.js";

/** Finds who holds a handle or a unique value. It remembers the snapshot's answers, so they can be fetched in bulk. */
export class Rivals {
  private readonly inSnapshot = new Map<Key, readonly Entry[]>();

  constructor(
    private readonly snapshot: Snapshot,
    private readonly buffer: WriteBuffer,
    private readonly reader: Reader,
  ) {}

  async fetch(table: Table, handles: readonly Key[], claims: readonly Claim[]): Promise<void> {
    const { rowPrefix } = layoutOf(table);
    const wanted = new Map<Key, Read>();
    for (const key of handles.map((handle) => rowPrefix + handle)) {
      if (!this.inSnapshot.has(key)) wanted.set(key, { key });
    }
    for (const prefix of claims.map(({ entry }) => valuePrefix(entry))) {
      if (!this.inSnapshot.has(prefix)) wanted.set(prefix, { range: prefixRange(prefix) });
    }
    if (wanted.size === 0) return;
    const results = await this.snapshot.read(table, [...wanted.values()]);
    [...wanted.keys()].forEach((key, at) => this.inSnapshot.set(key, results[at]!.entries));
    await this.fetch(
      table,
      claims.flatMap((claim) => this.candidates(claim)),
      [],
    );
  }

  async rowAt(table: Table, handle: Key): Promise<Row | undefined> {
    await this.fetch(table, [handle], []);
    const key = layoutOf(table).rowPrefix + handle;
    const entry = this.reader.underOwnWrites(key, this.inSnapshot.get(key)![0]);
    return entry && rowMaker(table)(entry);
  }

  /** An entry is only a hint, stale in a fast build or undone by this transaction: its row has the last word. */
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

  /** What the snapshot holds under the prefix of a value that has been fetched. */
  entriesOf(prefix: Key): readonly Entry[] {
    return this.inSnapshot.get(prefix)!;
  }

  private candidates({ entry }: Claim): Key[] {
    return this.entriesOf(valuePrefix(entry)).map((stored) => entryHandle(decodeEntry(stored)));
  }
}
