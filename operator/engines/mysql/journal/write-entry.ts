import { hasEnded } from "../../../change/change.js";
import type { ChangeRecord, Job } from "../../../change/job.js";
import type { Entry } from "../../server/journal.js";
import type { Session } from "../connection/session.js";
import { quoteText } from "../text/quote.js";
import { jsonText, saveRanges } from "./rows.js";
import { tablesOf } from "./tables.js";

/**
 * In the caller's transaction. False, with nothing written, if the term or the revision is not the one expected.
 * The owner's row stays locked until the commit, so a new owner's claim comes wholly before or after it.
 */
export async function writeEntry(session: Session, token: string, entry: Entry): Promise<boolean> {
  const { owner, jobs, requests, refusals, ranges } = tablesOf(session);
  const { revision, nextJobId, schemaVersion, gate } = entry.state;
  const fenced = await session.run(
    `UPDATE ${owner} SET revision = ${revision}, next_job_id = ${nextJobId}, schema_version = ${schemaVersion}, gate = ${jsonText(gate)}
     WHERE token = ${quoteText(token)} AND revision = ${revision - 1}`,
  );
  if (fenced === 0) return false;

  const withdrawn = [...entry.jobs].flatMap(([id, job]) => (job ? [] : id));
  if (withdrawn.length > 0) await session.run(`DELETE FROM ${jobs} WHERE id IN (${withdrawn.join(", ")})`);
  await upsert(
    session,
    jobs,
    [...entry.jobs.values()].flatMap((job) => (job ? [jobRow(job)] : [])),
  );
  for (const id of new Set([...entry.plans.keys(), ...entry.orders.keys()])) {
    const parts = Object.entries({ plan: entry.plans, orders: entry.orders }).filter(([, all]) => all.has(id));
    await session.run(
      `UPDATE ${jobs} SET ${parts.map(([column, all]) => `${column} = ${jsonText(all.get(id))}`).join(", ")} WHERE id = ${id}`,
    );
  }
  await upsert(session, requests, [...entry.changes.values()].map(requestRow));
  for (const name of entry.changes.keys()) await session.run(`DELETE FROM ${refusals} WHERE name = ${quoteText(name)}`);
  for (const [id, added] of entry.ranges) {
    if (added) await saveRanges(session, id, added);
    else await session.run(`DELETE FROM ${ranges} WHERE job_id = ${id}`);
  }
  return true;
}

type Row = Record<string, string | number | boolean>;

function jobRow(job: Job): Row {
  const endedAt = hasEnded(job.phase) ? new Date(job.endedAt ?? 0).toISOString().slice(0, -1) : undefined;
  return {
    id: job.id,
    change_name: quoteText(job.change),
    phase: quoteText(job.phase),
    error: quoteText(job.error?.message),
    lacks_consent: job.error?.needs !== undefined,
    ended_at: quoteText(endedAt),
    job: jsonText(job),
  };
}

function requestRow(record: ChangeRecord): Row {
  return {
    name: quoteText(record.name),
    attempt: quoteText(record.attempt),
    result: quoteText(record.result),
    last_job_id: record.lastJobId,
    job_ids: jsonText(record.jobIds),
    record: jsonText(record),
    standing: "NULL",
    expanded: record.isExpanded === true,
    ...(record.result && { cancel_through: "NULL" }),
  };
}

/** Rows that have the same columns go in one statement. */
async function upsert(session: Session, table: string, rows: readonly Row[]): Promise<void> {
  for (const columns of new Set(rows.map((row) => Object.keys(row).join(", ")))) {
    const values = rows
      .filter((row) => Object.keys(row).join(", ") === columns)
      .map((row) => `(${Object.values(row).join(", ")})`);
    const updates = columns.replace(/\w+/g, "$& = VALUES($&)");
    await session.run(
      `INSERT INTO ${table} (${columns}) VALUES ${values.join(", ")} ON DUPLICATE KEY UPDATE ${updates}`,
    );
  }
}
