import type { Table } from "../schema/definitions.js";
import type { Value } from "../schema/types/value.js";
import { prefixRange } from "../store/key-range.js";
import type { Entry, Key, Store } from "../store/store.js";
import { describeRow } from "./errors.js";
import { answerAll, askForValue } from "./holders.js";
import { decodeEntry, entryHandle, valuePrefix, type IndexEntry } from "./index-entry.js";
import { KeyDigest } from "./key-digest.js";
import { layoutOf, type IndexLayout, type TableLayout } from "./layout.js";
import { Snapshot } from "./snapshot.js";

export type FaultKind = "orphan" | "missing" | "duplicate" | "null" | "check" | "misplaced";

export interface CheckReport {
  readonly rows: number;
  readonly indexes: readonly { readonly name: string; readonly entries: number }[];
  /** How many there are of each kind. */
  readonly faults: Readonly<Record<FaultKind, number>>;
  /** The first few, for people. Empty only if the table is sound. */
  readonly examples: readonly string[];
}

const maxExamples = 10;

/**
 * Compares a table's rows with its Public indexes and constraints, at one revision and in bounded memory.
 * With `indexId`, with that index alone. Throws `FencedError` for an outdated definition.
 */
export function checkTable(
  store: Store,
  table: Table,
  options: { readonly indexId?: number | undefined; readonly signal?: AbortSignal | undefined } = {},
): Promise<CheckReport> {
  return new Checker(new Snapshot(store), table, options.signal).run(options.indexId);
}

class Checker {
  private readonly layout: TableLayout;
  private readonly faults = { orphan: 0, missing: 0, duplicate: 0, null: 0, check: 0, misplaced: 0 };
  private readonly examples: string[] = [];

  constructor(
    private readonly snapshot: Snapshot,
    private readonly table: Table,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.layout = layoutOf(table);
  }

  async run(indexId: number | undefined): Promise<CheckReport> {
    const targets = this.layout.indexes
      .filter(({ index }) => index.state === "Public" && (indexId ?? index.id) === index.id)
      .map((index) => ({ index, expected: new KeyDigest() }));
    let rows = 0;
    for await (const page of this.pages()) {
      rows += page.length;
      for (const stored of page) {
        const { handle, values } = this.rowOf(stored);
        if (indexId === undefined) this.checkRow(handle, values);
        for (const { index, expected } of targets) addTo(expected, index.entryOf(values, handle)!);
      }
    }

    const indexes = [];
    for (const { index, expected } of targets) {
      const actual = await this.readIndex(index);
      // Looking every entry up is slow, so it is kept for saying what is wrong.
      if (!actual.equals(expected)) await Promise.all([this.findOrphans(index), this.findMissing(index)]);
      indexes.push({ name: index.index.name, entries: actual.count });
    }
    return { rows, indexes, faults: this.faults, examples: this.examples };
  }

  private checkRow(handle: Key, values: readonly Value[]): void {
    const row = (): string => `row ${describeRow(this.table, values)}`;
    if (this.table.primaryKey.length > 0 && this.layout.handleOf(values) !== handle) {
      this.report("misplaced", `${row()} is stored under another primary key`);
    }
    this.table.columns.forEach((column, position) => {
      if (column.state !== "Public" || column.nullable || values[position] !== null) return;
      this.report("null", `${row()} has NULL in NOT NULL column ${column.name}`);
    });
    for (const constraint of this.layout.checks) {
      if (constraint.check.state !== "Public" || constraint.holds(values)) continue;
      this.report("check", `${row()} violates check ${constraint.check.name}`);
    }
  }

  private async readIndex(layout: IndexLayout): Promise<KeyDigest> {
    const { index } = layout;
    const digest = new KeyDigest();
    let previous: Key | undefined;
    for await (const page of this.pages(layout)) {
      for (const entry of page.map(decodeEntry)) {
        addTo(digest, entry);
        if (!index.unique || entry.hasNull) continue;
        const value = valuePrefix(entry);
        if (value === previous)
          this.report("duplicate", `unique index ${index.name} holds a value twice, at ${hex(entry)}`);
        previous = value;
      }
    }
    return digest;
  }

  private async findOrphans(index: IndexLayout): Promise<void> {
    for await (const page of this.pages(index)) {
      const entries = page.map(decodeEntry);
      const rows = await this.lookUp(entries.map((entry) => this.layout.rowPrefix + entryHandle(entry)));
      entries.forEach((entry, at) => {
        const row = rows[at] && this.rowOf(rows[at]);
        if (row && sameEntry(index.entryOf(row.values, row.handle)!, entry)) return;
        this.report("orphan", `index ${index.index.name} has an entry that matches no row, at ${hex(entry)}`);
      });
    }
  }

  private async findMissing(index: IndexLayout): Promise<void> {
    const source = this.snapshot.of(this.table);
    for await (const page of this.pages()) {
      const rows = page.map((stored) => this.rowOf(stored));
      const found = await answerAll(
        source,
        rows.map(({ values, handle }) => askForValue(source, index, index.entryOf(values, handle)!.key)),
      );
      rows.forEach(({ values }, at) => {
        if (found[at]!.entries.length === 0)
          this.report("missing", `index ${index.index.name} lacks row ${describeRow(this.table, values)}`);
      });
    }
  }

  private async *pages(index?: IndexLayout): AsyncIterable<readonly Entry[]> {
    const range = prefixRange(index?.prefix ?? this.layout.rowPrefix);
    for await (const page of this.snapshot.pages(this.table, range, index)) {
      this.signal?.throwIfAborted();
      yield page;
    }
  }

  private async lookUp(keys: readonly Key[]): Promise<(Entry | undefined)[]> {
    const results = await this.snapshot.read(
      this.table,
      keys.map((key) => ({ key })),
    );
    return results.map(({ entries }) => entries[0]);
  }

  private rowOf(stored: Entry): { handle: Key; values: Value[] } {
    return { handle: stored.key.slice(this.layout.rowPrefix.length), values: this.layout.decode(stored.value) };
  }

  private report(kind: FaultKind, example: string): void {
    this.faults[kind]++;
    if (this.examples.length < maxExamples) this.examples.push(example);
  }
}

function addTo(digest: KeyDigest, entry: IndexEntry): void {
  digest.add(entry.key, entry.handleLength * 2 + Number(entry.hasNull));
}

function sameEntry(a: IndexEntry, b: IndexEntry): boolean {
  return a.key === b.key && a.handleLength === b.handleLength && a.hasNull === b.hasNull;
}

function hex(entry: IndexEntry): string {
  return `key ${Buffer.from(entry.key.slice(0, 80), "latin1").toString("hex")}`;
}
