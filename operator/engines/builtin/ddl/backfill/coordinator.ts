// The owner's side of a scan: splits the table, says which ranges may run and how fast, and sees when all are done.
import { atRest, measureSpeed, totalsOf } from "../../../../change/measure.js";
import { loadIntervalMs, speedOf } from "../../../../change/pacer.js";
import { activeRanges } from "../../../../change/ranges.js";
import { otherBackfills, waitForSlot } from "../../../../change/scheduler.js";
import type { Table } from "../../schema/definitions.js";
import { dataKeys } from "../../schema/keys.js";
import { allRecords, firstRecord, putRecord } from "../../schema/record.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { prefixRange } from "../../store/key-range.js";
import type { Outcome } from "../../../../change/change.js";
import { loadPrefix } from "../foreground-load.js";
import type { Job, Run } from "../job.js";
import { maxRowsWithoutWorkers } from "../limits.js";
import type { Draft } from "../owner/draft.js";
import type { StepContext } from "../owner/workspace.js";
import type { Scan } from "../plan.js";
import { RangeWorker } from "./range-worker.js";
import { cutRange, firstRanges, nextCut } from "./ranges.js";
import { backfillKeys, isDone, progressOfRanges, type Orders, type RangeRecord } from "./records.js";
import { RowWork } from "./row-work.js";
import { sampleBytesPerRow, spacePollMs, spaceShortage } from "./space.js";

const pollMs = 250;
/** Larger bulk batches are no faster: etcd takes them for slow requests, and spends its time logging them. */
const defaultBatchSize = { Transactional: 256, Fast: 2048 };
/** Rows that are only read hold up no writer, so a build that yields takes this many times more at once. */
const readingFactor = 4;
const inlineAttempts = 20;

export async function coordinateScan(
  context: StepContext,
  job: Job,
  run: Run,
  scan: Scan,
): Promise<Outcome | undefined> {
  const { ledger, workspace, request } = context;
  const table = ledger.catalog.tableById(scan.tableId)!;
  if (!run.scan) return splitTable(context, job, run, table, new RowWork(table, scan));

  const [storedOrders, storedRanges] = await ledger.read([
    { key: backfillKeys.orders(job.id) },
    { range: prefixRange(backfillKeys.ranges(job.id)) },
  ]);
  const ranges = allRecords<RangeRecord>(storedRanges);
  const pace = await workspace.pacer.paceFor(request.reorg);
  const mode = job.backfill!.mode!;
  const memory = workspace.memoryOf(job.id);
  const totals = totalsOf(progressOfRanges(ranges));
  const measured = measureSpeed(memory, ledger.clock.now(), totals, pace, request.reorg.maxRowsPerSecond);
  const progress = (memory.backfill = { ...totals, mode, ...measured });
  const error = ranges.find((range) => range.error)?.error;
  if (error) throw new SqlError(error.code, error.sqlState, error.message);
  if (ranges.every(isDone)) return finishScan(context, job, run);

  const usage = await ledger.store.usage();
  const rowsLeft = Math.max(1, progress.rowsTotal - progress.rowsDone);
  const shortage = spaceShortage(usage, rowsLeft * run.scan.bytesPerRow);
  if (shortage) {
    if (!run.scan.running) return { kind: "waitingForSpace", message: shortage, retryMs: spacePollMs };
    // The first sample may be why the room ran out, and the message must not ask for too little.
    const sampled = await sampleBytesPerRow(ledger.store, new RowWork(table, scan), ranges);
    const corrected = { ...run.scan, bytesPerRow: Math.max(run.scan.bytesPerRow, sampled) };
    await ledger.commit((draft) => stopScan(context, draft, job, { ...run, scan: corrected }));
    return undefined;
  }

  const cut = run.scan.inline ? undefined : nextCut(ranges, request.reorg.workers, progress.rowsPerSecond);
  if (cut && (await cutRange(ledger, job.id, ranges, cut))) return undefined;

  const active = activeRanges(totals.ranges, request.reorg.workers);
  const scanState = run.scan;
  const blocked = await ledger.commit((draft) => {
    const others = otherBackfills(job, ledger.queue.values());
    const waiting = waitForSlot(job, others, context.fleet.maxConcurrentBackfills);
    if (waiting) return waiting;
    const allowed = mode === "Fast" ? { ...pace, maxBatch: readingFactor * pace.maxBatch } : pace;
    const speed = speedOf(request.reorg, defaultBatchSize[mode], allowed, active.length, others.length + 1);
    const orders: Orders = { scan, databaseId: table.databaseId, active, ...speed };
    const changed = JSON.stringify(orders) !== JSON.stringify(firstRecord(storedOrders));
    if (changed) draft.writes.push(putRecord(backfillKeys.orders(job.id), orders));
    if (!scanState.running) draft.saveJob({ ...job, run: { ...run, scan: { ...scanState, running: true } } });
    return undefined;
  });
  if (blocked) return blocked;
  return scanState.inline
    ? scanInline(context, job, active[0]!)
    : { kind: "backfill", jobId: job.id, ranges: active, retryMs: pace.share < 1 ? loadIntervalMs : pollMs };
}

/** Saves the job with its workers told to stop and its backfill slot given up. */
export function stopScan({ workspace }: StepContext, draft: Draft, job: Job, run: Run): void {
  const memory = workspace.memoryOf(job.id);
  const reached = memory.backfill ?? job.backfill;
  memory.backfill = memory.readings = undefined;
  if (run.scan) draft.writes.push({ kind: "delete", key: backfillKeys.orders(job.id) });
  const scan = run.scan && { ...run.scan, running: false };
  draft.saveJob({ ...job, backfill: reached && atRest(reached), run: { ...run, scan } });
}

async function splitTable(context: StepContext, job: Job, run: Run, table: Table, work: RowWork): Promise<undefined> {
  const { ledger, request } = context;
  const whole = prefixRange(dataKeys.rows(table.id));
  const counted = [whole, prefixRange(backfillKeys.ranges(job.id))].map((range) => ({ range, only: "count" as const }));
  const [count, retired] = (await ledger.store.read(counted)).results.map((result) => result.count) as [number, number];
  const inline = count <= maxRowsWithoutWorkers;
  const ranges = await firstRanges(ledger.store, whole, count, request.reorg.workers);
  const bytesPerRow = await sampleBytesPerRow(ledger.store, work, ranges);

  await ledger.commit((draft) => {
    ranges.forEach((range, at) => draft.writes.push(putRecord(backfillKeys.range(job.id, retired + at), range)));
    const scan = { running: false, inline, bytesPerRow };
    const mode = work.needsGuards ? "Transactional" : "Fast";
    draft.saveJob({
      ...job,
      backfill: { mode, rowsPerSecond: 0, ...totalsOf(progressOfRanges(ranges)) },
      run: { ...run, scan },
    });
  });
  return undefined;
}

async function scanInline({ ledger }: StepContext, job: Job, range: number): Promise<Outcome | undefined> {
  const worker = await RangeWorker.open(ledger.store, ledger.clock, { jobId: job.id, range });
  let result = await worker?.runBatch();
  // A worker shrinks its batches to get past busy rows, so it is kept until it has made progress.
  for (let batches = 1; typeof result === "object" && !result.progressed && batches < inlineAttempts; batches++) {
    result = await worker?.runBatch();
  }
  return typeof result === "object"
    ? { kind: "working", work: "scan", message: "Scanning the table", retryMs: result.restMs }
    : undefined;
}

async function finishScan({ ledger, workspace }: StepContext, job: Job, run: Run): Promise<Outcome> {
  const memory = workspace.memoryOf(job.id);
  const finished = { at: ledger.clock.now(), schemaVersion: job.history.at(-1)!.schemaVersion };
  const backfill = { ...atRest(memory.backfill!), ranges: [], finished };
  await ledger.commit((draft) => {
    for (const prefix of [backfillKeys.all(job.id), loadPrefix])
      draft.writes.push({ kind: "deleteRange", range: prefixRange(prefix) });
    draft.saveJob({ ...job, backfill, run: { ...run, workDone: run.workDone + 1, scan: undefined } });
  });
  memory.backfill = memory.readings = undefined;
  return { kind: "advanced" };
}
