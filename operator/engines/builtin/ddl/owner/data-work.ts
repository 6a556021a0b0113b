import { dataKeys, rangesOfIndex } from "../../schema/keys.js";
import { prefixRange } from "../../store/key-range.js";
import type { KeyRange, Store } from "../../store/store.js";
import { coordinateScan } from "../backfill/coordinator.js";
import { measureSpeed } from "../../../../change/measure.js";
import { mergeRuns } from "../backfill/merge.js";
import { spacePollMs, spaceShortage, storedBytes } from "../backfill/space.js";
import { newEpoch } from "../folding/fold.js";
import { type IndexLayout, layoutOf } from "../../table/layout.js";
import { restAfter, batchWithin } from "../../../../change/pacer.js";
import { validateUnique } from "../backfill/validate-unique.js";
import type { Outcome } from "../../../../change/change.js";
import type { Job, Run } from "../job.js";
import type { DataWork, Scan } from "../plan.js";
import { restartMarkedBuild } from "./marked-build.js";
import type { Pass, PieceLimits, Pieces } from "./pieces.js";
import { sweep } from "./sweep.js";
import type { JobMemory, StepContext } from "./workspace.js";

type OwnWork = Exclude<DataWork, Scan | { kind: "merge" }>;

const activities = {
  pack: { work: "merge", doing: "Merging the sorted runs", unit: "pages" },
  validateUnique: { work: "validateUnique", doing: "Checking that the index holds no duplicate", unit: "entries" },
  purgeIndex: { work: "purgeIndex", doing: "Deleting the entries of the index", unit: "keys" },
} as const;
/** To write a page holds other writers up about as long as to write this many single entries. */
const keysPerPage = 8;
const pagesSampled = 16;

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

  if ((await restartMarkedBuild(context, job, work)) || work.kind === "merge") return undefined;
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
  const shortage = work.kind === "pack" && !memory.pass && (await shortageForPages(ledger.store, work));
  if (shortage) return { kind: "waitingForSpace", message: shortage, retryMs: spacePollMs };
  // A generator that has thrown says "done" ever after, so it is remembered only while all goes well.
  const pass = memory.pass ?? (await beginPass(context, memory, work));
  memory.pass = undefined;
  // A rollback is not held to the budget of the build that it undoes.
  const limit = work.kind === "purgeIndex" ? undefined : request.reorg.maxRowsPerSecond;
  pass.limits.keys = Math.min(batchWithin(limit), work.kind === "pack" ? pace.maxBatch / keysPerPage : Infinity);
  const piece = await pass.pieces.next();
  if (piece.done) {
    await ledger.commit((draft) => {
      // A transaction that claimed a value before its page was written must look again.
      if (work.kind === "pack") draft.writes.push(newEpoch(indexOf(context, work).pages!));
      draft.saveJob({ ...job, run: { ...run, workDone: run.workDone + 1 } });
    });
    memory.backfill = memory.readings = undefined;
    return undefined;
  }
  const rowsDone = pass.keysDone + piece.value;
  const rowsTotal = Math.max(rowsDone, pass.keysTotal);
  memory.pass = { ...pass, keysDone: rowsDone };

  const now = ledger.clock.now();
  const speed = measureSpeed(memory, now, { rowsDone, rowsTotal }, pace, limit, { inOwner: true });
  memory.backfill = job.backfill && { ...job.backfill, ...speed };
  const activity = activities[work.kind];
  const done = `${activity.doing}: ${rowsDone} of ${rowsTotal} ${activity.unit} are done.`;
  const message = speed.throttle ? `${done} ${speed.throttle.message}` : done;
  return {
    kind: "working",
    work: activity.work,
    message,
    retryMs: restAfter(now - began, piece.value, pace.share, limit),
  };
}

async function beginPass(context: StepContext, memory: JobMemory, work: OwnWork): Promise<Pass> {
  const { store, clock } = context.ledger;
  const { results } = await store.read(rangesOf(work).map((range) => ({ range, only: "count" })));
  memory.readings = [{ at: clock.now(), rowsDone: 0 }];
  const keysTotal = results.reduce((sum, { count }) => sum + count, 0);
  const limits = { keys: Infinity };
  return { pieces: piecesOf(context, work, limits), limits, keysDone: 0, keysTotal };
}

function rangesOf({ kind, tableId, indexId }: OwnWork): KeyRange[] {
  if (kind === "purgeIndex") return rangesOfIndex(tableId, indexId);
  return [prefixRange(kind === "pack" ? dataKeys.runs(tableId, indexId) : dataKeys.rows(tableId))];
}

/** The pages take as much room as the runs. */
async function shortageForPages(store: Store, work: OwnWork): Promise<string | undefined> {
  const { entries, count } = (await store.read([{ range: rangesOf(work)[0]!, limit: pagesSampled }])).results[0]!;
  return count === 0 ? undefined : spaceShortage(await store.usage(), (count * storedBytes(entries)) / entries.length);
}

function indexOf({ ledger }: StepContext, { tableId, indexId }: OwnWork): IndexLayout {
  return layoutOf(ledger.catalog.tableById(tableId)!).index(indexId);
}

function piecesOf(context: StepContext, work: OwnWork, limits: PieceLimits): Pieces {
  const { ledger } = context;
  const table = ledger.catalog.tableById(work.tableId)!;
  switch (work.kind) {
    case "pack":
      return mergeRuns(ledger, indexOf(context, work), limits);
    case "validateUnique":
      return validateUnique(ledger.store, table, work.indexId, limits);
    case "purgeIndex":
      return sweep(ledger, rangesOf(work));
  }
}
