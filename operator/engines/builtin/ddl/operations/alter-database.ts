import { resolveCollation } from "../../schema/types/collation.js";
import type { AlterDatabase } from "../../sql/ast.js";
import type { PlanContext } from "../plan.js";
import { requireDatabase } from "../planning/lookup.js";
import type { Planned } from "../planning/planned.js";

export function alterDatabase(statement: AlterDatabase, context: PlanContext): Planned {
  const database = requireDatabase(statement.name, context);
  const collation = resolveCollation(statement.options, database.collation);
  if (collation === database.collation) return { steps: [] };
  const summary = `new tables in database ${database.name} get the collation ${collation}`;
  return { steps: [{ state: "Public", summary, databases: [{ ...database, collation }], pointOfNoReturn: true }] };
}
