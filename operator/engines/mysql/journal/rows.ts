// The journal's rows, for its owner, its workers and anyone who only looks.
import { DatabaseError } from "../../../change/errors.js";
import type { ChangeRecord, Job } from "../../../change/job.js";
import type { RangeAddress } from "../../../change/range-loop.js";
import type { JournalledChange } from "../../server/database.js";
import type { Orders, Range, Standing } from "../../server/journal.js";
import { ServerError, unavailable } from "../connection/failures.js";
import { grantOf, lacksPrivilege } from "../connection/requirements.js";
import type { Session } from "../connection/session.js";
import type { Plan } from "../plan.js";
import { quoteName, quoteText } from "../text/quote.js";
import { tablesOf } from "./tables.js";

/** A refusal of our own statements is no fault of any change. */
export async function inJournal<Result>(session: Session, task: () => Promise<Result>): Promise<Result> {
  try {
    return await task();
  } catch (error) {
    if (!(error instanceof ServerError)) throw error;
    if (!lacksPrivilege(error)) throw unavailable(session.address, error.message);
    const grant = await grantOf(session, "ALL", `${quoteName(session.address.database)}.*`);
    throw new DatabaseError("MissingPrivilege", `The journal cannot be used: ${error.message}. Run: ${grant}`);
  }
}

export function jsonText(value: unknown): string {
  return quoteText(JSON.stringify(value));
}

/** The first column of each row, parsed. Nulls are left out. */
export async function readJson<Value>(session: Session, sql: string): Promise<Value[]> {
  const texts = (await session.query<Record<string, string | null>>(sql)).map((row) => Object.values(row)[0]);
  return texts.flatMap((text) => (text ? [JSON.parse(text) as Value] : []));
}

/** Oldest first. All of them where no names are given. One statement, so that it sees one moment. */
export async function readChanges(session: Session, names?: readonly string[]): Promise<JournalledChange[]> {
  if (names?.length === 0) return [];
  const { requests, jobs } = tablesOf(session);
  const among = (column: string): string => (names ? `WHERE ${column} IN (${names.map(quoteText).join(", ")})` : "");
  const rows = await session.query<{ isJob: number; id: number; body: string; standing: string | null }>(
    `SELECT 0 AS isJob, last_job_id AS id, record AS body, standing FROM ${requests} ${among("name")}
     UNION ALL SELECT 1, id, job, NULL FROM ${jobs} ${among("change_name")}`,
  );
  const byId = new Map(rows.filter(({ isJob }) => isJob).map(({ id, body }) => [id, body]));
  return rows
    .filter(({ isJob }) => !isJob)
    .sort((left, right) => left.id - right.id)
    .map(({ body, standing }) => {
      const record = JSON.parse(body) as ChangeRecord;
      const own = record.jobIds.flatMap((id) => byId.get(id) ?? []).map((text) => JSON.parse(text) as Job);
      return { record, jobs: own, standing: standing ? (JSON.parse(standing) as Standing) : undefined };
    });
}

export async function readPlan(session: Session, jobId: number): Promise<Plan | undefined> {
  const [plan] = await readJson<Plan>(session, `SELECT plan FROM ${tablesOf(session).jobs} WHERE id = ${jobId}`);
  if (!plan || plan.home === session.address.database) return plan;
  const fault = `Job ${jobId} was planned in database ${plan.home}, of which this is a copy, and would go on there.`;
  throw new DatabaseError("DatabaseInUse", `${fault} Restore it under its own name, or remove our objects by hand.`);
}

/** With `locks`, it waits for the batches in flight, and no other starts until the transaction ends. */
export function readRanges(session: Session, jobId: number, { locks = false } = {}): Promise<Range[]> {
  const sql = `SELECT record FROM ${tablesOf(session).ranges} WHERE job_id = ${jobId} ORDER BY number`;
  return readJson<Range>(session, locks ? `${sql} FOR UPDATE` : sql);
}

/** The orders are read once the range is locked, so that whoever takes them away and then locks it has the last word. */
export async function lockRange(
  session: Session,
  { jobId, range: number }: RangeAddress,
): Promise<{ range?: Range | undefined; orders?: Orders | undefined }> {
  const { ranges, jobs } = tablesOf(session);
  const [range] = await readJson<Range>(
    session,
    `SELECT record FROM ${ranges} WHERE job_id = ${jobId} AND number = ${number} FOR UPDATE`,
  );
  const [orders] = await readJson<Orders>(session, `SELECT orders FROM ${jobs} WHERE id = ${jobId}`);
  return { range, orders };
}

export async function saveRanges(session: Session, jobId: number, ranges: readonly Range[]): Promise<void> {
  if (ranges.length === 0) return;
  const rows = ranges.map((range) => `(${jobId}, ${range.range}, ${jsonText(range)})`);
  await session.run(
    `INSERT INTO ${tablesOf(session).ranges} VALUES ${rows.join(", ")} ON DUPLICATE KEY UPDATE record = VALUES(record)`,
  );
}
