// Writes all of one entry in one statement, or nothing if the term or the revision is not the one expected.
import { hasEnded } from "../../../change/change.js";
import type { Entry } from "../../server/journal.js";
import type { Session } from "../connection/session.js";

/** The owner's row stays locked until the commit, so a new owner's claim comes wholly before or after it. */
const fence = `fence AS (
  UPDATE schemastep.owner SET revision = $2, next_job_id = $3, schema_version = $4, gate = $9
  WHERE token = $1 AND revision = $2::bigint - 1 RETURNING true)`;

/** One statement cannot update a row twice, so a job's parts come together. Null leaves one as it is. */
const jobs = `edit AS (
  SELECT edit.* FROM fence, json_to_recordset($5) edit (
    id bigint, withdrawn boolean, phase text, error text, ended_at timestamptz, job text, plan text, orders text)
), withdrawn AS (
  DELETE FROM schemastep.jobs WHERE id = ANY (ARRAY(SELECT id FROM edit WHERE withdrawn))
), saved AS (
  INSERT INTO schemastep.jobs AS old (id, phase, error, ended_at, job, plan, orders)
  SELECT id, coalesce(phase, ''), error, ended_at, coalesce(job, 'null')::json, plan::json, orders::json
  FROM edit WHERE NOT withdrawn
  ON CONFLICT (id) DO UPDATE SET
    phase = coalesce(nullif(excluded.phase, ''), old.phase),
    error = CASE excluded.phase WHEN '' THEN old.error ELSE excluded.error END,
    ended_at = CASE excluded.phase WHEN '' THEN old.ended_at ELSE excluded.ended_at END,
    job = CASE excluded.phase WHEN '' THEN old.job ELSE excluded.job END,
    plan = nullif(coalesce(excluded.plan, old.plan)::text, 'null')::json,
    orders = nullif(coalesce(excluded.orders, old.orders)::text, 'null')::json)`;

const requests = `request AS (
  SELECT request.* FROM fence, json_to_recordset($6) request (name text, result text, last_job_id bigint, job_ids bigint[], record text)
), lifted AS (
  DELETE FROM schemastep.refusals WHERE name = ANY (ARRAY(SELECT name FROM request))
), recorded AS (
  INSERT INTO schemastep.requests (name, result, last_job_id, job_ids, record)
  SELECT name, result, last_job_id, job_ids, record::json FROM request
  ON CONFLICT (name) DO UPDATE SET result = excluded.result, last_job_id = excluded.last_job_id,
    job_ids = excluded.job_ids, record = excluded.record, standing = NULL)`;

const ranges = `removed AS (
  DELETE FROM schemastep.ranges USING fence WHERE job_id = ANY ($7)
), added AS (
  INSERT INTO schemastep.ranges (job_id, range, record)
  SELECT job_id, range, record::json FROM fence, json_to_recordset($8) added (job_id bigint, range int, record text))`;

const sql = `WITH ${[fence, jobs, requests, ranges].join(", ")} SELECT FROM fence`;

export async function writeEntry(session: Session, token: string, entry: Entry): Promise<boolean> {
  const { revision, nextJobId, schemaVersion, gate } = entry.state;
  const records = [...entry.changes.values()].map((record) => {
    const { name, result, lastJobId, jobIds } = record;
    return { name, result, last_job_id: lastJobId, job_ids: jobIds, record: JSON.stringify(record) };
  });
  const removed = [...entry.ranges].flatMap(([id, added]) => (added ? [] : id));
  const added = [...entry.ranges].flatMap(([id, all = []]) =>
    all.map((one) => ({ job_id: id, range: one.range, record: JSON.stringify(one) })),
  );
  const parts = [jsonOf(editsOf(entry)), jsonOf(records), removed, jsonOf(added), JSON.stringify(gate)];
  return (await session.query(sql, [token, revision, nextJobId, schemaVersion, ...parts])).length > 0;
}

function editsOf({ jobs, plans, orders }: Entry): object[] {
  return [...new Set([...jobs.keys(), ...plans.keys(), ...orders.keys()])].map((id) => {
    const job = jobs.get(id);
    const textIn = (parts: ReadonlyMap<number, unknown>): string | undefined =>
      parts.has(id) ? JSON.stringify(parts.get(id) ?? null) : undefined;
    return {
      id,
      withdrawn: jobs.has(id) && !job,
      phase: job?.phase,
      error: job?.error?.message,
      ended_at: job && hasEnded(job.phase) ? new Date(job.endedAt ?? 0) : undefined,
      job: JSON.stringify(job),
      plan: textIn(plans),
      orders: textIn(orders),
    };
  });
}

/** The server refuses half of a surrogate pair, which a message that was cut short may hold. */
function jsonOf(rows: readonly object[]): string {
  return JSON.stringify(rows, (key, value: unknown) =>
    key === "error" && typeof value === "string" ? Buffer.from(value).toString() : value,
  );
}
