import { DeposedError } from "../../../change/change.js";
import type { Job, StoredChange } from "../../../change/job.js";
import type { Entry, Journal, OwnerState, Range, Standing } from "../../server/journal.js";
import { deposed } from "../../server/ownership.js";
import type { Plan } from "../../server/plan.js";
import { failedWith, sqlStates } from "../connection/failures.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { inJournal, readChanges, readRanges } from "./rows.js";
import { writeEntry } from "./write-entry.js";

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
          `SELECT revision, next_job_id AS "nextJobId", schema_version AS "schemaVersion", gate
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
    if (!within) return this.use((session) => writeEntry(session, this.token, entry));
    return inJournal(within, async () => {
      const isWritten = await writeEntry(within, this.token, entry);
      if (isWritten) await within.commit();
      return isWritten;
    });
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

  private use<Result>(task: (session: Session) => Promise<Result>): Promise<Result> {
    const unlessDropped = (session: Session): Promise<Result> =>
      task(session).catch((error: unknown) => {
        throw failedWith(error, sqlStates.undefinedTable) ? new DeposedError("The journal has been dropped.") : error;
      });
    return this.pool.use((session) => inJournal(session, () => unlessDropped(session)));
  }
}
