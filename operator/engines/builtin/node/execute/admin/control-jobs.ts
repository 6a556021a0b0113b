// A node cannot touch a job. It edits what is wanted of the job's change, and the owner acts on that.
import { hasEnded, type Phase } from "../../../../../change/change.js";
import { readChangePhase, readJobs } from "../../../ddl/job-reader.js";
import type { Job } from "../../../ddl/job.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import type { AdminStatement } from "../../../sql/ast.js";
import { ok, type OkResult } from "../../result.js";
import type { StatementContext } from "../../statement-context.js";
import { integer, text, virtualTable, type VirtualTable } from "../introspection/virtual-table.js";
import { stateOf } from "./jobs.js";

type Control = Extract<AdminStatement, { kind: "adminControlDdlJobs" }>;
type Alter = Extract<AdminStatement, { kind: "adminAlterDdlJob" }>;

const intents = { cancel: { cancel: true }, pause: { paused: true }, resume: { paused: false } } as const;

const hasTakenEffect: Record<Control["action"], (phase: Phase) => boolean> = {
  cancel: (phase) => phase === "RollingBack" || phase === "Cancelled" || phase === "Failed",
  pause: (phase) => phase === "Paused",
  resume: (phase) => phase !== "Paused",
};

/** How long a statement waits for the owner, so that it can tell whether its request came in time. */
const patienceMs = 3000;
const pollMs = 25;

function refusal(code: number, message: string): SqlError {
  return new SqlError(code, "HY000", message);
}

async function findJob(id: number, context: StatementContext): Promise<Job> {
  const [job] = await readJobs(context.store, [id]);
  if (!job) throw refusal(8224, `DDL Job:${id} not found. ADMIN SHOW DDL JOBS lists them.`);
  return job;
}

function checkAllowed(action: Control["action"], job: Job): void {
  const ended = hasEnded(job.phase);
  if (action === "cancel" && ended) {
    throw refusal(8225, `This job:${job.id} is finished (${stateOf(job)}), so can't be cancelled`);
  }
  if (action === "cancel" && job.pastPointOfNoReturn) {
    const why = "it is past its point of no return, and queries already see the change";
    throw refusal(8226, `This job:${job.id} can't be cancelled now: ${why}`);
  }
  if (action === "pause" && (ended || job.phase === "RollingBack")) {
    throw refusal(8260, `Job [${job.id}] can't be paused: its state is ${stateOf(job)}`);
  }
  if (action === "resume" && ended)
    throw refusal(8261, `Job [${job.id}] can't be resumed: its state is ${stateOf(job)}`);
}

/** Asking twice for the same thing succeeds twice. */
async function control(action: Control["action"], id: number, context: StatementContext): Promise<void> {
  const { store, clock, signal } = context;
  const job = await findJob(id, context);
  checkAllowed(action, job);
  await context.ddl.steer(job.change, intents[action]);
  for (const deadline = clock.now() + patienceMs; clock.now() < deadline; await clock.sleep(pollMs, signal)) {
    signal.throwIfAborted();
    const [change, now] = await Promise.all([readChangePhase(store, job.change), findJob(id, context)]);
    const finishedFirst = action === "cancel" && (now.phase === "Succeeded" || now.pastPointOfNoReturn);
    if (change && hasTakenEffect[action](change.phase) && !finishedFirst) return;
    // A cancel that ended the job between the two reads is seen on the next round.
    if (action !== "cancel" || finishedFirst) checkAllowed(action, now);
  }
  context.warn(1105, `The request for job ${id} is recorded, but the DDL owner has not acted on it yet.`);
}

async function resultOf(attempt: Promise<void>): Promise<string> {
  try {
    await attempt;
    return "successful";
  } catch (error) {
    if (error instanceof SqlError) return `error: [ddl:${error.code}]${error.message}`;
    throw error;
  }
}

export function controlResults({ action, jobIds }: Control): VirtualTable {
  return virtualTable({ JOB_ID: integer, RESULT: text }, async function* ({ context }) {
    const results = await Promise.all(jobIds.map((id) => resultOf(control(action, id, context))));
    yield jobIds.map((id, at) => ({ JOB_ID: id, RESULT: results[at] }));
  });
}

const settingRanges = [
  { setting: "workers", keyword: "THREAD", min: 1, max: 256 },
  { setting: "batchSize", keyword: "BATCH_SIZE", min: 1, max: 100_000 },
  { setting: "maxRowsPerSecond", keyword: "MAX_ROWS_PER_SECOND", min: 0, max: 2 ** 31 - 1 },
] as const;

export async function alterJob({ jobId, settings }: Alter, context: StatementContext): Promise<OkResult> {
  for (const { setting, keyword, min, max } of settingRanges) {
    const value = settings[setting];
    if (value === undefined || (value >= min && value <= max)) continue;
    throw new SqlError(1231, "42000", `${keyword} can't be set to ${value}: it takes ${min} to ${max}.`);
  }
  const job = await findJob(jobId, context);
  if (hasEnded(job.phase)) throw refusal(8225, `This job:${jobId} is finished (${stateOf(job)}), so can't be altered`);
  await context.ddl.steer(job.change, { reorg: settings });
  return ok;
}
