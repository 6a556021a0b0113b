// pgbench's accounts, and clients that write to them and remember what was acknowledged.
import { setTimeout as sleep } from "node:timers/promises";
import type { TestDatabase } from "./postgres.js";
import { waitFor } from "./wait.js";

export const statements = {
  index: "CREATE INDEX accounts_by_branch ON pgbench_accounts (bid, abalance)",
  column: "ALTER TABLE pgbench_accounts ADD COLUMN note text NOT NULL DEFAULT 'none'",
  widen: "ALTER TABLE pgbench_accounts ALTER COLUMN aid TYPE bigint",
};

const rowsPerScale = 100_000;
const clientCount = 2;

export async function loadPgbench(database: TestDatabase, rows: number): Promise<void> {
  await database.tool("pgbench", ["--initialize", "--init-steps=dtGvp", `--scale=${rows / rowsPerScale}`]);
}

export class AccountWriters {
  readonly failures: string[] = [];
  private readonly acknowledged: string[] = [];
  private readonly running: Promise<void>[];
  private isStopped = false;

  constructor(database: TestDatabase, rows: number) {
    this.running = Array.from({ length: clientCount }, (_, client) => this.write(database, client, rows));
  }

  /** Waits until they have got somewhere since the call. */
  async goOn(writes = 50): Promise<void> {
    const wanted = this.acknowledged.length + writes;
    await waitFor("clients to write", () => this.acknowledged.length >= wanted, { explain: () => this.failures });
  }

  /** Gives what they wrote, as a script. Each kept to keys of its own, so the order between them does not matter. */
  async stop(): Promise<string> {
    this.isStopped = true;
    await Promise.all(this.running);
    return `SET synchronous_commit = off;\n${this.acknowledged.join(";\n")};\n`;
  }

  private async write(database: TestDatabase, own: number, rows: number): Promise<void> {
    // A client that queued behind an open transaction would meet this, as no test ends one before clients have gone on.
    const client = await database.connect({ application_name: "writer", lock_timeout: 5000 });
    let seed = own + 1;
    const key = () => 1 + own + clientCount * ((seed = (seed * 48_271) % 2_147_483_647) % (rows / clientCount));
    for (let turn = 0; !this.isStopped; turn++) {
      const fresh = rows + 1 + own + clientCount * turn;
      const sql = [
        `UPDATE pgbench_accounts SET abalance = abalance + ${turn} WHERE aid = ${key()}`,
        `INSERT INTO pgbench_accounts (aid, bid, abalance) VALUES (${fresh}, 1, ${turn})`,
        `DELETE FROM pgbench_accounts WHERE aid = ${key()}`,
        `UPDATE pgbench_accounts SET aid = ${-fresh} WHERE aid = ${key()}`,
        `BEGIN; DELETE FROM pgbench_accounts WHERE aid = ${key()}; ROLLBACK`,
      ][turn % 5];
      await client.query(sql).then(
        () => this.acknowledged.push(sql),
        (error) => this.failures.push(`${sql}: ${error.message}`),
      );
      await sleep(10);
    }
    await client.end();
  }
}
