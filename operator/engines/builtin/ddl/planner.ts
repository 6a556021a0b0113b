import type { DdlStatement } from "../sql/ast.js";
import { alterDatabase } from "./operations/alter-database.js";
import { alterTable } from "./operations/alter-table.js";
import { createDatabase } from "./operations/create-database.js";
import { createTable } from "./operations/create-table.js";
import { dropDatabase } from "./operations/drop-database.js";
import { dropTable } from "./operations/drop-table.js";
import { flashbackTable } from "./operations/flashback-table.js";
import { renameTable } from "./operations/rename-table.js";
import { truncateTable } from "./operations/truncate-table.js";
import type { Plan, PlanContext } from "./plan.js";
import type { Planned } from "./planning/planned.js";
import { jobTypeOf } from "./scopes.js";

/** Changes nothing but the context's ID counter. Throws SqlError, with MySQL's code, for a statement that cannot run. */
export function planStatement(statement: DdlStatement, context: PlanContext): Plan {
  const { steps, destroys = [], notes = [] } = planOperation(statement, context);
  return { type: jobTypeOf(statement), steps, destroys, notes };
}

function planOperation(statement: DdlStatement, context: PlanContext): Planned {
  switch (statement.kind) {
    case "createDatabase":
      return createDatabase(statement, context);
    case "alterDatabase":
      return alterDatabase(statement, context);
    case "dropDatabase":
      return dropDatabase(statement, context);
    case "createTable":
    case "createTableLike":
      return createTable(statement, context);
    case "alterTable":
      return alterTable(statement, context);
    case "dropTable":
      return dropTable(statement, context);
    case "truncateTable":
      return truncateTable(statement, context);
    case "renameTable":
      return renameTable(statement, context);
    case "flashbackTable":
      return flashbackTable(statement, context);
  }
}
