import { z } from "zod";
import { commitKinds, consents, phases, states } from "../../change/change.js";
import { apiVersion, group, type Kind, type KubeObject } from "../objects.js";
import { clusterName, objectName, reorgFields, statusFields, time } from "./fields.js";

export const maxSqlLength = 256 * 1024;

/** On a dry run, names of changes with commas between. It then fills `status.history`, and previews nothing. */
export const historyAnnotation = `${group}/history-of`;
export const maxHistoryNames = 200;
export const maxPreviews = 50;

const phase = z.enum(phases);
const state = z.enum(states);

export const schemaChangeSpec = z.strictObject({
  cluster: clusterName,
  database: z
    .string()
    .min(1)
    .max(64)
    .optional()
    .describe("The database of unqualified names. On PostgreSQL, the first schema in the search path."),
  sql: z.string().min(1).max(maxSqlLength).describe("Statements in the engine's own SQL. They run in order, and once."),
  timeZone: z
    .string()
    .min(1)
    .max(64)
    .optional()
    .describe("For TIMESTAMP defaults and conversions. By default UTC, or a server's own."),
  after: z
    .array(objectName)
    .max(100)
    .optional()
    .describe("SchemaChanges that must have succeeded, or be Expanded, first."),
  source: z.string().min(1).max(300).optional().describe("The migration that it was imported from, for adoption."),
  paused: z.boolean().default(false).describe("Stops the change where it is, until set to false."),
  cancel: z.boolean().default(false).describe("Rolls the running statement back, if it can still return."),
  holdBeforePublic: z.boolean().default(false).describe("Does all the work, then waits until set to false."),
  dryRun: z.boolean().default(false).describe("Changes nothing, and puts what would happen in status.preview."),
  allow: z
    .array(z.enum(consents))
    .max(16)
    .optional()
    .describe("What the change may do: Blocking and Staged on a server, and Breaking to wait for no pods."),
  retry: z.int().min(0).optional().describe("Raise it above status.seen.retry to start a stalled change again."),
  reorg: z.strictObject(reorgFields).partial().optional().describe("Overrides the cluster's settings, live."),
  state: state.optional().describe("The state reached. The controller alone writes it: leave it out of manifests."),
});

const error = z.object({
  code: z.int().describe("MySQL's error number. 0 on PostgreSQL."),
  sqlState: z.string().describe("The SQLSTATE."),
  message: z.string().describe("The place and the cause."),
});

const step = z.object({
  state: state.describe("The state that the step reached."),
  summary: z.string().describe("What it did."),
  schemaVersion: z.int().describe("The version that it published."),
  time: time.describe("When."),
  rollback: z.boolean().optional().describe("Whether it was part of a rollback."),
});

const statement = z.object({
  jobId: z.int().optional().describe("Its job in the store."),
  phase: phase.describe("How far it has come."),
  sql: z.string().optional().describe("The start of its text."),
  steps: z.array(step).optional().describe("The steps taken."),
});

const range = z.object({
  range: z.int().describe("Its number."),
  rowsDone: z.int().describe("Rows behind its checkpoint."),
  rowsTotal: z.int().describe("Rows that it had at the start."),
  done: z.boolean().describe("Whether it is finished."),
});

const backfill = z.object({
  mode: reorgFields.mode.optional().describe("The mode in use."),
  rowsDone: z.int().default(0).describe("Rows behind the checkpoints."),
  rowsTotal: z.int().default(0).describe("Rows that the table had at the start."),
  rangesDone: z.int().default(0).describe("Finished ranges."),
  rangesTotal: z.int().default(0).describe("All ranges."),
  rowsPerSecond: z.int().default(0).describe("The recent rate."),
  eta: z.string().optional().describe("The time left, as a duration."),
  progress: z.string().optional().describe("rowsDone as a percentage."),
  ranges: z.array(range).optional().describe("Up to 64 ranges, while the backfill runs."),
  throttle: z
    .object({
      reason: z.string().describe("ForegroundLoad or RateLimit."),
      message: z.string().describe("The cause, for people."),
      since: time.describe("When it began."),
    })
    .optional()
    .describe("Why the backfill runs slower than it could."),
});

const previewStep = z.object({
  state: state.describe("The state that the step reaches."),
  summary: z.string().describe("What it does."),
  pointOfNoReturn: z.boolean().describe("Whether it is the first that queries see."),
  scans: z.boolean().describe("Whether it reads every row."),
});

const preview = z.object({
  statement: z.int().describe("Its position, from 1."),
  change: z.string().optional().describe("Its change, where `schemastep plan` asks about several."),
  sql: z.string().describe("The start of its text."),
  steps: z.array(previewStep).describe("The plan."),
  destroys: z.array(z.string()).describe("What is lost at the point of no return."),
  rowsToScan: z.int().describe("Rows that it reads."),
  bytesNeeded: z.int().describe("Room that it needs in the database."),
  problems: z.array(error).describe("Why it would fail."),
  asWritten: z.string().optional().describe("On a server: the lock that the plain statement takes, and for what."),
  stage: z.int().optional().describe("On a server: statements of one stage commit together. From 1."),
  inBatches: z.boolean().optional().describe("Whether it commits a batch at a time."),
  needs: z.array(z.enum(consents)).optional().describe("What allow must hold."),
  warnings: z.array(z.string()).optional().describe("What to know before it runs."),
});

const application = z.object({
  name: z.string().describe("A pod, or a workload as in Deployment/shop."),
  states: z.string().optional().describe("The change in its annotation schemastep.io/schema."),
  why: z.string().describe("Why it is waited for."),
});

const nodes = z.object({
  synced: z.int().default(0).describe("Nodes that have the version."),
  total: z.int().default(0).describe("Nodes that report."),
  ratio: z.string().optional().describe("Both, as in 2/3."),
  waitingFor: z.array(z.string()).optional().describe("Up to 20 of the nodes that the next step waits for."),
  applications: z.array(application).optional().describe("The same, where they are the application's pods."),
});

const note = z.object({
  code: z.int().describe("MySQL's number. 0 on PostgreSQL."),
  message: z.string().describe("Its text."),
});

const seen = z.object({
  attempt: z.string().describe("The resource's UID and retry."),
  retry: z.int().describe("The highest spec.retry so far."),
  jobs: z
    .array(z.object({ jobId: z.int().describe("The job."), phase: phase.describe("Its phase.") }))
    .describe("The latest jobs."),
});

const history = z.object({
  name: z.string().describe("A change, whether or not its resource is still there."),
  succeeded: z.array(z.string()).describe("The fingerprints of its statements that have succeeded."),
  adopted: z.boolean().optional().describe("On a server: whether it would be recorded as done, and not run."),
  refusal: z.string().optional().describe("On a server: why it may neither run nor be adopted."),
});

export const schemaChangeStatus = z.object({
  ...statusFields,
  phase: phase.optional().describe("How far the change has come. A dry run has none."),
  jobId: z.int().optional().describe("The current statement's job, as in ADMIN SHOW DDL JOBS."),
  schemaVersion: z.int().optional().describe("The version that the change published last."),
  currentStatement: z.int().optional().describe("The statement that runs, failed or ran last, from 1."),
  commits: z.enum(commitKinds).optional().describe("On a server: whether the statements take effect together."),
  ladder: z.array(state).optional().describe("The states of the current statement's plan."),
  nodes: nodes.optional().describe("Which nodes have schemaVersion, or which pods and workloads state the change."),
  backfill: backfill.optional().describe("The current statement's data work."),
  statements: z.array(statement).optional().describe("Every statement. Those near the current one have sql and steps."),
  error: error.optional().describe("Why the change failed or is rolling back."),
  notes: z.array(note).optional().describe("The server's notes on the current statement."),
  preview: z.array(preview).optional().describe("What a dry run found: up to 50 statements, failing ones first."),
  history: z.array(history).optional().describe("What has run, in a dry run by which `schemastep plan` asks that."),
  seen: seen.optional().describe("What the store last said. A store that is behind this was restored from a backup."),
  arrival: z.string().optional().describe("Orders changes that were created in the same second."),
});

export type SchemaChangeSpec = z.output<typeof schemaChangeSpec>;
export type SchemaChangeStatus = z.output<typeof schemaChangeStatus>;

export interface SchemaChange extends KubeObject {
  readonly spec: SchemaChangeSpec;
  readonly status?: SchemaChangeStatus;
}

export const schemaChanges: Kind<SchemaChange> = { apiVersion, kind: "SchemaChange", plural: "schemachanges" };

/** It never falls, so that re-applying a manifest without `retry` starts nothing. */
export function retriesOf(change: SchemaChange): number {
  return Math.max(change.spec.retry ?? 0, change.status?.seen?.retry ?? 0);
}
