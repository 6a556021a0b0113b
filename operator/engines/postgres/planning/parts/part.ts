// What one statement adds to its stage: work before the commit, and an ending in it.
import type { State } from "../../../../change/change.js";
import type { LockTarget } from "../../../server/lock-patience.js";
import type { Place } from "../../../server/place.js";
import type { Action, Rewrite, Search, Step, Task } from "../../plan.js";
import type { Written } from "../../text/place.js";
import type { Assessment } from "../assessment.js";
import type { Stage } from "../stages.js";

/** In the order in which they run. What bites clients comes as late as it can. */
export const phases = ["early", "fill", "build", "copy", "enforce", "look"] as const;

export interface Part {
  readonly steps: readonly (Step & { readonly phase: (typeof phases)[number] })[];
  readonly ending: readonly Action[];
  readonly locks: readonly LockTarget[];
  /** Of its ending. */
  readonly summary: string;
  /** What must still hold when the stage commits. */
  readonly searches?: readonly Search[];
  readonly rewrite?: Rewrite;
  readonly validatesLater?: boolean;
}

/** What the parts of one stage share. */
export interface Planning {
  readonly stage: Stage;
  /** Those whose columns, or whose whole effect, come before the long work. */
  readonly early: ReadonlySet<Assessment>;
  /** The schema of each table's copy, by the table's OID. */
  readonly copies: ReadonlyMap<number, string>;
  readonly now: string;
  readonly maxLockWaitMs: number;
  /** The settings that come before a statement. */
  preambleOf(assessment: Assessment): Written[];
  /** A name of ours. `known` is what messages call the object. */
  workingName(known?: string): string;
}

export function stepOf({ settings }: Assessment, state: State, summary: string, rest: Partial<Step> = {}): Step {
  return { state, summary, settings, actions: [], locks: [], ...rest };
}

export function own(place: Place, ...statements: readonly string[]): Action[] {
  return statements.map((sql) => ({ kind: "own", sql, place }));
}

/** It stands for the user's statement, and so runs in their role and on their budget. */
export function reworded(place: Place, sql: string | undefined): Action[] {
  return sql === undefined ? [] : [{ kind: "run", sql, place, isReworded: true }];
}

export function workOn(task: Task, inOwner = false): NonNullable<Step["work"]> {
  return [{ kind: "task", task, ...(inOwner && { inOwner }) }];
}
