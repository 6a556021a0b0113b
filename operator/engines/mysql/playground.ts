import { Accounts } from "../server/playground.js";
import type { Pool } from "./connection/pool.js";
import { endHolder, locksOf } from "./journal/named-locks.js";
import { readChanges } from "./journal/rows.js";
import { dropJournal, readOwner, tablesOf } from "./journal/tables.js";

const rowsPerCheck = 5000;

export class MysqlPlayground extends Accounts {
  readonly alter = "ALTER TABLE accounts MODIFY id bigint";

  private constructor(
    private readonly pool: Pool,
    private readonly madeJournal: boolean,
  ) {
    super();
  }

  static async open(pool: Pool): Promise<MysqlPlayground> {
    return new MysqlPlayground(pool, !(await pool.use(readOwner)));
  }

  alterAsWritten(): Promise<void> {
    return this.patiently(this.alter.replace("accounts", this.table));
  }

  countWrongRows(): Promise<number> {
    const { table, rows } = this;
    const written = [...this.written];
    return this.pool.use((session) =>
      session.patiently(async () => {
        const count = async (where: string): Promise<number> =>
          (await session.value<number>(`SELECT count(*) FROM ${table} WHERE ${where}`))!;
        let [right, met] = [0, 0];
        for (let from = 0; from < written.length; from += rowsPerCheck) {
          const some = written.slice(from, from + rowsPerCheck);
          const among = `id IN (${some.map(([id]) => id).join(", ")})`;
          right += await count(
            `${among} AND (id, balance) IN (${some.map(([id, balance = "NULL"]) => `(${id}, ${balance})`).join(", ")})`,
          );
          met += await count(`${among} AND id <= ${rows} AND balance = 0`);
        }
        right += (await count(`id BETWEEN 1 AND ${rows} AND balance = 0`)) - met;
        const wanted =
          rows + written.reduce((sum, [id, balance]) => sum + Number(balance !== undefined) - Number(id <= rows), 0);
        const { Type } = await session.one<{ Type: string }>(`SHOW COLUMNS FROM ${table} LIKE 'id'`);
        return Math.max(wanted, await count("true")) - (String(Type).startsWith("bigint") ? right : 0);
      }),
    );
  }

  /** Whatever stage the change has reached. */
  remove(): Promise<void> {
    return this.pool.use(async (session) => {
      const { ranges, jobs, requests } = tablesOf(session);
      const changes = (await readOwner(session)) ? await readChanges(session, [this.name]) : undefined;
      for (const id of changes?.[0]?.record.jobIds ?? []) {
        await session.runAll([`DELETE FROM ${ranges} WHERE job_id = ${id}`, `DELETE FROM ${jobs} WHERE id = ${id}`]);
        await endHolder(session, locksOf(id)[0]);
      }
      await session.patiently(() => session.run(`DROP DATABASE IF EXISTS ${this.name}`));
      if (changes)
        await (this.madeJournal
          ? dropJournal(session)
          : session.run(`DELETE FROM ${requests} WHERE name = '${this.name}'`));
    });
  }

  protected async makeTable(): Promise<void> {
    const { table, rows } = this;
    await this.patiently(`CREATE DATABASE IF NOT EXISTS ${this.name}`);
    await this.patiently(`DROP TABLE IF EXISTS ${table}`);
    await this.patiently(`CREATE TABLE ${table} (id int PRIMARY KEY, balance int, filler varchar(84)) ENGINE=InnoDB`);
    await this.patiently(`INSERT INTO ${table} VALUES (1, 0, repeat('x', 84))`);
    for (let loaded = 1; loaded < rows; loaded *= 2)
      await this.patiently(
        `INSERT INTO ${table} SELECT id + ${loaded}, balance, filler FROM ${table} WHERE id <= ${rows - loaded}`,
      );
  }

  protected async patiently(sql: string): Promise<void> {
    // Without our mark, so that the pacer takes it for a client's.
    await this.pool.use((session) =>
      session.patiently(() => session.run("SET lock_wait_timeout = 3600").then(() => session.send(sql))),
    );
  }
}
