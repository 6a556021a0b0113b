// Moves the overrides of a Public packed index into its pages. No query can tell.
import type { Table } from "../../schema/definitions.js";
import { fenceGuard } from "../../schema/stored-catalog.js";
import { keyAfter, prefixEnd, prefixRange } from "../../store/key-range.js";
import { scan } from "../../store/scan.js";
import type { CommitReply, Entry, Guard, Key, Read, Revision, Store, Write } from "../../store/store.js";
import { compareEntries, decodeEntry, isTombstone } from "../../table/index-entry.js";
import type { IndexPages } from "../../table/index-pages.js";
import type { IndexLayout } from "../../table/layout.js";
import { decodePage, encodePages } from "../../table/page-codec.js";
import { inPartsOf, maxGuardedRows } from "../backfill/batch-limits.js";
import type { TermGuard } from "../owner/term.js";

const overridesPerPiece = 512;
const keyBytesPerPiece = 128 * 1024;
const deleteAttempts = 3;

export const newEpoch = ({ epochKey }: IndexPages): Write => ({ kind: "put", key: epochKey, value: Buffer.of(0) });

interface Group {
  readonly pageKey: Key;
  readonly overrides: Entry[];
}

export interface FoldedPiece {
  /** Overrides that it has passed over: as too few for their page, and as younger than the epoch. */
  readonly left: number;
  readonly young: number;
  readonly writes: readonly Write[];
  /** Of the store, after it. */
  readonly revision: Revision;
}

/**
 * One pass over an index. A guard on a unique value sees only overrides, so the pass begins an epoch, which such a guard
 * also compares, and folds nothing younger. Its own commits compare the epoch too, so none applies after a later pass's.
 */
export class Fold {
  private readonly pages: IndexPages;

  private constructor(
    private readonly store: Store,
    private readonly index: IndexLayout,
    private readonly standing: readonly Guard[],
    private readonly epoch: Revision,
  ) {
    this.pages = index.pages!;
  }

  /** Undefined, as is the end of `pieces`, once the owner or this version of the table is out of date. */
  static async begin(store: Store, term: TermGuard, table: Table, index: IndexLayout): Promise<Fold | undefined> {
    const guards = [term, fenceGuard(table)];
    const { committed, revision } = await store.commit({ guards, writes: [newEpoch(index.pages!)] });
    const epoch: Guard = { kind: "revisionIs", key: index.pages!.epochKey, revision };
    return committed ? new Fold(store, index, [...guards, epoch], revision) : undefined;
  }

  /** A page with fewer overrides than `least` is not worth writing again. Gives whether it came to the end. */
  async *pieces(least: number): AsyncGenerator<FoldedPiece, boolean> {
    for await (const page of scan(this.store, prefixRange(this.index.prefix), { pageSize: overridesPerPiece })) {
      for (const part of inPartsOf(keyBytesPerPiece, page, ({ key }) => key.length)) {
        const piece = await this.foldPiece(part, least);
        if (!piece) return false;
        yield piece;
      }
    }
    return true;
  }

  private async foldPiece(seen: readonly Entry[], least: number): Promise<FoldedPiece | undefined> {
    const { groups, revision } = await this.byPage(seen);
    const isOld = (override: Entry): boolean => override.revision < this.epoch;
    const dense = groups
      .map(({ pageKey, overrides }) => ({ pageKey, overrides: overrides.filter(isOld) }))
      .filter(({ overrides }) => overrides.length >= least);
    const folded = dense.flatMap(({ overrides }) => overrides);
    const young = seen.length - seen.filter(isOld).length;
    const passed = { young, left: seen.length - young - folded.length };
    if (folded.length === 0) return { ...passed, writes: [], revision };

    const { results } = await this.store.read(dense.map(({ pageKey }) => ({ key: pageKey })));
    const writes = dense.flatMap((group, at) => this.rewrite(group, results[at]!.entries[0]));
    const range = { start: folded[0]!.key, end: keyAfter(folded.at(-1)!.key) };
    const untouched: Guard = { kind: "noPutSince", range, revision: Math.max(...seen.map((one) => one.revision)) };
    const deletes = folded.length === seen.length ? [{ kind: "deleteRange", range } as const] : folded.map(deletion);
    const whole = await this.commit([untouched], [...writes, ...deletes]);
    if (whole.committed) return { ...passed, writes, revision: whole.revision };

    // Clients are at work here. A page may be behind its overrides, so it is written anyway, and those that rest go.
    const pagesAlone = await this.commit([], writes);
    if (!pagesAlone.committed) return undefined;
    const size = await maxGuardedRows(this.store);
    for (let at = 0; at < folded.length; at += size) await this.deleteUnchanged(folded.slice(at, at + size));
    return { ...passed, writes, revision: pagesAlone.revision };
  }

  private async byPage(overrides: readonly Entry[]): Promise<{ groups: Group[]; revision: Revision }> {
    const { pages } = this;
    const [start, end] = [pages.keyOf(overrides[0]!.key), pages.keyOf(overrides.at(-1)!.key)];
    const { results, revision } = await this.store.read([
      ...(start < end ? [{ range: { start, end }, only: "keys" } as const] : []),
      { range: { start: end, end: pages.range.end }, only: "keys", limit: 1 },
    ]);
    const pageKeys = [...results.flatMap(({ entries }) => entries.map(({ key }) => key)), pages.lastKey];
    const groups: Group[] = [];
    let at = 0;
    for (const override of overrides) {
      for (const own = pages.keyOf(override.key); pageKeys[at]! < own;) at++;
      if (groups.at(-1)?.pageKey !== pageKeys[at]) groups.push({ pageKey: pageKeys[at]!, overrides: [] });
      groups.at(-1)!.overrides.push(override);
    }
    return { groups, revision };
  }

  /** A page that has grown is split, and its last part keeps the key. One that is empty goes. */
  private rewrite({ pageKey, overrides }: Group, page: Entry | undefined): Write[] {
    const { prefix } = this.index;
    const overridden = new Set(overrides.map(({ key }) => key));
    const packed = page ? decodePage(page.value, { start: prefix, end: prefixEnd(prefix) }) : [];
    const entries = [
      ...packed.filter(({ key }) => !overridden.has(key)),
      ...overrides.filter((override) => !isTombstone(override)).map(decodeEntry),
    ];
    if (entries.length === 0) return [{ kind: "delete", key: pageKey }];
    return encodePages(entries.sort(compareEntries)).map(({ last, value }, at, all) => ({
      kind: "put",
      key: at === all.length - 1 ? pageKey : this.pages.keyOf(last),
      value,
    }));
  }

  private async deleteUnchanged(overrides: readonly Entry[]): Promise<void> {
    for (let rest = overrides, attempt = 0; rest.length > 0 && attempt < deleteAttempts; attempt++) {
      const { committed, results } = await this.commit(
        rest.map(({ key, revision }) => ({ kind: "revisionIs", key, revision })),
        rest.map(deletion),
        rest.map(({ key }) => ({ key, only: "keys" })),
      );
      if (committed) return;
      rest = rest.filter(({ revision }, at) => results[at]!.entries[0]?.revision === revision);
    }
  }

  private commit(
    guards: readonly Guard[],
    writes: readonly Write[],
    reads: readonly Read[] = [],
  ): Promise<CommitReply> {
    return this.store.commit({ guards: [...this.standing, ...guards], writes, reads });
  }
}

function deletion({ key }: Entry): Write {
  return { kind: "delete", key };
}
