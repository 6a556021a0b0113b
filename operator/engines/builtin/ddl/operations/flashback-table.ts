import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { FlashbackTable } from "../../sql/ast.js";
import type { PlanContext, Step } from "../plan.js";
import { findTable, fullName, requireDatabase, tableExists } from "../planning/lookup.js";
import { sameName } from "../planning/names.js";
import type { Planned } from "../planning/planned.js";
import { shapeOf } from "../planning/shape.js";
import { placeAt } from "./rename-table.js";

/** Brings back the table that was last dropped or truncated under the name. Its ID, and so its rows, are the old ones. */
export function flashbackTable({ table: name, to }: FlashbackTable, context: PlanContext): Planned {
  const database = requireDatabase(name.database, context);
  const found = context.recoverable.find(
    ({ table }) => table.databaseId === database.id && sameName(table.name, name.name),
  );
  if (!found) {
    const problem = "it was not dropped or truncated within gcLifetime, or its deletion has begun";
    throw new SqlError(1146, "42S02", `Can't bring back table '${fullName(name, context)}': ${problem}`);
  }

  const target = { database: database.name, name: to ?? found.table.name };
  if (findTable(target, context)) throw tableExists(target.name, "Give a free name with FLASHBACK TABLE ... TO name.");
  const step: Step = {
    state: "Public",
    summary: `table ${fullName(target, context)} comes back with its rows`,
    tables: [{ ...shapeOf(found.table), ...placeAt(found.table, target, context) }],
    pointOfNoReturn: true,
    cutOver: true,
    restores: found.garbageId,
  };
  return { steps: [step] };
}
