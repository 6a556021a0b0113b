import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { DropDatabase } from "../../sql/ast.js";
import { ladders } from "../ladders.js";
import type { PlanContext, Step } from "../plan.js";
import { databaseName } from "../planning/lookup.js";
import { nothingToDo, type Planned } from "../planning/planned.js";

/** Only the database moves, so each step is as small for ten thousand tables as for one. */
export function dropDatabase({ name, ifExists }: DropDatabase, context: PlanContext): Planned {
  const database = context.catalog.database(databaseName(name, context));
  if (!database) {
    return nothingToDo(new SqlError(1008, "HY000", `Can't drop database '${name}'; database doesn't exist`), ifExists);
  }
  const tableIds = context.catalog.tables(database.id).map(({ id }) => id);
  const steps = ladders.dropTable.map((state, rung): Step => ({
    state,
    summary: `database ${database.name} becomes ${state}`,
    databases: [{ ...database, state }],
    ...(rung === 0 && { pointOfNoReturn: true }),
    ...(state === "Absent" && { garbage: [{ kind: "database", tableIds }] }),
  }));
  return { steps, destroys: [`database ${database.name}`] };
}
