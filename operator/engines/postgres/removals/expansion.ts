// What a change whose drops wait for pods adds to the plans of its stages.
import { isContraction, withLiveFills } from "../../../change/applications/contraction.js";
import type { Job } from "../../../change/job.js";
import type { Place } from "../../server/place.js";
import type { Action, Keeper, Plan, Step } from "../plan.js";
import { own } from "../planning/parts/part.js";
import { requireFilledSql } from "../rows/fill-trigger.js";
import { quoteName } from "../text/quote.js";
import { ownRowValues, rowChangeOf } from "../text/row-changes.js";
import { textOf } from "../text/splice.js";
import { readAlone } from "../text/statements.js";
import { abandonSql } from "./keeper.js";

export interface StageOfChange {
  readonly jobs: readonly Job[];
  /** Of each job's statement. */
  readonly places: readonly Place[];
  /** The positions of its first job, and of the one after its last. */
  readonly start: number;
  readonly end: number;
}

export function withExpansion(plan: Plan, stage: StageOfChange): Plan {
  const { jobs, places, start, end } = stage;
  const expands = jobs.some(isContraction);
  // An edit may have done away with the drops that an earlier stage's fill was kept for.
  const mustEnd = end === jobs.length || jobs.slice(start, end).some(({ gate }) => gate);
  if (!expands && !mustEnd) return plan;
  const place = places[start]!;
  const editing = (at: number, edit: (step: Step) => Step): Plan => ({
    ...plan,
    steps: plan.steps.with(at, edit(plan.steps.at(at)!)),
  });

  if (mustEnd) {
    const keepers = keepersOf(withLiveFills(jobs));
    const ending = keepers.flatMap(({ table, schema }) =>
      own(place, `LOCK ${table}`, requireFilledSql(schema), `DROP SCHEMA ${quoteName(schema)} CASCADE`),
    );
    return editing(-1, (step) => ({
      ...step,
      actions: [...ending, ...step.actions],
      locks: [...locksOn(keepers, true), ...step.locks],
    }));
  }

  const keepers = keepersOf(jobs.slice(0, end).filter(({ fill }) => fill));
  const keeping = keepers.map((keeper): Action => ({ kind: "keepFills", keeper, place }));
  const starting = keepers.filter(({ table }) => jobs.slice(start, end).some(({ fill }) => fill?.target === table));
  // Or a client could write between an UPDATE's snapshot and the trigger.
  const locking = starting.flatMap(({ table }) => own(place, `LOCK ${table} IN SHARE ROW EXCLUSIVE MODE`));
  const keep = (step: Step): Step => {
    const freezing = step.actions.filter(({ kind }) => kind === "freeze");
    const actions = [...freezing, ...locking, ...step.actions.slice(freezing.length), ...keeping];
    return { ...step, actions, locks: [...step.locks, ...locksOn(starting, false)] };
  };
  // Batches need the trigger before they start. Anything else gets it in its commit, which is the last step.
  const batches = plan.steps.findIndex(({ canStop }) => canStop === "partly");
  const kept = editing(batches < 0 ? -1 : batches, keep);
  const commit = kept.steps.at(-1)!;
  const isLast = isContraction(jobs[end]!);
  return isLast
    ? { ...kept, steps: kept.steps.with(-1, { ...commit, actions: [...commit.actions, ...trialOf(stage)] }) }
    : kept;
}

/** Expanded cannot be taken back, so a drop that the server would refuse has to fail the change before that. */
function trialOf({ jobs, places }: StageOfChange): Action[] {
  const drops = jobs.flatMap((job, at): Action[] =>
    isContraction(job) ? [{ kind: "run", sql: job.sql, place: places[at]!, isReworded: true, isTrial: true }] : [],
  );
  const place = places.at(-1)!;
  return [
    ...own(place, "SET CONSTRAINTS ALL IMMEDIATE", "SAVEPOINT trial"),
    ...drops,
    ...own(place, "ROLLBACK TO trial"),
  ];
}

export function endFills(back: Plan | undefined, filling: readonly Job[]): Plan {
  const keepers = keepersOf(filling);
  const step: Step = {
    state: "Public",
    summary: "the fill is no longer kept true, and its columns may be NULL",
    settings: {},
    actions: own({ line: 1, column: 1 }, ...keepers.map(abandonSql)),
    locks: locksOn(keepers, true),
  };
  return { baseSettings: {}, names: {}, rewrites: [], shadows: [], ...back, steps: [...(back?.steps ?? []), step] };
}

function locksOn(keepers: readonly Keeper[], exclusive: boolean): Step["locks"] {
  return keepers.map(({ table }) => ({ table, exclusive }));
}

/** One for each table. */
function keepersOf(filling: readonly Job[]): Keeper[] {
  return [...new Set(filling.map(({ fill }) => fill!.target))].map((table) => {
    const jobs = filling.filter(({ fill }) => fill!.target === table);
    const columns = [...new Set(jobs.flatMap(({ fill }) => fill!.sets))];
    const sources = [...new Set(jobs.flatMap(({ fill }) => fill!.reads))].filter((name) => !columns.includes(name));
    const fills = jobs.map(({ sql }) => {
      const statement = readAlone(sql);
      const { alias, condition } = rowChangeOf(statement);
      return { alias, condition: textOf(statement, condition) || "true", values: [...ownRowValues(statement)!] };
    });
    return { schema: `schemastep_${jobs[0]!.id}_0`, table, columns, sources, fills };
  });
}
