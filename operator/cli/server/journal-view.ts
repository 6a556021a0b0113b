// A change as its journal has it, for `status`, `history` and `cancel`.
import { byStatement } from "../../change/applications/contraction.js";
import { type ChangeProgress, hasEnded } from "../../change/change.js";
import { commitsOf, lastVersionOf, progressOfJob } from "../../change/progress.js";
import type { ServerDatabase } from "../../engines/index.js";
import type { JournalledChange, Overview } from "../../engines/server/database.js";

export interface Entry extends ChangeProgress {
  readonly name: string;
  readonly message: string;
  /** Those after one that failed have no job, and so are not among `statements`. */
  readonly statementCount: number;
}

export function entryOf({ record, jobs: stored, standing }: JournalledChange, { owner }: Overview): Entry {
  const { jobs, current: open } = byStatement(stored);
  const current = Math.max(0, open < 0 ? jobs.length - 1 : open);
  const { isExpanded } = record;
  const job = jobs[current];
  const own = record.result ?? (job && job.phase !== "Succeeded" ? job.phase : "Queued");
  const phase = own === "Queued" && isExpanded ? "Running" : own;
  const isLive = !hasEnded(phase) && owner !== undefined;
  const idle = hasEnded(phase) ? "" : "Nobody owns the database. Apply the change again to go on, or cancel it.";
  return {
    name: record.name,
    phase,
    isExpanded,
    statementCount: record.statementCount,
    commits: commitsOf(jobs),
    current,
    statements: jobs.map((one) => progressOfJob(one, one === job && !hasEnded(phase) ? standing?.backfill : undefined)),
    schemaVersion: lastVersionOf(jobs),
    error: job?.error,
    message: job?.error?.message ?? (isLive ? (standing?.message ?? "") : idle),
  };
}

export async function readEntry(database: ServerDatabase, name: string): Promise<Entry> {
  const overview = await database.overview([name]);
  const [change] = overview.changes;
  if (!change) throw new Error(`${database.name} has no change named "${name}". \`schemastep status\` lists them.`);
  return entryOf(change, overview);
}
