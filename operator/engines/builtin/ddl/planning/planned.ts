import type { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Plan } from "../plan.js";

/** What an operation gives the planner. */
export type Planned = Pick<Plan, "steps"> & Partial<Pick<Plan, "destroys" | "notes">>;

export type Note = Plan["notes"][number];

/** IF EXISTS and IF NOT EXISTS turn an error into a note. */
export function excuse(error: SqlError, excused: boolean | undefined): Note {
  if (!excused) throw error;
  return { code: error.code, message: error.message };
}

export function nothingToDo(error: SqlError, excused: boolean): Planned {
  return { steps: [], notes: [excuse(error, excused)] };
}
