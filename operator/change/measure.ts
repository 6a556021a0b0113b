import type { BackfillProgress, RangeProgress } from "./change.js";
import type { Pace } from "./pacer.js";

const rateWindowMs = 5000;

type Totals = Pick<BackfillProgress, "rowsDone" | "rowsTotal" | "rangesDone" | "rangesTotal" | "ranges">;
type Speed = Pick<BackfillProgress, "rowsPerSecond" | "etaSeconds" | "throttle">;

interface Reading {
  readonly at: number;
  readonly rowsDone: number;
}

/** What an owner remembers of a job's data work. */
export interface Measures {
  backfill?: BackfillProgress | undefined;
  /** Recent readings, for the rate. */
  readings?: Reading[] | undefined;
}

export function totalsOf(records: readonly RangeProgress[]): Totals {
  const ranges = records.map((record) => {
    const { range, done } = record;
    // Clients insert and delete meanwhile, so the count at the split is only an estimate.
    const rowsTotal = done ? record.rowsDone : Math.max(record.rowsTotal, record.rowsDone);
    return { range, rowsDone: record.rowsDone, rowsTotal, done };
  });
  return {
    ranges,
    rowsDone: ranges.reduce((sum, range) => sum + range.rowsDone, 0),
    rowsTotal: ranges.reduce((sum, range) => sum + range.rowsTotal, 0),
    rangesDone: ranges.filter((range) => range.done).length,
    rangesTotal: ranges.length,
  };
}

/** Adds a reading to those in memory. */
export function measureSpeed(
  memory: Measures,
  now: number,
  { rowsDone, rowsTotal }: Pick<Totals, "rowsDone" | "rowsTotal">,
  pace: Pace,
  limit?: number,
  { inOwner = false } = {},
): Speed {
  const readings = (memory.readings ??= []);
  readings.push({ at: now, rowsDone });
  while (readings.length > 2 && now - readings[1]!.at >= rateWindowMs) readings.shift();
  const rateSince = (since: Reading | undefined): number =>
    since && now > since.at ? (1000 * (rowsDone - since.rowsDone)) / (now - since.at) : 0;
  const rate = rateSince(readings[0]);
  // Until a checkpoint first moves, the time goes into starting workers, and says nothing of their speed.
  const working = rateSince(readings.find((reading) => reading.rowsDone > 0));
  // A pace that is still being found ends somewhere between its share and all of the time.
  const settled = pace.isSettling && !limit ? working / Math.sqrt(pace.share) : working;
  // The owner's own passes start no worker, and are short.
  const expected = inOwner ? rate : settled;

  const cause = throttleCause(pace, rate, limit);
  return {
    rowsPerSecond: Math.round(rate),
    etaSeconds: expected > 0 ? Math.ceil((rowsTotal - rowsDone) / expected) : undefined,
    throttle: cause && { ...cause, since: memory.backfill?.throttle?.since ?? now },
  };
}

export function atRest(progress: BackfillProgress): BackfillProgress {
  return { ...progress, rowsPerSecond: 0, etaSeconds: undefined, throttle: undefined };
}

function throttleCause(
  pace: Pace,
  rate: number,
  limit: number | undefined,
): Omit<NonNullable<BackfillProgress["throttle"]>, "since"> | undefined {
  if (limit && (rate > 0.8 * limit || !pace.why)) {
    return {
      reason: "RateLimit",
      message: `maxRowsPerSecond limits it to ${limit} ${limit === 1 ? "row" : "rows"} a second.`,
    };
  }
  return pace.why === undefined ? undefined : { reason: "ForegroundLoad", message: pace.why };
}
