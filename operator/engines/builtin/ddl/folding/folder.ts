// Which index is folded, when, and how fast.
import { restAfter } from "../../../../change/pacer.js";
import type { Table } from "../../schema/definitions.js";
import { prefixRange } from "../../store/key-range.js";
import type { Key, Revision } from "../../store/store.js";
import { type IndexLayout, layoutOf } from "../../table/layout.js";
import { entriesPerPage } from "../../table/page-codec.js";
import { spacePollMs, SpaceWatch } from "../backfill/space.js";
import type { Ledger } from "../owner/ledger.js";
import { Fold, type FoldedPiece } from "./fold.js";

export interface Folding {
  /** Overrides for which a page is written again. */
  readonly leastOverrides: number;
  /** Between two counts of an index's overrides. */
  readonly surveyMs: number;
}

export const usualFolding: Folding = { leastOverrides: 8, surveyMs: 5000 };

const indexesPerSurvey = 50;
/** Overrides that crowd in one place slow its readers long before they are many, so this many are looked at too. */
const crowd = { overrides: 1024, afterMsPerPage: 4 };
/** Parts of the time: beside other writers, and with none. */
const shares = { yielding: 0.1, alone: 0.5 };
/** A backlog is judged against the index's size, but no smaller one than this. */
const leastEntries = 10_000;

interface Candidate {
  readonly table: Table;
  readonly index: IndexLayout;
}

interface Pass {
  readonly prefix: Key;
  readonly pieces: AsyncGenerator<FoldedPiece, boolean>;
  /** It rises to all of the time where writers would otherwise outrun the fold. */
  readonly share: number;
  readonly left: number;
  /** Young overrides that it may yet meet. Behind a bulk load it would otherwise never end, and fold none of them. */
  readonly patience: number;
  readonly revision?: Revision;
}

export class Folder {
  private readonly space: SpaceWatch;
  private unsurveyed: Candidate[] = [];
  private due: (Candidate & Pick<Pass, "share" | "patience">)[] = [];
  private surveyedAt = -Infinity;
  private restsUntil = -Infinity;
  private pass: Pass | undefined;
  /** By the index's prefix: how its last pass ended. */
  private passed = new Map<Key, { readonly left: number; readonly at: number }>();

  constructor(private readonly ledger: Ledger) {
    this.space = new SpaceWatch(ledger.store);
  }

  /** One bounded piece. Gives how long to wait for the next. */
  async work({ leastOverrides, surveyMs }: Folding): Promise<number> {
    const { clock } = this.ledger;
    const began = clock.now();
    // Callers come early for reasons of their own. A clock that was set back must not stop it.
    if (began < this.restsUntil && this.restsUntil - began <= spacePollMs) return this.restsUntil - began;
    if (!this.pass && this.due.length === 0) {
      if (this.unsurveyed.length === 0 && Math.abs(began - this.surveyedAt) < surveyMs) return surveyMs;
      await this.survey(leastOverrides);
      if (this.due.length === 0) return surveyMs;
    }
    if (!(await this.space.hasRoom(1))) return spacePollMs;
    const share = await this.foldPiece(leastOverrides);
    const restMs = restAfter(clock.now() - began, 0, share);
    this.restsUntil = clock.now() + restMs;
    return restMs;
  }

  private async survey(leastOverrides: number): Promise<void> {
    const { store, clock } = this.ledger;
    if (this.unsurveyed.length === 0) this.listIndexes();
    const some = this.unsurveyed.splice(0, indexesPerSurvey);
    if (some.length === 0) return;
    const ranges = some.flatMap(({ index }) => [prefixRange(index.prefix), index.pages!.range]);
    const { results } = await store.read(ranges.map((range) => ({ range, only: "count" })));
    this.due = some.flatMap((one, at) => {
      const [overrides, pages] = [results[2 * at]!.count, results[2 * at + 1]!.count];
      const last = this.passed.get(one.index.prefix) ?? { left: 0, at: -Infinity };
      const grown = overrides - last.left;
      const isCrowded = grown >= crowd.overrides && Math.abs(clock.now() - last.at) >= pages * crowd.afterMsPerPage;
      if (!isCrowded && grown < leastOverrides * Math.max(1, pages)) return [];
      const backlog = overrides / Math.max(leastEntries, pages * entriesPerPage);
      const share = Math.min(1, Math.max(shares.yielding, backlog / 2));
      return { ...one, share, patience: Math.max(crowd.overrides, overrides) };
    });
  }

  private listIndexes(): void {
    const { catalog, clock } = this.ledger;
    const tables = catalog.databases().flatMap(({ id }) => catalog.tables(id));
    this.unsurveyed = tables
      .filter(({ indexes }) => indexes.some(({ encoding }) => encoding === "packed"))
      .flatMap((table) => layoutOf(table).indexes.map((index) => ({ table, index })))
      .filter(({ index }) => index.pages && index.index.state === "Public");
    const prefixes = new Set(this.unsurveyed.map(({ index }) => index.prefix));
    this.passed = new Map([...this.passed].filter(([prefix]) => prefixes.has(prefix)));
    this.surveyedAt = clock.now();
  }

  /** Gives the part of the time that it may take. */
  private async foldPiece(leastOverrides: number): Promise<number> {
    // A generator that has thrown says "done" ever after, so it is remembered only while all goes well.
    const pass = this.pass ?? (await this.beginPass(leastOverrides));
    this.pass = undefined;
    const piece = await pass?.pieces.next();
    if (!pass || !piece) return shares.yielding;
    if (piece.done) {
      if (piece.value) this.passed.set(pass.prefix, { left: pass.left, at: this.ledger.clock.now() });
      return shares.yielding;
    }
    const { left, young, writes, revision } = piece.value;
    const isAlone = revision - (pass.revision ?? -Infinity) <= Math.min(1, writes.length);
    this.space.spend(writes.filter((write) => write.kind === "put"));
    const patience = pass.patience - young;
    if (patience >= 0) this.pass = { ...pass, left: pass.left + left, patience, revision };
    return Math.max(pass.share, isAlone ? shares.alone : 0);
  }

  private async beginPass(leastOverrides: number): Promise<Pass | undefined> {
    const { table, index, ...pace } = this.due.shift()!;
    const fold = await Fold.begin(this.ledger.store, this.ledger.term, table, index);
    return fold && { prefix: index.prefix, pieces: fold.pieces(leastOverrides), ...pace, left: 0 };
  }
}
