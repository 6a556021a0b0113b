// How a scan's rows are divided among its workers: once at the start, and again whenever a worker would be idle.
import { firstRecord, putRecord } from "../../schema/record.js";
import { splitByCount, type CountedRange } from "../../store/split.js";
import type { Guard, KeyRange, Store } from "../../store/store.js";
import type { Ledger } from "../owner/ledger.js";
import { backfillKeys, isDone, type RangeRecord } from "./records.js";

/** A Job takes a second or two to start, which fewer rows than this would not repay at full speed. */
const leastRowsPerRange = 5000;
const mostRowsPerRange = 500_000;
const maxFirstRanges = 64;
const maxRanges = 256;
/** A part that is cut off must keep its worker busy for this long. */
const leastPartSeconds = 5;
const leastRowsPerPart = 500;
const cutAttempts = 8;

function recordOf({ range, count }: CountedRange): RangeRecord {
  return { next: range.start, end: range.end, rowsDone: 0, rowsTotal: count };
}

export async function firstRanges(
  store: Store,
  range: KeyRange,
  count: number,
  workers: number,
): Promise<RangeRecord[]> {
  const wanted = Math.max(workers, Math.ceil(count / mostRowsPerRange));
  const parts = Math.min(wanted, Math.ceil(count / leastRowsPerRange), maxFirstRanges);
  return (parts > 1 ? await splitByCount(store, range, parts) : [{ range, count }]).map(recordOf);
}

export interface Cut {
  readonly range: number;
  readonly parts: number;
}

/** The next cut towards a range for every worker, if one is worth a new Job. */
export function nextCut(ranges: readonly RangeRecord[], workers: number, rowsPerSecond: number): Cut | undefined {
  const open = ranges.flatMap((record, range) =>
    isDone(record) ? [] : { range, parts: 1, rows: record.rowsTotal - record.rowsDone },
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

/**
 * Ends a range early and makes new ones of the rest, in one commit. The range's worker goes on meanwhile, so the commit
 * compares against its checkpoint. False if that kept moving, or too little was left.
 */
export async function cutRange(
  { store, term }: Ledger,
  jobId: number,
  ranges: readonly RangeRecord[],
  { range, parts }: Cut,
): Promise<boolean> {
  const { next, end, rowsDone } = ranges[range]!;
  const [kept, ...given] = await splitByCount(store, { start: next, end }, parts);
  if (!kept || given.length === 0) return false;
  const key = backfillKeys.range(jobId, range);
  const additions = given.map((part, at) => putRecord(backfillKeys.range(jobId, ranges.length + at), recordOf(part)));
  const numberIsFree: Guard = { kind: "revisionIs", key: backfillKeys.range(jobId, ranges.length), revision: 0 };

  let { results } = await store.read([{ key }]);
  for (let attempt = 0; attempt < cutAttempts; attempt++) {
    const record = firstRecord<RangeRecord>(results[0]);
    if (record?.end !== end || record.next >= kept.range.end) return false;
    const shortened: RangeRecord = { ...record, end: kept.range.end, rowsTotal: rowsDone + kept.count };
    const reply = await store.commit({
      guards: [term, numberIsFree, { kind: "revisionIs", key, revision: results[0]!.entries[0]!.revision }],
      writes: [putRecord(key, shortened), ...additions],
      reads: [{ key }],
    });
    if (reply.committed) return true;
    ({ results } = reply);
  }
  return false;
}
