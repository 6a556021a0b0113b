// How a job is planned, forward and back.
import { ladderOf } from "../../../../change/job.js";
import { allRecords } from "../../schema/record.js";
import { prefixRange } from "../../store/key-range.js";
import type { Guard } from "../../store/store.js";
import { backfillKeys } from "../backfill/records.js";
import { garbageKeys, recoverableTables, type GarbageRecord } from "../garbage.js";
import { type Job, type Run } from "../job.js";
import type { Plan, RecoverableTable } from "../plan.js";
import { planStatement } from "../planner.js";
import { shapeOf } from "../planning/shape.js";
import { planRollback } from "../rollback.js";
import { statementsOf } from "../statements.js";
import type { Draft } from "./draft.js";
import { assertStepsFit, putPlan, type StoredPlan } from "./stored-plan.js";
import type { StepContext } from "./workspace.js";

export async function startJob(context: StepContext, job: Job): Promise<undefined> {
  const { ledger, request, workspace } = context;
  const { statement } = statementsOf(job)[0]!;
  const dropped = statement.kind === "flashbackTable" ? await readRecoverable(context) : undefined;
  workspace.memoryOf(job.id).plan = await ledger.commit((draft) => {
    if (job.deferred?.isWhole)
      return savePlan(context, draft, job, { type: job.type, steps: [], destroys: [], notes: [] });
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
    ladder: ladderOf(
      job,
      plan.steps.map((step) => step.state),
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
export async function planWayBack(context: StepContext, job: Job, run: Run): Promise<void> {
  const { ledger, workspace } = context;
  const { original } = await workspace.planOf(job.id);
  const steps = original ? planRollback(original, shapeOf(ledger.catalog.tableById(original.id)!)) : [];
  await ledger.commit((draft) => {
    // Workers compare against their range's record, so from here on they write nothing.
    draft.writes.push(putPlan(job.id, { steps }), {
      kind: "deleteRange",
      range: prefixRange(backfillKeys.all(job.id)),
    });
    draft.saveJob({
      ...job,
      run: { stepsTaken: 0, workDone: 0, barrier: run.barrier },
    });
  });
}
