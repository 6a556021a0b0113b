import { randomToken, systemClock } from "../../change/clock.js";
import type { Playground } from "../server/database.js";
import type { Pool } from "./connection/pool.js";
import { endProcess, holderOf } from "./journal/named-locks.js";
import { readChanges } from "./journal/rows.js";
import { readOwner } from "./journal/tables.js";

export class PostgresPlayground implements Playground {
  readonly name = `schemastep_demo_${randomToken(systemClock).slice(0, 8)}`;
  readonly alter = "ALTER TABLE accounts ALTER COLUMN id TYPE bigint";
  private readonly table = `${this.name}.accounts`;
  private rows = 0;
  private inserted = 0;
  /** The balance of each row that was written, or undefined once it is deleted. */
  private readonly written = new Map<number, number | undefined>();

  private constructor(
    private readonly pool: Pool,
    private readonly madeJournal: boolean,
  ) {}

  static async open(pool: Pool): Promise<PostgresPlayground> {
    const schemas = await pool.query("SELECT FROM pg_namespace WHERE nspname = 'schemastep'");
    return new PostgresPlayground(pool, schemas.length === 0);
  }

  async load(rows: number): Promise<void> {
    [this.rows, this.inserted] = [rows, 0];
    this.written.clear();
    await this.patiently(
      `CREATE SCHEMA IF NOT EXISTS ${this.name}; DROP TABLE IF EXISTS ${this.table};
       CREATE TABLE ${this.table} AS SELECT id, 0 AS balance, repeat('x', 84) AS filler FROM generate_series(1, ${rows}) id;
       ALTER TABLE ${this.table} ADD PRIMARY KEY (id); ANALYZE ${this.table}`,
    );
  }

  /** Each client keeps to rows of its own, so that the order of their writes is known. */
  async write(client: number, clients: number): Promise<void> {
    const id = 1 + client + clients * Math.floor((Math.random() * this.rows) / clients);
    const exists = this.written.has(id) ? this.written.get(id) !== undefined : id <= this.rows;
    const [chance, balance] = [Math.random(), 1 + Math.floor(Math.random() * 1000)];
    if (!exists || chance < 0.2) {
      const fresh = exists ? this.rows + clients + ++this.inserted : id;
      await this.patiently(`INSERT INTO ${this.table} VALUES (${fresh}, ${balance}, '')`);
      this.written.set(fresh, balance);
    } else if (chance < 0.4) {
      await this.patiently(`DELETE FROM ${this.table} WHERE id = ${id}`);
      this.written.set(id, undefined);
    } else {
      await this.patiently(`UPDATE ${this.table} SET balance = ${balance} WHERE id = ${id}`);
      this.written.set(id, balance);
    }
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

  private async patiently(sql: string): Promise<void> {
    await this.pool.use((session) => session.patiently(() => session.query(`SET LOCAL lock_timeout = 0; ${sql}`)));
  }
}
