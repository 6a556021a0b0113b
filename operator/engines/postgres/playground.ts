import { Accounts } from "../server/playground.js";
import type { Pool } from "./connection/pool.js";
import { endProcess, holderOf } from "./journal/named-locks.js";
import { readChanges } from "./journal/rows.js";
import { readOwner } from "./journal/tables.js";

export class PostgresPlayground extends Accounts {
  readonly alter = "ALTER TABLE accounts ALTER COLUMN id TYPE bigint";

  private constructor(
    private readonly pool: Pool,
    private readonly madeJournal: boolean,
  ) {
    super();
  }

  static async open(pool: Pool): Promise<PostgresPlayground> {
    const schemas = await pool.query("SELECT FROM pg_namespace WHERE nspname = 'schemastep'");
    return new PostgresPlayground(pool, schemas.length === 0);
  }

  protected async makeTable(): Promise<void> {
    await this.patiently(
      `CREATE SCHEMA IF NOT EXISTS ${this.name}; DROP TABLE IF EXISTS ${this.table};
       CREATE TABLE ${this.table} AS SELECT id, 0 AS balance, repeat('x', 84) AS filler FROM generate_series(1, ${this.rows}) id;
       ALTER TABLE ${this.table} ADD PRIMARY KEY (id); ANALYZE ${this.table}`,
    );
  }

  alterAsWritten(): Promise<void> {
    return this.patiently(`SET LOCAL search_path = ${this.name}; ${this.alter}`);
  }

  async countWrongRows(): Promise<number> {
    const sql = `SELECT count(*) AS wrong FROM (
        SELECT id, balance FROM unnest($1::bigint[], $2::int[]) written (id, balance) WHERE balance IS NOT NULL
        UNION ALL SELECT id, 0 FROM generate_series(1, $3::bigint) id WHERE id NOT IN (SELECT unnest($1::bigint[]))
      ) wanted FULL JOIN ${this.table} found USING (id)
      WHERE wanted.balance IS DISTINCT FROM found.balance OR pg_typeof(found.id) <> 'bigint'::regtype`;
    const parameters = [[...this.written.keys()], [...this.written.values()], this.rows];
    return (await this.pool.use((session) => session.patiently(() => session.one<{ wrong: number }>(sql, parameters))))
      .wrong;
  }

  /** Whatever stage the change has reached. */
  remove(): Promise<void> {
    return this.pool.use(async (session) => {
      const changes = (await readOwner(session)) ? await readChanges(session) : undefined;
      const jobs = changes?.find(({ record }) => record.name === this.name)?.record.jobIds ?? [];
      for (const id of jobs) {
        await session.query("DELETE FROM schemastep.ranges WHERE job_id = $1", [id]);
        await session.query("DELETE FROM schemastep.jobs WHERE id = $1", [id]);
        const pid = await holderOf(session, id);
        if (pid !== undefined) await endProcess(session, pid);
      }
      await session.query(
        `DROP SCHEMA IF EXISTS ${[this.name, ...jobs.map((id) => `schemastep_${id}_1`)].join(", ")} CASCADE`,
      );
      if (!changes) return;
      await session.query("DELETE FROM schemastep.requests WHERE name = $1", [this.name]);
      if (this.madeJournal) await session.query("DROP SCHEMA schemastep CASCADE");
    });
  }

  protected async patiently(sql: string): Promise<void> {
    await this.pool.use((session) => session.patiently(() => session.query(`SET LOCAL lock_timeout = 0; ${sql}`)));
  }
}
