import type { TruncateTable } from "../../sql/ast.js";
import type { PlanContext, Step } from "../plan.js";
import { fullName, requireTable } from "../planning/lookup.js";
import type { Planned } from "../planning/planned.js";

/** Rows are keyed by their table's ID, so the same table under a new ID is empty. */
export function truncateTable(statement: TruncateTable, context: PlanContext): Planned {
  const table = requireTable(statement.table, context);
  const { autoIncrementFloor, autoIncrementResets, ...emptied } = table;
  const name = fullName(statement.table, context);
  const step: Step = {
    state: "Public",
    summary: `an empty table takes the place of ${name}`,
    tables: [
      { ...table, state: "Absent" },
      { ...emptied, id: context.nextId() },
    ],
    pointOfNoReturn: true,
    cutOver: true,
    garbage: [{ kind: "table", table }],
  };
  return { steps: [step], destroys: [`the rows of table ${name}`] };
}
