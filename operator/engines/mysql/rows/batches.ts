// Runs an UPDATE or DELETE on the next rows of a range, and goes on where an earlier attempt stopped.
import type { Range } from "../../server/journal.js";
import type { Division } from "../../server/server.js";
import { boundsOf } from "../../server/work-ranges.js";
import { idleSeconds } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { readRanges } from "../journal/rows.js";
import { tablesOf } from "../journal/tables.js";
import type { Batches, Plan } from "../plan.js";
import { wholeSeconds } from "../steps/brief-lock.js";
import { asUser } from "../steps/file-session.js";
import { quoteText } from "../text/quote.js";
import { rowsOf, takeBatch, within } from "./key-ranges.js";

export function runBatch(session: Session, plan: Plan, range: Range, size: number): Promise<Range> {
  const batches = plan.batches!;
  const { head, condition, alias, timestamp } = batches;
  const seconds = wholeSeconds(plan.maxLockWaitMs);
  return takeBatch(session, batches, range, size, async (batch) => {
    await session.run(`SET wait_timeout = ${seconds}`);
    try {
      // InnoDB ends a deadlock by failing the smaller transaction, which is the client's. So we wait for no row.
      await session.query(`SELECT count(*) FROM ${rowsOf(batches)} WHERE ${within(batches, batch)} FOR UPDATE NOWAIT`);
      const settings = `timestamp = ${timestamp}, innodb_lock_wait_timeout = ${seconds}, wait_timeout = ${seconds}`;
      await asUser(
        session,
        plan.session,
        () => session.run(`${head} WHERE (${condition}) AND ${within(batches, batch, alias)}`),
        settings,
      );
    } finally {
      if (!session.isBroken) await session.run(`SET wait_timeout = ${idleSeconds}`);
    }
  });
}

/** The job of this change whose batches of the same statement stopped partway. */
export async function stoppedJob(
  session: Session,
  change: string,
  fingerprint: string,
): Promise<{ id: number; batches: Batches } | undefined> {
  const rows = await session.query<{ id: number; plan: string }>(
    `SELECT id, plan FROM ${tablesOf(session).jobs} WHERE change_name = ${quoteText(change)} AND ended_at IS NOT NULL AND plan IS NOT NULL`,
  );
  const stopped = rows.flatMap(({ id, plan }) => {
    const { batches } = JSON.parse(plan) as Plan;
    return batches?.fingerprint === fingerprint ? { id, batches } : [];
  });
  for (const job of stopped) if ((await readRanges(session, job.id)).length > 0) return job;
  return undefined;
}

/** It waits for a batch that is still in flight. */
export async function rangesLeftBy(session: Session, takenFrom: number): Promise<Division> {
  const ranges = await session.transaction(() => readRanges(session, takenFrom, { locks: true }));
  return { parts: ranges.map(boundsOf), takenFrom };
}
