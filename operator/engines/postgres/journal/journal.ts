import { DeposedError, hasEnded } from "../../../change/change.js";
import type { Job, StoredChange } from "../../../change/job.js";
import type { Entry, Journal, OwnerState, Range, Standing } from "../../server/journal.js";
import type { Plan } from "../../server/plan.js";
import { failedWith, sqlStates } from "../connection/failures.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { addRanges, inJournal, readChanges, readRanges } from "./rows.js";

/** The journal under one term, which `token` stands for. */
export class PostgresJournal implements Journal<Session> {
  constructor(
    private readonly pool: Pool,
    private readonly token: string,
  ) {}

  load(): Promise<{ state: OwnerState; queue: Job[] }> {
    return this.use((session) =>
      session.tentatively(async () => {
        const [state] = await session.query<OwnerState>(
          `SELECT revision, next_job_id AS "nextJobId", schema_version AS "schemaVersion"
           FROM schemastep.owner WHERE token = $1 FOR SHARE`,
          [this.token],
        );
        if (!state) throw deposed();
        const rows = await session.query<{ job: Job }>(
          "SELECT job FROM schemastep.jobs WHERE ended_at IS NULL ORDER BY id",
        );
        return { state, queue: rows.map(({ job }) => job) };
      }),
    );
  }

  async look(): Promise<{ revision: number; cancelled: Map<string, number> }> {
    const [row] = await this.use((session) =>
      session.query<{ revision: number; cancelled: Record<string, number> | null }>(
        `SELECT revision, (SELECT json_object_agg(name, cancel_through) FROM schemastep.requests
           WHERE cancel_through IS NOT NULL AND result IS NULL) AS cancelled
         FROM schemastep.owner WHERE token = $1`,
        [this.token],
      ),
    );
    if (!row) throw deposed();
    return { revision: row.revision, cancelled: new Map(Object.entries(row.cancelled ?? {})) };
  }

  async changes(names: readonly string[]): Promise<(StoredChange | undefined)[]> {
    const found = await this.use((session) => readChanges(session, names));
    return names.map((name) => found.find(({ record }) => record.name === name));
  }

  async planOf(jobId: number): Promise<Plan | undefined> {
    const sql = "SELECT plan FROM schemastep.jobs WHERE id = $1";
    return (await this.use((session) => session.query<{ plan: Plan | null }>(sql, [jobId])))[0]?.plan ?? undefined;
  }

  rangesOf(jobId: number): Promise<Range[]> {
    return this.use((session) => readRanges(session, jobId));
  }

  write(entry: Entry, within?: Session): Promise<boolean> {
    if (within) return inJournal(within, () => this.commit(within, entry));
    return this.use((session) => session.tentatively(() => this.commit(session, entry)));
  }

  async tell(change: string, standing: Standing): Promise<void> {
    const sql = `WITH lifted AS (DELETE FROM schemastep.refusals USING schemastep.owner WHERE name = $1 AND token = $3)
      UPDATE schemastep.requests SET standing = $2 FROM schemastep.owner WHERE name = $1 AND token = $3`;
    await this.use((session) => session.query(sql, [change, JSON.stringify(standing), this.token]));
  }

  async refuse(change: string, error: string): Promise<void> {
    const sql = `INSERT INTO schemastep.refusals AS old (name, error) SELECT $1, $2 FROM schemastep.owner WHERE token = $3
      ON CONFLICT (name) DO UPDATE SET error = $2, refused_at = now() WHERE old.error <> $2`;
    await this.use((session) => session.query(sql, [change, error, this.token]));
  }

  /** The owner's row stays locked until the commit, so a new owner's claim comes wholly before or after it. */
  private async commit(session: Session, entry: Entry): Promise<boolean> {
    const { revision, nextJobId, schemaVersion } = entry.state;
    const fenced = await session.run(
      `UPDATE schemastep.owner SET revision = $2, next_job_id = $3, schema_version = $4
       WHERE token = $1 AND revision = $2::bigint - 1`,
      [this.token, revision, nextJobId, schemaVersion],
    );
    if (fenced === 0) return false;
    await writeJobs(session, entry.jobs);
    for (const record of entry.changes.values()) {
      await session.query(
        `WITH lifted AS (DELETE FROM schemastep.refusals WHERE name = $1)
         INSERT INTO schemastep.requests (name, result, last_job_id, job_ids, record) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (name) DO UPDATE SET result = $2, last_job_id = $3, job_ids = $4, record = $5, standing = NULL`,
        [record.name, record.result, record.lastJobId, record.jobIds, JSON.stringify(record)],
      );
    }
    for (const [column, values] of [
      ["plan", entry.plans],
      ["orders", entry.orders],
    ] as const) {
      for (const [id, value] of values) {
        await session.query(`UPDATE schemastep.jobs SET ${column} = $2 WHERE id = $1`, [id, JSON.stringify(value)]);
      }
    }
    for (const [id, ranges] of entry.ranges) {
      if (ranges) await addRanges(session, id, ranges);
      else await session.query("DELETE FROM schemastep.ranges WHERE job_id = $1", [id]);
    }
    await session.query("COMMIT");
    return true;
  }

  private use<Result>(task: (session: Session) => Promise<Result>): Promise<Result> {
    const unlessDropped = (session: Session): Promise<Result> =>
      task(session).catch((error: unknown) => {
        throw failedWith(error, sqlStates.undefinedTable) ? new DeposedError("The journal has been dropped.") : error;
      });
    return this.pool.use((session) => inJournal(session, () => unlessDropped(session)));
  }
}

async function writeJobs(session: Session, jobs: Entry["jobs"]): Promise<void> {
  const withdrawn = [...jobs].flatMap(([id, job]) => (job ? [] : id));
  if (withdrawn.length > 0) await session.query("DELETE FROM schemastep.jobs WHERE id = ANY ($1)", [withdrawn]);
  const saved = [...jobs.values()].filter((job) => job !== undefined);
  if (saved.length === 0) return;
  await session.query(
    `INSERT INTO schemastep.jobs (id, phase, error, ended_at, job)
     SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[], $4::timestamptz[], $5::json[])
     ON CONFLICT (id) DO UPDATE
     SET phase = excluded.phase, error = excluded.error, ended_at = excluded.ended_at, job = excluded.job`,
    [
      saved.map(({ id }) => id),
      saved.map(({ phase }) => phase),
      saved.map(({ error }) => error?.message),
      saved.map(({ phase, endedAt = 0 }) => (hasEnded(phase) ? new Date(endedAt).toISOString() : null)),
      saved.map((job) => JSON.stringify(job)),
    ],
  );
}

function deposed(): DeposedError {
  return new DeposedError("Another owner has claimed the database.");
}
