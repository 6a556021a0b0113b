// sysbench's table on a MariaDB, and its oltp_write_only at work on it.
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestDatabase } from "./mysql-database.js";
import { attempt, type Finished, run } from "./tools.js";
import { waitFor } from "./wait.js";

const threads = [0, 1];

function flagsFor({ server, name, user, password }: TestDatabase): string[] {
  const settings = { host: "127.0.0.1", port: server.port, db: name, user, password };
  return Object.entries(settings).map(([setting, value]) => `--mysql-${setting}=${value}`);
}

/** The server makes the rows itself, which is several times quicker than sysbench, and gives the same ones each time. */
export async function loadSbtest(database: TestDatabase, rows: number): Promise<void> {
  await run("sysbench", [
    "oltp_write_only",
    ...flagsFor(database),
    "--table-size=0",
    "--create-secondary=off",
    "prepare",
  ]);
  await database.script(`SET unique_checks = 0, foreign_key_checks = 0;
    INSERT INTO sbtest1 SELECT seq, CRC32(seq) % ${rows}, RPAD(seq, 119, '-c'), RPAD(seq, 59, '-p') FROM seq_1_to_${rows};
    CREATE INDEX k_1 ON sbtest1 (k)`);
}

/** One client in transactions and one in autocommit, both with prepared statements. */
export class SbtestWriters {
  private readonly folder = mkdtempSync(join(tmpdir(), "schemastep-"));
  private readonly running: Promise<Finished>;
  private finished: Finished | undefined;

  constructor(database: TestDatabase, rows: number) {
    const load = [`--table-size=${rows}`, `--threads=${threads.length}`, "--rate=60", "--time=600"];
    const strictly = ["--db-ps-mode=auto", "--mysql-ignore-errors=1213"];
    const args = ["test-e2e/support/recorded-writes.lua", ...flagsFor(database), ...load, ...strictly, "run"];
    this.running = attempt("sysbench", args, { env: { RECORD_DIR: this.folder } }).then((end) => (this.finished = end));
  }

  /** Waits until each has got somewhere since the call. */
  async goOn(): Promise<void> {
    const sizeOf = (thread: number) => statSync(this.recordOf(thread), { throwIfNoEntry: false })?.size ?? 0;
    const goals = threads.map((thread) => sizeOf(thread) + 5000);
    await waitFor(
      "sysbench to write",
      () => this.finished ?? threads.every((thread) => sizeOf(thread) > goals[thread]),
    );
    if (this.finished) throw new Error(`sysbench has ended: ${this.finished.stdout}${this.finished.stderr}`);
  }

  /** Gives what they wrote, as a script. Throws if a statement failed. */
  async stop(): Promise<string> {
    writeFileSync(join(this.folder, "stop"), "");
    const { code, stdout, stderr } = await this.running;
    if (code !== 0 || /FATAL/.test(stdout + stderr)) throw new Error(`sysbench failed: ${stdout}${stderr}`);
    return threads.map((thread) => readFileSync(this.recordOf(thread), "utf8")).join("");
  }

  async remove(): Promise<void> {
    await this.stop().catch(() => {});
    rmSync(this.folder, { recursive: true });
  }

  private recordOf(thread: number): string {
    return join(this.folder, `${thread}.sql`);
  }
}
