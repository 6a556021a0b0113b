// The journal's tables, in format 1. Later releases must read whatever is written here.
import { type OwnerRow, readable } from "../../server/ownership.js";
import type { Session } from "../connection/session.js";

const format = 1;

const definition = `
  CREATE TABLE schemastep.owner (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    format integer NOT NULL,
    term bigint NOT NULL DEFAULT 0,
    token text NOT NULL DEFAULT '',
    identity text NOT NULL DEFAULT '',
    cluster text,
    revision bigint NOT NULL DEFAULT 0,
    next_job_id bigint NOT NULL DEFAULT 1,
    schema_version bigint NOT NULL DEFAULT 0,
    gate json NOT NULL
  );
  INSERT INTO schemastep.owner (format, gate) SELECT ${format}, CASE WHEN EXISTS (
    SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'f') AND nspname !~ '^(pg_|(information_schema|schemastep)$)'
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = c.tableoid AND objid = c.oid AND deptype = 'e')
  ) THEN '{}' ELSE '{"isFirstInstall": true}' END::json;

  CREATE TABLE schemastep.requests (
    name text PRIMARY KEY,
    result text,
    last_job_id bigint NOT NULL,
    job_ids bigint[] NOT NULL,
    record json NOT NULL,
    cancel_through bigint,
    standing json
  );

  CREATE TABLE schemastep.jobs (
    id bigint PRIMARY KEY,
    phase text NOT NULL,
    error text,
    ended_at timestamptz,
    job json NOT NULL,
    plan json,
    orders json
  );
  CREATE INDEX jobs_in_queue ON schemastep.jobs (id) WHERE ended_at IS NULL;

  CREATE TABLE schemastep.ranges (
    job_id bigint,
    range integer,
    record json NOT NULL,
    busy_ms double precision NOT NULL DEFAULT 0,
    batches bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (job_id, range)
  );

  CREATE TABLE schemastep.refusals (
    name text PRIMARY KEY,
    error text NOT NULL,
    refused_at timestamptz NOT NULL DEFAULT now()
  );

  CREATE VIEW schemastep.changes AS
    SELECT name,
      CASE WHEN result = 'Succeeded' THEN result WHEN refusal.error IS NOT NULL THEN 'Failed'
        WHEN current.lacks_consent THEN 'Queued' WHEN expanded AND result IS NULL AND current.phase = 'Queued' THEN 'Running'
        ELSE coalesce(result, nullif(current.phase, 'Succeeded'), 'Queued') END AS phase,
      coalesce(refusal.error, current.error) AS error,
      coalesce(refused_at, CASE WHEN result IS NOT NULL AND NOT current.lacks_consent THEN current.ended_at END) AS ended_at,
      expanded
    FROM schemastep.requests FULL JOIN schemastep.refusals refusal USING (name)
    CROSS JOIN LATERAL (SELECT record->>'isExpanded' IS NOT NULL AS expanded) expansion LEFT JOIN LATERAL (
      SELECT phase, error, ended_at, job #>> '{error,needs}' IS NOT NULL AS lacks_consent
      FROM schemastep.jobs WHERE id = ANY (job_ids)
      ORDER BY phase = 'Succeeded', CASE WHEN phase = 'Succeeded' THEN -id ELSE id END LIMIT 1
    ) current ON true;
  COMMENT ON VIEW schemastep.changes IS 'How each change stands. Grant SELECT on it to whoever runs schemastep wait.';
`;

/** Undefined where there is no journal. */
export async function readOwner(session: Session): Promise<OwnerRow | undefined> {
  const { exists } = await session.one<{ exists: boolean }>(
    "SELECT to_regclass('schemastep.owner') IS NOT NULL AS exists",
  );
  if (!exists) return undefined;
  const row = await session.one<OwnerRow>('SELECT *, schema_version AS "schemaVersion" FROM schemastep.owner');
  return readable(row, format);
}

export function createJournal(session: Session): Promise<unknown> {
  return session.query(`CREATE SCHEMA IF NOT EXISTS schemastep; ${definition}`);
}
