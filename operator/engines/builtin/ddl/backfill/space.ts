import { SqlError } from "../../../../mysql-text/sql-error.js";
import { dataKeys } from "../../schema/keys.js";
import type { Entry, Store, StoreUsage } from "../../store/store.js";
import { isDone, type RangeRecord } from "./records.js";
import type { Put, RowWork } from "./row-work.js";

/** The cluster's prefix, and etcd's revision and framing. */
const overheadBytesPerKey = 100;
const pageBytes = 4096;
const pageFill = 0.9;
const packedOverhead = 4;
const packedFill = 0.7;
/** Left free for clients, and for the error of the estimate. */
const reservedPart = 0.05;

export const rowsSampled = 100;
export const spacePollMs = 2000;

/** etcd keeps at least two records in a leaf of whole pages, so one of 2 KiB takes up twice that. */
export function storedBytes(puts: readonly Pick<Put, "key" | "value">[]): number {
  return puts.reduce((sum, { key, value }) => {
    const bytes = key.length + value.length + overheadBytesPerKey;
    const perLeaf = Math.max(2, Math.floor((pageFill * pageBytes) / bytes));
    return sum + (Math.ceil((perLeaf * bytes) / pageBytes) * pageBytes) / perLeaf;
  }, 0);
}

function roomIn({ quotaBytes, inUseBytes }: StoreUsage): number {
  return Math.max(0, quotaBytes * (1 - reservedPart) - inUseBytes);
}

/** etcd refuses a request that would not fit on the end of its file, however many pages are free inside. */
function headroomIn({ quotaBytes, sizeBytes }: StoreUsage): number {
  return quotaBytes * (1 - reservedPart / 2) - sizeBytes;
}

/** How much the store grows for each row, judged by a sample. A rewritten row counts whole: history keeps the old one. */
export function estimateBytesPerRow(work: RowWork, sample: readonly Entry[]): number {
  const puts: Put[] = [];
  let rows = 0;
  for (const row of sample) {
    try {
      work.process(row, puts);
      rows++;
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
    }
  }
  return rows === 0 ? 0 : Math.ceil((work.packs ? packedBytes(puts) : storedBytes(puts)) / rows);
}

/** In runs and again in pages, as history keeps the runs. At the most: entries share more than their index's prefix. */
function packedBytes(entries: readonly Put[]): number {
  const indexPrefix = dataKeys.index(0, 0).length;
  return 2 * entries.reduce((sum, { key }) => sum + (key.length - indexPrefix + packedOverhead) / packedFill, 0);
}

/** The same, from the next rows of each unfinished range. */
export async function sampleBytesPerRow(store: Store, work: RowWork, ranges: readonly RangeRecord[]): Promise<number> {
  const open = ranges.filter((range) => !isDone(range));
  const limit = Math.ceil(rowsSampled / open.length);
  const { results } = await store.read(open.map(({ next, end }) => ({ range: { start: next, end }, limit })));
  return estimateBytesPerRow(
    work,
    results.flatMap(({ entries }) => entries),
  );
}

/** Why the build has to wait, if it does. */
export function spaceShortage(usage: StoreUsage, neededBytes: number): string | undefined {
  const room = roomIn(usage);
  if (neededBytes <= room) return neededBytes > 0 && headroomIn(usage) <= 0 ? needsDefrag(usage) : undefined;
  return (
    `The build needs about ${mebibytes(neededBytes)} in etcd, which has ${mebibytes(room)} to spare of its ` +
    `${mebibytes(usage.quotaBytes)} quota. Free ${mebibytes(neededBytes - room)} by deleting data, compacting ` +
    "and defragmenting, or raise --quota-backend-bytes. The build then goes on by itself."
  );
}

function needsDefrag({ sizeBytes, inUseBytes, quotaBytes }: StoreUsage): string {
  return (
    `etcd's file takes ${mebibytes(sizeBytes)} of its ${mebibytes(quotaBytes)} quota, so the build could raise its ` +
    `alarm. Give back ${mebibytes(sizeBytes - inUseBytes)} of free pages with \`etcdctl defrag\`, or raise ` +
    "--quota-backend-bytes. The build then goes on by itself."
  );
}

/** A worker's own watch on the quota, for when the sample misled the owner, or no owner is running. */
export class SpaceWatch {
  /** What it may write before it looks again. */
  private allowance = 0;

  constructor(private readonly store: Store) {}

  spend(puts: readonly Put[]): void {
    this.allowance -= storedBytes(puts);
  }

  async hasRoom(workers: number): Promise<boolean> {
    if (this.allowance >= 0) return true;
    const usage = await this.store.usage();
    const room = Math.min(roomIn(usage), headroomIn(usage));
    // Other workers, other builds and clients draw on the same room.
    if (room > 0) this.allowance = room / (8 * workers);
    return room > 0;
  }
}

function mebibytes(bytes: number): string {
  return `${Math.ceil(bytes / 2 ** 20)} MiB`;
}
