// Before a change of a cluster with applications runs: what it has to stay behind, and what of it waits for pods.
import type { Outcome } from "../change.js";
import type { Draft, Turn } from "../engine.js";
import { StatementError } from "../errors.js";
import type { Job, StoredChange } from "../job.js";
import { blockedBy, blockerOf, overlap } from "../scheduler.js";
import { isContraction, queueContraction } from "./contraction.js";
import { type Deferral, divide, type Division, gatesOf, type ReadStatement } from "./divide.js";
import { circleOf, hindranceOf, isGated, waysOut } from "./gate.js";
import { describeRemovals, type Removal } from "./removals.js";

/** Undefined where the job may go on. Throws `StatementError`. */
export async function prepareForPods(turn: Turn, job: Job): Promise<Outcome | "prepared" | undefined> {
  const { ledger, removals: reader } = turn;
  const hasDrops = [...ledger.queue.values()].some(isContraction);
  if (isContraction(job) || job.pastPointOfNoReturn || job.error || !(hasDrops || isGated(turn))) return undefined;
  const change = (await ledger.change(job.change))!;
  const rest = change.jobs.filter((one) => one.id >= job.id && !isContraction(one));
  const behind = job.run ? undefined : await waitBehindDrop(turn, rest);
  if (behind) return behind;
  if (!isGated(turn) || change.record.isRead || !rest.some(({ sql }) => reader.mayRemove(sql))) return undefined;

  // Whatever came first may yet make or take away what it names.
  const others = [...ledger.queue.values()].filter((one) => one.change !== job.change && !isContraction(one));
  const blocker = job.run ? undefined : rest.map((one) => blockerOf(one, others)).find(Boolean);
  if (blocker) return blockedBy(blocker);
  const position = change.jobs.findIndex(({ id }) => id === job.id);
  const readings = await reader.read(change.record, position);
  const statements = readings.map((reading, at) => ({ ...reading, sql: rest[at]!.sql, number: position + at + 1 }));
  const division = await divisionOf(turn, job, statements);
  await ledger.commit((draft) => saveDivision(draft, change, rest, division, ledger.clock.now()));
  return "prepared";
}

/** A change that need not wait stays as atomic as it is. It still meets the gate, in case an old pod comes back. */
async function divisionOf(turn: Turn, job: Job, statements: readonly ReadStatement[]): Promise<Division | undefined> {
  const { removals: reader } = turn;
  const division = divide(statements, reader);
  if (division?.kind !== "expands" || (!job.run && (await hindranceOf(turn)))) return division;
  return { kind: "waits", gates: gatesOf(statements, reader), why: "no pod was in its way when it began" };
}

function saveDivision(
  draft: Draft,
  { record, jobs }: StoredChange,
  rest: readonly Job[],
  division: Division | undefined,
  now: number,
): void {
  const marked = rest.map((job, at): Job => {
    if (division?.kind === "expands") return { ...deferring(job, division.deferrals[at]), fill: division.fills[at] };
    const removals = division?.gates[at] ?? [];
    return removals.length > 0 ? { ...job, gate: { removals, why: division!.why } } : job;
  });
  for (const job of marked) if (job.deferred ?? job.fill ?? job.gate) draft.saveJob(job);
  const statements = [...jobs.slice(0, record.statementCount - rest.length), ...marked];
  for (const { id } of jobs.filter(isContraction)) draft.withdrawJob(id);
  const jobIds = [...statements, ...queueContraction(draft, statements, now)].map(({ id }) => id);
  draft.saveChange({ ...record, jobIds, lastJobId: Math.max(record.lastJobId, ...jobIds), isRead: true });
}

function deferring(job: Job, deferral: Deferral | undefined): Job {
  if (!deferral) return job;
  const { now, later, removals } = deferral;
  const isNarrow = removals.every(({ column }) => column !== undefined);
  const deferred = { written: job.sql, sql: later, removals, isNarrow, isWhole: now === undefined };
  return { ...job, sql: now ?? job.sql, deferred };
}

/** Later changes go on while a drop waits, unless they depend on it. `rest` are the change's statements. */
async function waitBehindDrop(turn: Turn, rest: readonly Job[]): Promise<Outcome | undefined> {
  const { ledger, removals: reader } = turn;
  const first = rest[0]!;
  for (const drop of [...ledger.queue.values()].filter(({ finishes = Infinity }) => finishes < first.id)) {
    const { removals } = drop.gate!;
    const isOwn = drop.change === first.change;
    const dependent = rest.find(
      ({ sql, gate, deferred }) =>
        !deferred?.isWhole &&
        !(isOwn && deferred) &&
        (removals.some((removal) => reader.dependsOn(sql, removal)) || undermines(gate?.removals, drop)),
    );
    if (!dependent) continue;
    const what = describeRemovals(removals);
    if (isOwn) {
      const fault = `It must come after an earlier statement, which waits for pods to ${what}.`;
      throw new StatementError(1105, "HY000", `${fault} Move it to a change of its own.`);
    }
    const wait = `It depends on ${drop.change}, which waits for pods to ${what}.`;
    const message = `${wait} ${await circleOf(turn)} ${waysOut.dependent} Or allow Breaking on ${drop.change}.`;
    return { kind: "blocked", by: drop.change, jobId: drop.id, why: "drop", message };
  }
  return undefined;
}

/** Whether they take away a table that the drop names, or a column that a fill of its change needs until then. */
function undermines(removals: readonly Removal[] = [], { gate }: Job): boolean {
  const { removals: waiting, fills = [] } = gate!;
  return removals.some(({ column, ...scope }) =>
    column === undefined
      ? [...waiting, ...fills].some((other) => overlap(scope, other))
      : fills.some(
          (fill) =>
            overlap(scope, fill) &&
            [...fill.sets, ...fill.reads].some((name) => name.toLowerCase() === column.toLowerCase()),
        ),
  );
}
