import { dataKeys, rangesOfIndex } from "../../schema/keys.js";
import { prefixRange } from "../../store/key-range.js";
import type { KeyRange } from "../../store/store.js";
import { coordinateScan } from "../backfill/coordinator.js";
import { measureSpeed } from "../../../../change/measure.js";
import { mergeMarks } from "../backfill/merge.js";
import { restAfter, batchWithin } from "../../../../change/pacer.js";
import { validateUnique } from "../backfill/validate-unique.js";
import type { Outcome } from "../../../../change/change.js";
import type { Job, Run } from "../job.js";
import type { DataWork, Scan } from "../plan.js";
import type { Pass, PieceLimits, Pieces } from "./pieces.js";
import { sweep } from "./sweep.js";
import type { JobMemory, StepContext } from "./workspace.js";

type OwnWork = Exclude<DataWork, Scan>;

const activities: Record<OwnWork["kind"], string> = {
  merge: "Merging the writes made during the build",
  validateUnique: "Checking that the index holds no duplicate",
  purgeIndex: "Deleting the entries of the index",
};

/** One bounded piece. Throws SqlError if the data does not allow the change. */
export async function doDataWork(
  context: StepContext,
  job: Job,
  run: Run,
  work: DataWork,
): Promise<Outcome | undefined> {
  const { clock } = context.ledger;
  const memory = context.workspace.memoryOf(job.id);
  // Callers step early for reasons of their own, which must not cut a rest short.
  const { rest } = memory;
  const restMs = rest ? Math.min(rest.outcome.retryMs, rest.until - clock.now()) : 0;
  if (rest && restMs > 0) return { ...rest.outcome, retryMs: restMs };

  const outcome = await (work.kind === "scan"
    ? coordinateScan(context, job, run, work)
    : doPiece(context, job, run, work));
  memory.rest = outcome?.kind === "working" ? { outcome, until: clock.now() + outcome.retryMs } : undefined;
  return outcome;
}

async function doPiece(context: StepContext, job: Job, run: Run, work: OwnWork): Promise<Outcome | undefined> {
  const { ledger, workspace, request } = context;
  const memory = workspace.memoryOf(job.id);
  const pace = await workspace.pacer.paceFor(request.reorg);
  const began = ledger.clock.now();
  // A generator that has thrown says "done" ever after, so it is remembered only while all goes well.
  const pass = memory.pass ?? (await beginPass(context, memory, work));
  memory.pass = undefined;
  // A rollback is not held to the budget of the build that it undoes.
  const limit = work.kind === "purgeIndex" ? undefined : request.reorg.maxRowsPerSecond;
  pass.limits.keys = batchWithin(limit);
  pass.limits.batchSize = request.reorg.batchSize ?? Infinity;
  const piece = await pass.pieces.next();
  if (piece.done) {
    await ledger.saveJob({ ...job, run: { ...run, workDone: run.workDone + 1 } });
    memory.backfill = memory.readings = undefined;
    return undefined;
  }
  const rowsDone = pass.keysDone + piece.value;
  const rowsTotal = Math.max(rowsDone, pass.keysTotal);
  memory.pass = { ...pass, keysDone: rowsDone };

  const now = ledger.clock.now();
  const speed = measureSpeed(memory, now, { rowsDone, rowsTotal }, pace, limit, { inOwner: true });
  memory.backfill = job.backfill && { ...job.backfill, ...speed };
  const done = `${activities[work.kind]}: ${rowsDone} of ${rowsTotal} entries are done.`;
  const message = speed.throttle ? `${done} ${speed.throttle.message}` : done;
  return { kind: "working", work: work.kind, message, retryMs: restAfter(now - began, piece.value, pace.share, limit) };
}

async function beginPass(context: StepContext, memory: JobMemory, work: OwnWork): Promise<Pass> {
  const { store, clock } = context.ledger;
  const { results } = await store.read(rangesOf(work).map((range) => ({ range, only: "count" })));
  memory.readings = [{ at: clock.now(), rowsDone: 0 }];
  const keysTotal = results.reduce((sum, { count }) => sum + count, 0);
  const limits = { keys: Infinity, batchSize: Infinity };
  return { pieces: piecesOf(context, work, limits), limits, keysDone: 0, keysTotal };
}

function rangesOf({ kind, tableId, indexId }: OwnWork): KeyRange[] {
  if (kind === "purgeIndex") return rangesOfIndex(tableId, indexId);
  return [prefixRange((kind === "merge" ? dataKeys.marks : dataKeys.index)(tableId, indexId))];
}

function piecesOf({ ledger }: StepContext, work: OwnWork, limits: PieceLimits): Pieces {
  const table = ledger.catalog.tableById(work.tableId)!;
  switch (work.kind) {
    case "merge":
      return mergeMarks(ledger.store, ledger.term, table, work.indexId, limits);
    case "validateUnique":
      return validateUnique(ledger.store, table, work.indexId, limits);
    case "purgeIndex":
      return sweep(ledger, rangesOf(work));
  }
}
