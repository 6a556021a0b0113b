import { packedFormat } from "../../schema/stored-catalog.js";
import type { AlterTable } from "../../sql/ast.js";
import type { PlanContext } from "../plan.js";
import { applyClauses } from "../planning/apply-clauses.js";
import { buildSteps } from "../planning/build-steps.js";
import { differenceOf } from "../planning/difference.js";
import { Draft } from "../planning/draft.js";
import { findTable, fullName, noSuchTable } from "../planning/lookup.js";
import { nothingToDo, type Planned } from "../planning/planned.js";
import { publishSteps } from "../planning/publish-steps.js";
import { sameShape } from "../planning/shape.js";

const notPacked = {
  code: 1105,
  message: `This store has format 1, so indexes are built in Transactional mode. For Fast builds, set etcd.minFormat to ${packedFormat}.`,
};

/** The clauses only say what the table is to be. The steps come from how that differs from what it is. */
export function alterTable(statement: AlterTable, context: PlanContext): Planned {
  const before = findTable(statement.table, context);
  if (!before) return nothingToDo(noSuchTable(statement.table, context), statement.ifExists);

  const draft = new Draft(before, context);
  const target = applyClauses(draft, statement.clauses);
  if (sameShape(before, target)) return { steps: [], notes: draft.notes };

  const difference = differenceOf(before, target, context, statement.zeroDates);
  const table = fullName(statement.table, context);
  const lacksPages =
    context.mode === "Fast" && difference.added.indexes.length > 0 && context.catalog.format < packedFormat;
  return {
    steps: [...buildSteps(difference), ...publishSteps(difference)],
    destroys: [
      ...difference.dropped.columns.map(({ name }) => `column ${table}.${name}`),
      ...difference.replaced.columns.map(({ name }) => `the unconverted values of column ${table}.${name}`),
    ],
    notes: [...draft.notes, ...(lacksPages ? [notPacked] : [])],
  };
}
