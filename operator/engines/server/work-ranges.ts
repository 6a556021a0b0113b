// What work by ranges and a task have in common: ranges in the journal, orders for their workers, and a backfill slot.
import type { BackfillProgress, Outcome } from "../../change/change.js";
import { PlacedError } from "../../change/errors.js";
import type { Job, Run } from "../../change/job.js";
import { atRest } from "../../change/measure.js";
import { otherBackfills, waitForSlot } from "../../change/scheduler.js";
import type { Orders, Range } from "./journal.js";
import type { Bounds, Division } from "./server.js";
import type { StepContext } from "./workspace.js";

export const pollMs = 250;

/** Those of the work at which the job stands. */
export async function currentRanges({ workspace }: StepContext, job: Job, run: Run): Promise<Range[]> {
  const all = await workspace.ledger.journal.rangesOf(job.id);
  const memory = workspace.memoryOf(job.id);
  const tries = new Map(all.map(({ range, wait }) => [range, wait?.tries ?? 0]));
  for (const [range, count] of tries)
    workspace.pulse.missedLocks(Math.max(0, count - (memory.workerTries?.get(range) ?? 0)));
  memory.workerTries = tries;
  return all.filter(({ step, work }) => step === run.stepsTaken - 1 && work === run.workDone);
}

/** Numbers go on from the job's earlier work, so that no worker of that can take one of these for its own. */
export async function openRanges(
  { workspace: { ledger } }: StepContext,
  job: Job,
  run: Run,
  { parts, takenFrom }: Division,
  inline: boolean,
): Promise<undefined> {
  const first = (await ledger.journal.rangesOf(job.id)).length;
  const place = { step: run.stepsTaken - 1, work: run.workDone };
  const ranges = parts.map((bounds, at) => ({
    rowsDone: 0,
    done: false,
    ...bounds,
    ...place,
    range: first + at,
    inline,
  }));
  await ledger.commit((draft) => {
    draft.ranges.set(job.id, ranges);
    if (takenFrom !== undefined) for (const kept of [draft.ranges, draft.plans]) kept.set(takenFrom, undefined);
    draft.saveJob({ ...job, run: { ...run, scan: { running: false, inline } } });
  });
}

/** The range, ended at the first of the parts, and new ones for the others, numbered from `first`. */
export function afterCut(range: Range, [kept, ...given]: readonly Bounds[], first: number): Range[] {
  return [
    { ...range, ...kept!, rowsTotal: range.rowsDone + kept!.rowsTotal },
    ...given.map((bounds, at) => ({ ...range, ...bounds, range: first + at, rowsDone: 0 })),
  ];
}

/** What another job needs to go on with it. */
export function boundsOf({ after, through, rowsDone, rowsTotal, done }: Range): Bounds {
  return { after, through, rowsDone, rowsTotal, done };
}

export function throwFailureOf(ranges: readonly Range[]): void {
  const error = ranges.find((range) => range.error)?.error;
  if (error) throw new PlacedError(error.sqlState, error.message, undefined, error.code);
}

/** Takes a slot and writes the orders, or says whom the job waits for. `ordersFor` is told how many backfills run. */
export async function giveOrders(
  { workspace, fleet }: StepContext,
  job: Job,
  run: Run,
  ordersFor: (backfills: number) => Orders,
): Promise<Outcome | undefined> {
  const { ledger } = workspace;
  const memory = workspace.memoryOf(job.id);
  return ledger.commit((draft) => {
    const others = otherBackfills(job, ledger.queue.values());
    const waiting = waitForSlot(job, others, fleet.maxConcurrentBackfills);
    if (waiting) return waiting;
    const orders = ordersFor(others.length + 1);
    if (JSON.stringify(orders) !== memory.orders) draft.orders.set(job.id, orders);
    memory.orders = JSON.stringify(orders);
    if (run.scan && !run.scan.running) draft.saveJob({ ...job, run: { ...run, scan: { ...run.scan, running: true } } });
    return undefined;
  });
}

/** `reached` is given by the work whose rows status counts. */
export async function finishWork(
  { workspace }: StepContext,
  job: Job,
  run: Run,
  reached: BackfillProgress | undefined,
): Promise<Outcome> {
  const { ledger } = workspace;
  const finished = { at: ledger.clock.now(), schemaVersion: job.history.at(-1)!.schemaVersion };
  const backfill = reached ? { ...atRest(reached), ranges: [], finished } : job.backfill;
  await ledger.commit((draft) => {
    draft.orders.set(job.id, undefined);
    draft.saveJob({ ...job, backfill, run: { ...run, workDone: run.workDone + 1, scan: undefined } });
  });
  workspace.forget(job.id);
  // A step that needs a look at the rows comes right after that work.
  workspace.memoryOf(job.id).patience.looked();
  return { kind: "advanced" };
}
