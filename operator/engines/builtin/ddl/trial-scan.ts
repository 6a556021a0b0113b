import { toChangeError } from "../../../change/errors.js";
import type { TableShape } from "../schema/definitions.js";
import { dataKeys } from "../schema/keys.js";
import { encodeRow } from "../schema/row-codec.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import type { Value } from "../schema/types/value.js";
import { prefixRange } from "../store/key-range.js";
import { scan as scanStore } from "../store/scan.js";
import type { Entry, Key, Revision, Store } from "../store/store.js";
import { layoutOf } from "../table/layout.js";
import { RowWork } from "./backfill/row-work.js";
import { estimateBytesPerRow, rowsSampled } from "./backfill/space.js";
import { duplicateRows } from "./backfill/validate-unique.js";
import type { ChangeError } from "../../../change/change.js";
import type { Scan } from "./plan.js";

export interface TrialResult {
  readonly rows: number;
  readonly bytesNeeded: number;
  readonly problems: readonly ChangeError[];
}

const maxProblems = 10;
/** Bounds memory: a table with more unique values than this is read once for each share of them. */
const valuesPerPass = 500_000;

interface Pass {
  readonly table: TableShape;
  readonly work: RowWork;
  readonly revision: Revision;
  readonly owns: (value: Key) => boolean;
  readonly reportsRows: boolean;
  readonly problems: ChangeError[];
}

/** Runs scans without writing, to find the rows that would fail them. */
export class TrialScanner {
  /** Tables as they were while an earlier trial converted a column, which a later one must see converted. */
  private readonly conversions: TableShape[] = [];

  constructor(private readonly store: Store) {}

  async run(table: TableShape, scan: Scan): Promise<TrialResult> {
    const work = new RowWork(table, scan);
    const { revision, results } = await this.store.read([
      { range: prefixRange(dataKeys.rows(table.id)), limit: rowsSampled },
    ]);
    const { count, entries } = results[0]!;
    const uniqueIndexes = work.indexes.filter(({ index }) => index.unique).length;
    const canFail = uniqueIndexes + scan.columns.length + scan.notNull.length + scan.checks.length > 0;
    const passes = canFail ? Math.max(1, Math.ceil((count * uniqueIndexes) / valuesPerPass)) : 0;

    const problems: ChangeError[] = [];
    for (let pass = 0; pass < passes; pass++) {
      const owns = (value: Key): boolean => passes === 1 || hashOf(value) % passes === pass;
      await this.readThrough({ table, work, revision, owns, reportsRows: pass === 0, problems });
    }
    const sample = entries.map((row) => this.converted(table, row));
    if (scan.columns.length > 0) this.conversions.push(table);
    return {
      rows: count,
      bytesNeeded: count * estimateBytesPerRow(work, sample),
      problems: problems.slice(0, maxProblems),
    };
  }

  private async readThrough(pass: Pass): Promise<void> {
    const { table, work, revision, problems } = pass;
    const holders = new Map<Key, Key>();
    for await (const page of scanStore(this.store, prefixRange(dataKeys.rows(table.id)), { revision })) {
      for (const row of page) {
        if (problems.length >= maxProblems) return;
        const values = this.valuesOf(pass, row);
        for (const index of work.indexes) {
          const entry = values && index.index.unique ? index.entryOf(values, "") : undefined;
          if (!entry || entry.hasNull || !pass.owns(entry.key)) continue;
          const holder = holders.get(entry.key);
          if (holder === undefined) holders.set(entry.key, row.key);
          else {
            const [first, second] = await this.wholeRows(pass, [holder, row.key]);
            problems.push(toChangeError(duplicateRows(table, index.index, first!, second!)));
          }
        }
      }
    }
  }

  private valuesOf({ table, work, reportsRows, problems }: Pass, row: Entry): Value[] | undefined {
    try {
      return work.checkedValues(this.converted(table, row));
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      if (reportsRows) problems.push(toChangeError(error));
      return undefined;
    }
  }

  private async wholeRows({ table, revision }: Pass, keys: readonly Key[]): Promise<Value[][]> {
    const layout = layoutOf(table);
    const { results } = await this.store.read(keys.map((key) => ({ key, revision })));
    const decode = (row: Entry): Value[] => layout.decode(this.converted(table, row).value);
    return results.map(({ entries }) => layout.withTwins(decode(entries[0]!)).map((cell) => cell ?? null));
  }

  private converted(table: TableShape, row: Entry): Entry {
    let { value } = row;
    for (const earlier of this.conversions) {
      if (earlier.id !== table.id) continue;
      const layout = layoutOf(earlier);
      value = encodeRow(earlier.columns, layout.withTwins(layout.decode(value)));
    }
    return { ...row, value };
  }
}

function hashOf(key: Key): number {
  let hash = 0;
  for (let at = 0; at < key.length; at++) hash = (Math.imul(hash, 31) + key.charCodeAt(at)) | 0;
  return hash >>> 0;
}
