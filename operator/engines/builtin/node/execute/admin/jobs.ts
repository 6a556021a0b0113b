// Jobs as TiDB shows them, followed by what ties each to its SchemaChange.
import type { Phase } from "../../../../../change/change.js";
import {
  readJobIds,
  readChangePhase,
  readHistory,
  readJobs,
  readOwner,
  readQueue,
  readRowCount,
} from "../../../ddl/job-reader.js";
import type { Job } from "../../../ddl/job.js";
import type { State } from "../../../schema/definitions.js";
import type { Literal } from "../../../schema/expression/expression.js";
import type { AdminStatement } from "../../../sql/ast.js";
import type { Store } from "../../../store/store.js";
import { inBatches, mapBatches, sliceBatches } from "../batches.js";
import { conjunctsOf } from "../conjuncts.js";
import {
  instant,
  integer,
  longText,
  text,
  virtualTable,
  type VirtualRead,
  type VirtualRow,
  type VirtualTable,
} from "../introspection/virtual-table.js";

const schemaStates: Record<State, string> = {
  Absent: "none",
  DeleteOnly: "delete only",
  WriteOnly: "write only",
  WriteReorg: "write reorganization",
  DeleteReorg: "delete reorganization",
  Public: "public",
};

const jobStates: Record<Phase, string> = {
  Queued: "queueing",
  Running: "running",
  Paused: "paused",
  RollingBack: "rollingback",
  Succeeded: "synced",
  Failed: "cancelled",
  Cancelled: "cancelled",
};

/** TiDB calls a job that failed before its first step cancelled too. ERROR and CHANGE_PHASE tell them apart. */
export function stateOf(job: Job): string {
  const rolledBack = (job.phase === "Failed" || job.phase === "Cancelled") && job.history.length > 0;
  return rolledBack ? "rollback done" : jobStates[job.phase];
}

function schemaStateOf(job: Job): string {
  return schemaStates[job.history.at(-1)?.state ?? job.startingState];
}

const columns = {
  JOB_ID: integer,
  DB_NAME: text,
  TABLE_NAME: text,
  JOB_TYPE: text,
  SCHEMA_STATE: text,
  SCHEMA_ID: integer,
  TABLE_ID: integer,
  ROW_COUNT: integer,
  CREATE_TIME: instant,
  START_TIME: instant,
  END_TIME: instant,
  STATE: text,
  COMMENTS: text,
  CHANGE_NAME: { kind: "varchar", length: 1024, collation: "utf8mb4_0900_bin" },
  CHANGE_PHASE: text,
  ERROR: longText,
  QUERY: longText,
  CHANGE_EXPANDED: integer,
} as const;

type JobRead = VirtualRead<keyof typeof columns>;
type JobRow = VirtualRow<keyof typeof columns>;

function storedFacts(job: Job): JobRow {
  return {
    JOB_ID: job.id,
    DB_NAME: job.scopes[0]?.database ?? "",
    TABLE_NAME: job.scopes[0]?.table ?? "",
    JOB_TYPE: job.type,
    SCHEMA_STATE: schemaStateOf(job),
    SCHEMA_ID: job.databaseId ?? 0,
    TABLE_ID: job.tableId ?? 0,
    CREATE_TIME: job.createdAt,
    START_TIME: job.startedAt,
    END_TIME: job.endedAt,
    STATE: stateOf(job),
    COMMENTS: [job.backfill?.mode, job.backfill?.throttle?.message].filter(Boolean).join(", "),
    CHANGE_NAME: job.change,
    ERROR: job.error?.message,
    QUERY: job.sql,
  };
}

/** The queue, then at most `finished` jobs of the history. Each part is newest first. */
async function* recentJobs(store: Store, finished: number): AsyncIterable<readonly Job[]> {
  const queue = (await readQueue(store)).reverse();
  yield queue;
  // A job that ends between the two reads is found by both.
  const listed = new Set(queue.map(({ id }) => id));
  let left = finished;
  if (left === 0) return;
  let batch: Job[] = [];
  for await (const job of readHistory(store)) {
    if (listed.has(job.id)) continue;
    batch.push(job);
    if (--left === 0) break;
    if (batch.length < jobsAtOnce) continue;
    yield batch;
    batch = [];
  }
  yield batch;
}

const jobsAtOnce = 32;

function requiredLiteral({ where }: JobRead, column: keyof typeof columns): Literal | undefined {
  for (const condition of conjunctsOf(where)) {
    if (condition.kind !== "binary" || condition.operator !== "=") continue;
    const { left, right } = condition;
    if (left.kind !== "column" || left.name.toUpperCase() !== column) continue;
    if (right.kind === "string" || right.kind === "number") return right;
  }
  return undefined;
}

/** Where WHERE names a job or a change, the history need not be searched. */
async function jobsNamedBy(read: JobRead): Promise<Job[] | undefined> {
  const { store } = read.context;
  const [id, change] = [requiredLiteral(read, "JOB_ID"), requiredLiteral(read, "CHANGE_NAME")];
  let ids: readonly number[];
  if (id?.kind === "number" && Number.isSafeInteger(Number(id.text))) ids = [Number(id.text)];
  else if (change?.kind === "string") ids = await readJobIds(store, change.value);
  else return undefined;
  return (
    await readJobs(
      store,
      ids.toSorted((a, b) => b - a),
    )
  ).filter((job) => job !== undefined);
}

/** A row without a job, where WHERE names a change that was refused before it could be queued. */
async function refusalNamedBy(read: JobRead): Promise<JobRow[]> {
  const { store, ddl } = read.context;
  const change = requiredLiteral(read, "CHANGE_NAME");
  if (change?.kind !== "string" || !ddl.failureOf) return [];
  const stored = await readChangePhase(store, change.value);
  const error = stored && stored.phase !== "Queued" ? undefined : await ddl.failureOf(change.value);
  if (!error) return [];
  return [{ STATE: jobStates.Failed, CHANGE_NAME: change.value, CHANGE_PHASE: "Failed", ERROR: error.message }];
}

function jobsTable(finished: number): VirtualTable {
  return virtualTable(columns, async function* (read) {
    const { store } = read.context;
    const asksOfChange = read.uses("CHANGE_PHASE") || read.uses("CHANGE_EXPANDED");
    const complete = async (job: Job): Promise<JobRow> => {
      const change = asksOfChange ? await readChangePhase(store, job.change) : undefined;
      return {
        ...storedFacts(job),
        ROW_COUNT: read.uses("ROW_COUNT") ? await readRowCount(store, job) : null,
        CHANGE_PHASE: change?.phase,
        CHANGE_EXPANDED: change && Number(change.isExpanded),
      };
    };
    const named = finished === Infinity ? await jobsNamedBy(read) : undefined;
    if (named) yield await refusalNamedBy(read);
    for await (const jobs of named ? [named] : recentJobs(store, finished)) {
      const wanted = jobs.filter((job) => read.mayMatch(storedFacts(job)));
      for (const batch of inBatches(wanted, jobsAtOnce)) yield await Promise.all(batch.map(complete));
    }
  });
}

export const ddlJobs = jobsTable(Infinity);

const finishedByDefault = 10;

/** Without a count, a WHERE searches the whole history. */
export function jobsToShow({ count, where }: Extract<AdminStatement, { kind: "adminShowDdlJobs" }>): VirtualTable {
  return jobsTable(count ?? (where ? Infinity : finishedByDefault));
}

export function jobQueries({
  jobIds,
  limit,
}: Extract<AdminStatement, { kind: "adminShowDdlJobQueries" }>): VirtualTable {
  if (!limit) {
    return virtualTable({ QUERY: longText }, async function* ({ context }) {
      yield (await readJobs(context.store, jobIds)).flatMap((job) => (job ? { QUERY: job.sql } : []));
    });
  }
  return virtualTable({ JOB_ID: integer, QUERY: longText }, ({ context }) => {
    const jobs = sliceBatches(recentJobs(context.store, Infinity), limit.offset, limit.count);
    return mapBatches(jobs, (batch) => batch.map((job) => ({ JOB_ID: job.id, QUERY: job.sql })));
  });
}

/** The owner listens on no address of its own, so OWNER_ADDRESS is empty. */
export const ddlSummary = virtualTable(
  { SCHEMA_VER: integer, OWNER_ID: text, OWNER_ADDRESS: text, RUNNING_JOBS: longText, SELF_ID: text, QUERY: longText },
  async function* ({ context }) {
    const [owner, queue] = await Promise.all([readOwner(context.store), readQueue(context.store)]);
    const running = queue.filter((job) => job.run);
    const describe = (job: Job): string =>
      `ID:${job.id}, Type:${job.type}, State:${stateOf(job)}, SchemaState:${schemaStateOf(job)}, Change:${job.change}`;
    yield [
      {
        SCHEMA_VER: context.catalog.version,
        OWNER_ID: owner?.owner ?? "",
        OWNER_ADDRESS: "",
        RUNNING_JOBS: running.map(describe).join("\n"),
        SELF_ID: context.nodeName,
        QUERY: running.map((job) => job.sql).join("\n"),
      },
    ];
  },
);
