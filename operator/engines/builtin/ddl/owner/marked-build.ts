// A Fast build of format 1 loaded single keys, while nodes marked what they changed. One that is found under way starts
// anew in Transactional mode, as that format has no pages.
import type { Index } from "../../schema/definitions.js";
import { putRecord } from "../../schema/record.js";
import { prefixRange } from "../../store/key-range.js";
import { backfillKeys, type RangeRecord } from "../backfill/records.js";
import type { Job } from "../job.js";
import type { DataWork, Step } from "../plan.js";
import { definedFields } from "../planning/shape.js";
import { putPlan } from "./stored-plan.js";
import type { StepContext } from "./workspace.js";

const note = {
  code: 1105,
  message: "An earlier release began this Fast build. It was started anew, in Transactional mode.",
};
const retired: RangeRecord = { next: "", end: "", rowsDone: 0, rowsTotal: 0 };

/** False if the work is no part of such a build. */
export async function restartMarkedBuild(
  { ledger, workspace }: StepContext,
  job: Job,
  work: DataWork,
): Promise<boolean> {
  const plan = await workspace.planOf(job.id);
  const merging = plan.steps.findIndex((step) => step.work?.[0]?.kind === "merge");
  if (merging < 0 || work.kind === "validateUnique") return false;

  const later = plan.steps[merging]!.work!;
  const purges = later.flatMap((one): DataWork[] => (one.kind === "merge" ? [{ ...one, kind: "purgeIndex" }] : []));
  const building = plan.steps.slice(0, merging).map(unmarked);
  const [first, scanning] = [building[0]!, building.at(-1)!];
  const steps = [
    { ...first, work: purges },
    ...building.slice(1, -1),
    { ...scanning, work: [...scanning.work!, ...later.filter(({ kind }) => kind !== "merge")] },
    ...plan.steps.slice(merging + 1),
  ];

  const [stored] = await ledger.read([{ range: prefixRange(backfillKeys.ranges(job.id)), only: "count" }]);
  await ledger.commit((draft) => {
    draft.writes.push(putPlan(job.id, { ...plan, steps }), { kind: "delete", key: backfillKeys.orders(job.id) });
    // Their numbers stay taken, so that no worker of that release mistakes a new range for its own.
    for (let range = 0; range < Math.max(stored!.count, job.backfill?.rangesTotal ?? 0); range++)
      draft.writes.push(putRecord(backfillKeys.range(job.id, range), retired));
    draft.saveJob({ ...job, backfill: undefined, notes: [...job.notes, note], run: { stepsTaken: 0, workDone: 0 } });
  });
  workspace.forget(job.id);
  return true;
}

function unmarked(step: Step): Step {
  const plain = (index: Index): Index => definedFields({ ...index, fastBuild: undefined });
  return { ...step, tables: step.tables!.map((table) => ({ ...table, indexes: table.indexes.map(plain) })) };
}
