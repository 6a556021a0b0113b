// Plans are stored with their job, so a change that one release began is finished by the next as it was planned.
import type { State } from "../../change/change.js";

export interface Rung {
  readonly state: State;
  /** For people. */
  readonly summary: string;
}

export type Work<Task = unknown, Subject = unknown> =
  /** A table's rows are copied or changed, by one worker for each key range. */
  | { readonly kind: "ranges"; readonly subject: Subject }
  | {
      readonly kind: "task";
      readonly task: Task;
      /** Run by the owner and not by a worker, as it must end even where no pod can start. */
      readonly inOwner?: true;
      /** The states that the server itself goes through meanwhile. */
      readonly passes?: readonly Rung[];
    };

/** One transaction, with its journal entry. */
export interface Step<Action = unknown, Task = unknown, Subject = unknown> extends Rung {
  readonly actions: readonly Action[];
  readonly pointOfNoReturn?: true | undefined;
  readonly waitsForPods?: true;
  /** For such a point whose work can still fail or be cancelled. With `partly`, what is done by then stays done. */
  readonly canStop?: "cleanly" | "partly";
  readonly work?: readonly Work<Task, Subject>[];
}

export interface Plan {
  readonly steps: readonly Step[];
}

/** Every state that the steps go through. */
export function rungsOf(steps: readonly Step[]): Rung[] {
  const passed = (work: Work): readonly Rung[] => (work.kind === "task" ? (work.passes ?? []) : []);
  return steps.flatMap((step) => [step, ...(step.work ?? []).flatMap(passed)]);
}
