// How a job starts, turns back and ends.
import { allRecords } from "../../schema/record.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { prefixRange } from "../../store/key-range.js";
import type { Guard } from "../../store/store.js";
import { atRest } from "../../../../change/measure.js";
import { backfillKeys } from "../backfill/records.js";
import type { ChangeError } from "../../../../change/change.js";
import { garbageKeys, recoverableTables, type GarbageRecord } from "../garbage.js";
import { cancelledError, jobKeys, type Job, type Run } from "../job.js";
import type { Plan, RecoverableTable } from "../plan.js";
import { planStatement } from "../planner.js";
import { shapeOf } from "../planning/shape.js";
import { planRollback } from "../rollback.js";
import { statementsOf, toChangeError } from "../statements.js";
import type { Draft } from "./draft.js";
import type { StoredChange } from "./ledger.js";
import { assertStepsFit, putPlan, type StoredPlan } from "./stored-plan.js";
import type { StepContext } from "./workspace.js";

export async function startJob(context: StepContext, job: Job): Promise<void> {
  const { ledger, request, workspace } = context;
  try {
    const { statement } = statementsOf(job)[0]!;
    const dropped = statement.kind === "flashbackTable" ? await readRecoverable(context) : undefined;
    workspace.memoryOf(job.id).plan = await ledger.commit((draft) => {
      const plan = planStatement(statement, {
        catalog: ledger.catalog,
        database: job.database,
        mode: request.reorg.mode,
        now: ledger.clock.now(),
        timeZone: job.timeZone,
        nextId: () => draft.state.nextObjectId++,
        recoverable: dropped?.tables ?? [],
      });
      assertStepsFit(plan.steps);
      const restores = plan.steps[0]?.restores;
      // The delete queue may have begun on it since it was read.
      if (restores !== undefined) draft.guards.push(dropped!.guards.get(garbageKeys.queued(restores))!);
      return savePlan(context, draft, job, plan);
    });
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    await endJob(context, { ...job, error: toChangeError(error) });
  }
}

function savePlan({ ledger }: StepContext, draft: Draft, job: Job, plan: Plan): StoredPlan {
  const [first] = plan.steps;
  const table = first?.tables?.[0];
  const original = table && !first.pointOfNoReturn ? ledger.catalog.tableById(table.id) : undefined;
  const stored = { steps: plan.steps, original: original && shapeOf(original) };
  draft.writes.push(putPlan(job.id, stored));
  draft.saveJob({
    ...job,
    type: plan.type,
    phase: "Running",
    startedAt: ledger.clock.now(),
    notes: plan.notes,
    ladder: [job.startingState, ...plan.steps.map((step) => step.state)].filter(
      (state, at, all) => state !== all[at - 1],
    ),
    tableId: table?.id,
    databaseId: table?.databaseId ?? first?.databases?.[0]?.id,
    run: { stepsTaken: 0, workDone: 0, restores: first?.restores },
  });
  return stored;
}

async function readRecoverable({
  ledger,
}: StepContext): Promise<{ tables: RecoverableTable[]; guards: Map<string, Guard> }> {
  const [queue] = await ledger.read([{ range: prefixRange(garbageKeys.queue) }]);
  return {
    tables: recoverableTables(allRecords<GarbageRecord>(queue)),
    guards: new Map(queue!.entries.map(({ key, revision }) => [key, { kind: "revisionIs", key, revision }])),
  };
}

/** Replaces the plan by one that leads back. A barrier that has not ended still comes first. */
export async function beginRollback(context: StepContext, job: Job, run: Run, error: ChangeError): Promise<void> {
  const { ledger, workspace } = context;
  const { original } = await workspace.planOf(job.id);
  const steps = original ? planRollback(original, shapeOf(ledger.catalog.tableById(original.id)!)) : [];
  const reached = workspace.liveBackfill(job.id) ?? job.backfill;
  const backfill = reached && { ...atRest(reached), ranges: [] };
  await ledger.commit((draft) => {
    // Workers compare against their range's record, so from here on they write nothing.
    draft.writes.push(putPlan(job.id, { steps }), {
      kind: "deleteRange",
      range: prefixRange(backfillKeys.all(job.id)),
    });
    draft.saveJob({
      ...job,
      phase: "RollingBack",
      error,
      backfill,
      run: { stepsTaken: 0, workDone: 0, barrier: run.barrier },
    });
  });
  workspace.forget(job.id);
}

/** Succeeds unless the job carries an error. */
export async function endJob(context: StepContext, job: Job, alsoWrite?: (draft: Draft) => void): Promise<void> {
  const { ledger, workspace } = context;
  const change = (await ledger.change(job.change))!;
  const phase = !job.error ? "Succeeded" : job.error.code === cancelledError.code ? "Cancelled" : "Failed";
  await ledger.commit((draft) => {
    alsoWrite?.(draft);
    draft.saveJob({ ...job, phase, endedAt: ledger.clock.now(), run: undefined });
    draft.writes.push({ kind: "delete", key: jobKeys.plan(job.id) });
    const position = change.record.jobIds.indexOf(job.id);
    if (phase !== "Succeeded") withdrawFrom(draft, change, position + 1, phase);
    else if (position === change.record.statementCount - 1) draft.saveChange({ ...change.record, result: phase });
  });
  workspace.forget(job.id);
}

/** Takes a change's later statements out of the queue, where they would hold up other changes. */
export function withdrawFrom(
  draft: Draft,
  { record }: StoredChange,
  position: number,
  result?: "Failed" | "Cancelled",
): void {
  for (const id of record.jobIds.slice(position)) draft.withdrawJob(id);
  draft.saveChange({ ...record, jobIds: record.jobIds.slice(0, position), result });
}
