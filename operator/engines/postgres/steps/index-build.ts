// A concurrent build cannot be in a transaction, so how far it came is told from the catalog.
import { listed } from "../../server/lock-patience.js";
import type { Sighting } from "../../server/server.js";
import type { Session } from "../connection/session.js";
import type { IndexBuild } from "../plan.js";
import { qualified } from "../shadow/names.js";
import { quoteName } from "../text/quote.js";
import { blockersOf } from "./holders.js";

export function createIndexSql(
  { unique, tail }: Pick<IndexBuild, "unique" | "tail">,
  name: string,
  table: string,
): string {
  return `CREATE ${unique ? "UNIQUE " : ""}INDEX ${name} ON ${table}${tail}`;
}

async function stateOf(
  session: Session,
  { table, workingName }: IndexBuild,
): Promise<{ ready: boolean; valid: boolean } | undefined> {
  const sql = "SELECT indisready AS ready, indisvalid AS valid FROM pg_index WHERE indexrelid = to_regclass($1)";
  return (await session.query<{ ready: boolean; valid: boolean }>(sql, [quoteName(table.schema, workingName)]))[0];
}

export async function buildIndex(session: Session, index: IndexBuild): Promise<void> {
  if ((await stateOf(session, index))?.valid) return;
  await dropIndex(session, index);
  await session.run(createIndexSql(index, `CONCURRENTLY ${quoteName(index.workingName)}`, qualified(index.table)));
}

export async function dropIndex(session: Session, { table, workingName }: IndexBuild): Promise<void> {
  await session.run(`DROP INDEX CONCURRENTLY IF EXISTS ${quoteName(table.schema, workingName)}`);
}

/** The part of a build at which each of the server's phases starts and ends, as they usually divide its time. */
const phases: readonly (readonly [RegExp, number, number])[] = [
  [/^building index: (loading|writing)/, 0.5, 0.7],
  [/^building index: sorting/, 0.45, 0.45],
  [/^building index/, 0, 0.45],
  [/before validation/, 0.7, 0.7],
  [/scanning index/, 0.7, 0.8],
  [/sorting tuples/, 0.8, 0.8],
  [/validation: scanning table/, 0.8, 0.99],
  [/old snapshots/, 0.99, 0.99],
];

/** `pid` is of the connection that has the job's lock. */
export async function watchBuild(
  session: Session,
  index: IndexBuild,
  pid: number | undefined,
): Promise<Omit<Sighting, "isAlive">> {
  const [progress] = await session.query<{ phase: string; part: number }>(
    `SELECT phase, coalesce(CASE WHEN phase ~ 'loading|writing' THEN tuples_done::float8 / nullif(tuples_total, 0)
       ELSE blocks_done::float8 / nullif(blocks_total, 0) END, 0) AS part
     FROM pg_stat_progress_create_index WHERE pid = $1 AND phase IS NOT NULL`,
    [pid],
  );
  const state = await stateOf(session, index);
  const [, from = 0, to = 0] = phases.find(([name]) => name.test(progress?.phase ?? "")) ?? [];
  const part = state?.valid ? 0.99 : from + (to - from) * Math.min(1, progress?.part ?? 0);
  const doing = progress?.phase ?? (state?.valid ? "built" : "starting");
  return {
    activity: (await waitOf(session, pid, `The build of index ${index.name}`)) ?? {
      reason: "BuildingIndex",
      message: `The server builds index ${index.name} concurrently: ${doing}.`,
    },
    passed: Number(state?.ready ?? false) + Number(part > 0.7),
    rows: { done: Math.floor(part * index.rows), total: index.rows },
  };
}

export async function waitOf(
  session: Session,
  pid: number | undefined,
  subject: string,
): Promise<Sighting["activity"] | undefined> {
  const blockers = pid === undefined ? [] : await blockersOf(session, pid);
  if (blockers.length === 0) return undefined;
  return {
    reason: "WaitingForTransactions",
    message: `${subject} waits for ${listed(blockers)}. Clients are not held up.`,
  };
}
