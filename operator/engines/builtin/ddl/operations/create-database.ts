import type { Database } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { defaultCollation, resolveCollation } from "../../schema/types/collation.js";
import type { CreateDatabase } from "../../sql/ast.js";
import type { PlanContext } from "../plan.js";
import { databaseName } from "../planning/lookup.js";
import { checkName } from "../planning/names.js";
import { nothingToDo, type Planned } from "../planning/planned.js";

export function createDatabase(statement: CreateDatabase, context: PlanContext): Planned {
  const name = databaseName(statement.name, context);
  checkName("database", name);
  const collation = resolveCollation(statement.options, defaultCollation);
  if (context.catalog.database(name)) {
    const exists = new SqlError(1007, "HY000", `Can't create database '${name}'; database exists`);
    return nothingToDo(exists, statement.ifNotExists);
  }
  const database: Database = { id: context.nextId(), name, state: "Public", collation };
  const summary = `database ${name} becomes Public`;
  return { steps: [{ state: "Public", summary, databases: [database], pointOfNoReturn: true }] };
}
