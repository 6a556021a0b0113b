import { DeposedError } from "../../../change/change.js";
import type { Job, StoredChange } from "../../../change/job.js";
import type { Entry, Journal, OwnerState, Range, Standing } from "../../server/journal.js";
import { deposed } from "../../server/ownership.js";
import type { Plan } from "../../server/plan.js";
import { codes, failedWith } from "../connection/failures.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { quoteText } from "../text/quote.js";
import { inJournal, jsonText, readChanges, readJson, readPlan, readRanges } from "./rows.js";
import { type JournalTables, tablesOf } from "./tables.js";
import { writeEntry } from "./write-entry.js";

/** The journal under one term, which `token` stands for. */
export class MysqlJournal implements Journal<Session> {
  private readonly tables: JournalTables;
  /** Has a row for as long as the term lasts. */
  private readonly ourTerm: string;

  constructor(
    private readonly pool: Pool,
    private readonly token: string,
  ) {
    this.tables = tablesOf(pool);
    this.ourTerm = `${this.tables.owner} WHERE token = ${quoteText(token)}`;
  }

  load(): Promise<{ state: OwnerState; queue: Job[] }> {
    return this.use((session) =>
      session.transaction(async () => {
        const [state] = await session.query<Omit<OwnerState, "gate"> & { gate: string }>(
          `SELECT revision, next_job_id AS nextJobId, schema_version AS schemaVersion, gate FROM ${this.ourTerm} LOCK IN SHARE MODE`,
        );
        if (!state) throw deposed();
        const queue = await readJson<Job>(
          session,
          `SELECT job FROM ${this.tables.jobs} WHERE ended_at IS NULL ORDER BY id`,
        );
        return { state: { ...state, gate: JSON.parse(state.gate) as OwnerState["gate"] }, queue };
      }),
    );
  }

  async look(): Promise<{ revision: number; cancelled: Map<string, number> }> {
    const { owner, requests } = this.tables;
    const rows = await this.use((session) =>
      session.query<{ revision: number; name: string | null; through: number }>(
        `SELECT revision, name, cancel_through AS through FROM ${owner}
         LEFT JOIN ${requests} ON cancel_through > 0 AND result IS NULL WHERE token = ${quoteText(this.token)}`,
      ),
    );
    if (!rows[0]) throw deposed();
    const cancelled = new Map(rows.flatMap(({ name, through }) => (name === null ? [] : [[name, through] as const])));
    return { revision: rows[0].revision, cancelled };
  }

  async changes(names: readonly string[]): Promise<(StoredChange | undefined)[]> {
    const found = await this.use((session) => readChanges(session, names));
    return names.map((name) => found.find(({ record }) => record.name === name));
  }

  planOf(jobId: number): Promise<Plan | undefined> {
    return this.use((session) => readPlan(session, jobId));
  }

  rangesOf(jobId: number): Promise<Range[]> {
    return this.use((session) => readRanges(session, jobId));
  }

  write(entry: Entry, within?: Session): Promise<boolean> {
    if (!within) return this.use((session) => session.transaction(() => writeEntry(session, this.token, entry)));
    return inJournal(within, async () => {
      const isWritten = await writeEntry(within, this.token, entry);
      if (isWritten) await within.run("COMMIT");
      return isWritten;
    });
  }

  async tell(change: string, standing: Standing): Promise<void> {
    const { requests, refusals } = this.tables;
    const where = `WHERE name = ${quoteText(change)} AND EXISTS (SELECT 1 FROM ${this.ourTerm})`;
    await this.use((session) =>
      session.runAll([
        `DELETE FROM ${refusals} ${where}`,
        `UPDATE ${requests} SET standing = ${jsonText(standing)} ${where}`,
      ]),
    );
  }

  async refuse(change: string, error: string): Promise<void> {
    const text = quoteText(error);
    const sql = `INSERT INTO ${this.tables.refusals} SELECT ${quoteText(change)}, ${text}, NOW(3) FROM ${this.ourTerm}
      ON DUPLICATE KEY UPDATE refused_at = IF(error = ${text}, refused_at, NOW(3)), error = ${text}`;
    await this.use((session) => session.run(sql));
  }

  private use<Result>(task: (session: Session) => Promise<Result>): Promise<Result> {
    const unlessDropped = (error: unknown): never => {
      throw failedWith(error, codes.noSuchObject) ? new DeposedError("The journal has been dropped.") : error;
    };
    return this.pool.use((session) => inJournal(session, () => task(session).catch(unlessDropped)));
  }
}
