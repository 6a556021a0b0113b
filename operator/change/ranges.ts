// How a table's rows are divided among workers: once at the start, and again whenever a worker would be idle.
import type { RangeProgress } from "./change.js";

/** A Job takes a second or two to start, which fewer rows than this would not repay at full speed. */
const leastRowsPerRange = 5000;
const mostRowsPerRange = 500_000;
const maxFirstRanges = 64;
const maxRanges = 256;
/** A part that is cut off must keep its worker busy for this long. */
const leastPartSeconds = 5;
const leastRowsPerPart = 500;

export function firstRangeCount(rows: number, workers: number): number {
  const wanted = Math.max(workers, Math.ceil(rows / mostRowsPerRange));
  return Math.min(wanted, Math.ceil(rows / leastRowsPerRange), maxFirstRanges);
}

export interface Cut {
  readonly range: number;
  readonly parts: number;
}

/** The next cut towards a range for every worker, if one is worth a new Job. */
export function chooseCut(ranges: readonly RangeProgress[], workers: number, rowsPerSecond: number): Cut | undefined {
  const open = ranges.flatMap(({ range, done, rowsDone, rowsTotal }) =>
    done ? [] : { range, parts: 1, rows: rowsTotal - rowsDone },
  );
  if (rowsPerSecond === 0 || open.length === 0) return undefined;
  const leastRows = Math.max(leastRowsPerPart, (leastPartSeconds * rowsPerSecond) / open.length);
  const rowsIfCut = ({ rows, parts }: (typeof open)[number]): number => rows / (parts + 1);
  for (let spare = Math.min(workers - open.length, maxRanges - ranges.length); spare > 0; spare--) {
    const longest = open.reduce((best, one) => (rowsIfCut(one) > rowsIfCut(best) ? one : best));
    if (rowsIfCut(longest) < leastRows) break;
    longest.parts++;
  }
  return open.find(({ parts }) => parts > 1);
}

/** The lowest ranges first, so that one which has a worker keeps it. */
export function activeRanges(ranges: readonly RangeProgress[], workers: number): number[] {
  return ranges.flatMap(({ range, done }) => (done ? [] : range)).slice(0, workers);
}
