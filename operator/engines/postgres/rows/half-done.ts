// What earlier attempts at a change have left for the next one to know.
import type { Range } from "../../server/journal.js";
import type { Division } from "../../server/server.js";
import { boundsOf } from "../../server/work-ranges.js";
import type { Session } from "../connection/session.js";
import type { Batches, Plan, Work } from "../plan.js";

const changeOfJob = "(SELECT job->>'change' FROM schemastep.jobs WHERE id = $1)";

/** The ranges of batches that stopped partway, by their statement's fingerprint. It waits for a batch still in flight. */
export async function halfDone(session: Session, jobId: number): Promise<Map<string, Division>> {
  const rows = await session.query<{ id: number; plan: Plan; range: Range }>(
    `SELECT id, plan, record AS range FROM schemastep.ranges r JOIN schemastep.jobs ON id = job_id
     WHERE ended_at IS NOT NULL AND job->>'change' = ${changeOfJob} ORDER BY id, r.range FOR UPDATE OF r`,
    [jobId],
  );
  const found = new Map<string, Division>();
  for (const { id, plan } of rows) {
    const parts = rows.filter((row) => row.id === id).map(({ range }) => boundsOf(range));
    found.set(plan.batched!, { parts, takenFrom: id });
  }
  return found;
}

/** The rest of a statement's rows are met as the first were: by the same key, and with the same now(). */
export async function goingOn(session: Session, jobId: number, plan: Plan): Promise<Plan> {
  if (plan.batched === undefined) return plan;
  const [earlier] = await session.query<{ plan: Plan }>("SELECT plan FROM schemastep.jobs WHERE id = $1", [
    (await halfDone(session, jobId)).get(plan.batched)?.takenFrom,
  ]);
  if (!earlier?.plan.stopped) return plan;
  const { key, head, condition } = earlier.plan.stopped;
  const carried = (work: Work): Work => {
    const batches = batchesIn(work);
    return batches
      ? { kind: "ranges", subject: { kind: "batches", batches: { ...batches, key, head, condition } } }
      : work;
  };
  return { ...plan, steps: plan.steps.map((step) => (step.work ? { ...step, work: step.work.map(carried) } : step)) };
}

/** What the plan's way back must keep for a retry. */
export function stoppedIn({ batched, steps }: Plan): Batches | undefined {
  return batched === undefined
    ? undefined
    : steps.flatMap(({ work = [] }) => work.flatMap((one) => batchesIn(one) ?? []))[0];
}

function batchesIn(work: Work): Batches | undefined {
  return work.kind === "ranges" && work.subject.kind === "batches" ? work.subject.batches : undefined;
}

/** `hasOverrun` where an UPDATE or DELETE of the change has been tried as written, and took too long. */
export async function earlierAttempts(
  session: Session,
  jobId: number,
): Promise<{ halfDone: Set<string>; hasOverrun: boolean }> {
  const overruns = await session.query(
    `SELECT FROM schemastep.jobs WHERE job #>> '{error,needs}' = 'Staged' AND job #>> '{error,sqlState}' = '57014' AND id IN (
       SELECT json_array_elements_text(record->'earlierJobIds')::bigint FROM schemastep.requests WHERE name = ${changeOfJob})`,
    [jobId],
  );
  return { halfDone: new Set((await halfDone(session, jobId)).keys()), hasOverrun: overruns.length > 0 };
}
