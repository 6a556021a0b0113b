// The journal's rows, for its owner, its workers and anyone who only looks.
import { DatabaseError } from "../../../change/errors.js";
import type { ChangeRecord, Job } from "../../../change/job.js";
import type { JournalledChange } from "../../server/database.js";
import type { Range, Standing } from "../../server/journal.js";
import { failedWith, ServerError, sqlStates, unavailable } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import { quoteName } from "../text/quote.js";

/** A refusal of our own statements is no fault of any change. */
export async function inJournal<Result>(session: Session, task: () => Promise<Result>): Promise<Result> {
  try {
    return await task();
  } catch (error) {
    if (!(error instanceof ServerError)) throw error;
    if (!failedWith(error, sqlStates.noPrivilege)) throw unavailable(session.address, error.message);
    const role = quoteName(session.address.user);
    const grant = `GRANT ALL ON SCHEMA schemastep TO ${role}; GRANT ALL ON ALL TABLES IN SCHEMA schemastep TO ${role};`;
    throw new DatabaseError("MissingPrivilege", `The journal belongs to another role: ${error.message}. Run: ${grant}`);
  }
}

/** Oldest first. All of them where no names are given. */
export async function readChanges(session: Session, names?: readonly string[]): Promise<JournalledChange[]> {
  const rows = await session.query<{ record: ChangeRecord; standing: Standing | null; jobs: Job[] | null }>(
    `SELECT record, standing, (SELECT json_agg(job ORDER BY id) FROM schemastep.jobs WHERE id = ANY (job_ids)) AS jobs
     FROM schemastep.requests ${names ? "WHERE name = ANY ($1)" : ""} ORDER BY last_job_id`,
    names && [names],
  );
  return rows.map(({ record, standing, jobs }) => ({ record, standing: standing ?? undefined, jobs: jobs ?? [] }));
}

export async function readRanges(session: Session, jobId: number): Promise<Range[]> {
  const sql = "SELECT record FROM schemastep.ranges WHERE job_id = $1 ORDER BY range";
  return (await session.query<{ record: Range }>(sql, [jobId])).map(({ record }) => record);
}

export async function addRanges(session: Session, jobId: number, ranges: readonly Range[]): Promise<void> {
  await session.query(
    "INSERT INTO schemastep.ranges (job_id, range, record) SELECT $1, * FROM unnest($2::int[], $3::json[])",
    [jobId, ranges.map(({ range }) => range), ranges.map((range) => JSON.stringify(range))],
  );
}

export async function saveRange(session: Session, jobId: number, range: Range, busyMs = 0): Promise<void> {
  await session.query(
    `UPDATE schemastep.ranges SET record = $3, busy_ms = busy_ms + $4, batches = batches + 1
     WHERE job_id = $1 AND range = $2`,
    [jobId, range.range, JSON.stringify(range), busyMs],
  );
}
