import type { Database, TableShape } from "../../schema/definitions.js";
import type { CreateTable, CreateTableLike } from "../../sql/ast.js";
import type { PlanContext } from "../plan.js";
import { applyClauses } from "../planning/apply-clauses.js";
import { Draft } from "../planning/draft.js";
import { findTable, requireDatabase, requireTable, tableExists } from "../planning/lookup.js";
import { checkName, withChecksRenamed } from "../planning/names.js";
import { nothingToDo, type Planned } from "../planning/planned.js";

export function createTable(statement: CreateTable | CreateTableLike, context: PlanContext): Planned {
  const { name } = statement.table;
  checkName("table", name);
  const database = requireDatabase(statement.table.database, context);
  if (findTable(statement.table, context)) return nothingToDo(tableExists(name), statement.ifNotExists);

  const shape = statement.kind === "createTable" ? define(statement, database, context) : copy(statement, context);
  const table = { ...shape, id: context.nextId(), databaseId: database.id, name };
  const summary = `table ${database.name}.${name} becomes Public`;
  return { steps: [{ state: "Public", summary, tables: [table], pointOfNoReturn: true }] };
}

/** A new table is an empty one, altered. */
function define({ table, elements, options }: CreateTable, database: Database, context: PlanContext): TableShape {
  const empty: TableShape = {
    id: 0,
    databaseId: database.id,
    name: table.name,
    state: "Public",
    columns: [],
    primaryKey: [],
    indexes: [],
    checks: [],
    nextElementId: 1,
    collation: database.collation,
  };
  return applyClauses(new Draft(empty, context), [{ kind: "setOptions", options }, ...elements]);
}

function copy({ table, source }: CreateTableLike, context: PlanContext): TableShape {
  const { autoIncrementFloor, autoIncrementResets, ...shape } = requireTable(source, context);
  return { ...shape, checks: withChecksRenamed(shape.checks, shape.name, table.name) };
}
