// Makes and cuts the ranges of a scan.
import { chooseCut, type Cut, firstRangeCount } from "../../../../change/ranges.js";
import { firstRecord, putRecord } from "../../schema/record.js";
import { splitByCount, type CountedRange } from "../../store/split.js";
import type { Guard, KeyRange, Store } from "../../store/store.js";
import type { Ledger } from "../owner/ledger.js";
import { backfillKeys, progressOfRanges, type RangeRecord } from "./records.js";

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
  const parts = firstRangeCount(count, workers);
  return (parts > 1 ? await splitByCount(store, range, parts) : [{ range, count }]).map(recordOf);
}

export function nextCut(ranges: readonly RangeRecord[], workers: number, rowsPerSecond: number): Cut | undefined {
  return chooseCut(progressOfRanges(ranges), workers, rowsPerSecond);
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
