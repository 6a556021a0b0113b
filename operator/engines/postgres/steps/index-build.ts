// A concurrent build cannot be in a transaction, so how far it came is told from the catalog.
import { listed } from "../../server/lock-patience.js";
import type { Sighting } from "../../server/server.js";
import type { Session } from "../connection/session.js";
import { failedWith, sqlStates } from "../connection/failures.js";
import type { IndexBuild, Task } from "../plan.js";
import { qualified } from "../shadow/names.js";
import { quoteName } from "../text/quote.js";
import { indexNameOf } from "../text/server-name.js";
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
  await dropIndexes(session, [workingIndexOf(index)]);
  const sql = createIndexSql(index, `CONCURRENTLY ${quoteName(index.workingName)}`, qualified(index.table));
  await session.run(sql).catch((error: unknown) => {
    // The partition has been dropped since.
    if (!index.among || !failedWith(error, sqlStates.undefinedTable)) throw error;
  });
}

export function workingIndexOf({ table, workingName }: IndexBuild): string {
  return quoteName(table.schema, workingName);
}

export async function dropIndexes(session: Session, indexes: readonly string[]): Promise<void> {
  for (const index of indexes) await session.run(`DROP INDEX CONCURRENTLY IF EXISTS ${index}`);
}

/** The last statement of an index's build, in the commit. */
export async function nameIndexSql(session: Session, index: IndexBuild): Promise<string[]> {
  const working = workingIndexOf(index);
  const renameTo = (name: string): string[] => [`ALTER INDEX ${working} RENAME TO ${quoteName(name)}`];
  if (index.name !== undefined) return renameTo(index.name);
  const [found] = await session.query<{ isAttached: boolean; table: string; columns: string[] }>(
    `SELECT i.relispartition AS "isAttached", t.relname AS table,
       ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = i.oid ORDER BY attnum) AS columns
     FROM pg_index JOIN pg_class i ON i.oid = indexrelid JOIN pg_class t ON t.oid = indrelid WHERE i.oid = to_regclass($1)`,
    [working],
  );
  if (index.among && !found?.isAttached) return [`DROP INDEX IF EXISTS ${working}`];
  for (let attempt = 0; ; attempt++) {
    const name = indexNameOf(found?.table ?? "", found?.columns ?? [], attempt);
    const free = await session.query("SELECT WHERE to_regclass($1) IS NULL", [quoteName(index.table.schema, name)]);
    if (free.length > 0) return renameTo(name);
  }
}

/** A concurrent rebuild that broke off leaves an invalid index with one of these endings. */
export async function reindex(session: Session, task: Extract<Task, { kind: "reindex" }>): Promise<void> {
  const leftovers = await session.query<{ name: string }>(
    `SELECT format('%s.%I', relnamespace::regnamespace, relname) AS name FROM pg_index JOIN pg_class c ON c.oid = indexrelid
     WHERE indrelid IN (SELECT to_regclass(name) FROM unnest($1::text[]) name) AND NOT indisvalid AND relname ~ '_cc(new|old)[0-9]*$'`,
    [task.tables],
  );
  await dropIndexes(
    session,
    leftovers.flatMap(({ name }) => (task.spared.includes(name) ? [] : name)),
  );
  for (const index of task.indexes) await session.run(`REINDEX ${task.options} INDEX CONCURRENTLY ${index}`);
}

export function labelOf({ name, table }: IndexBuild): string {
  return name === undefined ? `an index on ${table.name}` : `index ${name}`;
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
    activity: (await waitOf(session, pid, `The build of ${labelOf(index)}`)) ?? {
      reason: "BuildingIndex",
      message: `The server builds ${labelOf(index)} concurrently: ${doing}.`,
    },
    passed: Number(state?.ready ?? false) + Number(part > 0.7),
    rows: { done: (index.among?.before ?? 0) + Math.floor(part * index.rows), total: index.among?.total ?? index.rows },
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
