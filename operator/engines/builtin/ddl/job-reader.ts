// Jobs and history for anyone who only looks: ADMIN SHOW, the CLI.
import type { ChangeRecord } from "../../../change/job.js";
import { allRecords, decodeRecord, firstRecord } from "../schema/record.js";
import { prefixRange } from "../store/key-range.js";
import { scan } from "../store/scan.js";
import type { Key, Revision, Store } from "../store/store.js";
import { backfillKeys, type RangeRecord } from "./backfill/records.js";
import type { Phase } from "../../../change/change.js";
import { garbageKeys, type FinishedDeletion, type GarbageRecord } from "./garbage.js";
import { jobKeys, type Job } from "./job.js";
import { termKey, type TermRecord } from "./owner/term.js";

/** Queued and running jobs, oldest first. */
export function readQueue(store: Store, revision?: Revision): Promise<Job[]> {
  return readAll(store, jobKeys.queue, revision);
}

/** Jobs that have ended, newest first. */
export async function* readHistory(store: Store, pageSize = 100): AsyncIterable<Job> {
  for await (const page of scan(store, prefixRange(jobKeys.history), { pageSize })) {
    yield* page.map(({ value }) => decodeRecord<Job>(value));
  }
}

/** Wherever each is, in the queue or the history. */
export async function readJobs(store: Store, ids: readonly number[]): Promise<(Job | undefined)[]> {
  if (ids.length === 0) return [];
  const { results } = await store.read(
    ids.flatMap((id) => [{ key: jobKeys.queued(id) }, { key: jobKeys.finished(id) }]),
  );
  return ids.map((_, at) => firstRecord<Job>(results[2 * at]) ?? firstRecord<Job>(results[2 * at + 1]));
}

export async function readChange(store: Store, name: string): Promise<ChangeRecord | undefined> {
  return firstRecord<ChangeRecord>((await store.read([{ key: jobKeys.change(name) }])).results[0]);
}

/** Of all attempts. */
export async function readJobIds(store: Store, name: string): Promise<number[]> {
  const record = await readChange(store, name);
  return [...(record?.earlierJobIds ?? []), ...(record?.jobIds ?? [])];
}

/** Succeeded only if every statement has. Undefined if the change never reached the queue. */
export async function readChangePhase(
  store: Store,
  name: string,
): Promise<{ phase: Phase; isExpanded: boolean; job: Job | undefined } | undefined> {
  const record = await readChange(store, name);
  if (!record) return undefined;
  const jobs = await readJobs(store, record.jobIds);
  const unfinished = jobs.find((job) => job?.phase !== "Succeeded");
  const phase = record.result ?? unfinished?.phase ?? "Queued";
  const isExpanded = record.isExpanded === true;
  return { phase: phase === "Queued" && isExpanded ? "Running" : phase, isExpanded, job: unfinished ?? jobs.at(-1) };
}

/** Rows that the job has scanned so far. */
export async function readRowCount(store: Store, job: Job): Promise<number> {
  if (!job.run?.scan) return job.backfill?.rowsDone ?? 0;
  const { results } = await store.read([{ range: prefixRange(backfillKeys.ranges(job.id)) }]);
  return allRecords<RangeRecord>(results[0]).reduce((sum, range) => sum + range.rowsDone, 0);
}

/** Who claimed the store last. */
export async function readOwner(store: Store): Promise<TermRecord | undefined> {
  return firstRecord<TermRecord>((await store.read([{ key: termKey }])).results[0]);
}

/** Oldest first. */
export function readDeleteQueue(store: Store): Promise<GarbageRecord[]> {
  return readAll(store, garbageKeys.queue);
}

/** Newest first. */
export function readDeleteHistory(store: Store): Promise<FinishedDeletion[]> {
  return readAll(store, garbageKeys.history);
}

async function readAll<Record>(store: Store, prefix: Key, revision?: Revision): Promise<Record[]> {
  const records: Record[] = [];
  for await (const page of scan(store, prefixRange(prefix), { revision })) {
    for (const { value } of page) records.push(decodeRecord<Record>(value));
  }
  return records;
}
