// Runs the statements that read or write rows, or describe the catalog. The session runs all others.
import type { Expression } from "../../schema/expression/expression.js";
import type { AdminStatement, Delete, Do, Explain, Insert, Select, ShowStatement, Update } from "../../sql/ast.js";
import { ok, type Result, type ResultColumn, type TypedValue } from "../result.js";
import type { StatementContext } from "../statement-context.js";
import { describeAdmin, executeAdmin } from "./admin/admin.js";
import { Evaluation } from "./evaluation.js";
import { explanationOf } from "./explain.js";
import { tableToShow } from "./introspection/show.js";
import { columnsOfTable, showTable } from "./introspection/virtual-table.js";
import { bindSelect, executeSelect } from "./select/select.js";
import { executeDelete } from "./write/delete.js";
import { InsertPlan } from "./write/insert.js";
import { Target } from "./write/target.js";
import { assignmentsOf, executeUpdate } from "./write/update.js";

export type ExecutedStatement = Select | Insert | Update | Delete | Explain | Do | ShowStatement | AdminStatement;

export async function executeStatement(statement: ExecutedStatement, context: StatementContext): Promise<Result> {
  switch (statement.kind) {
    case "select":
      return executeSelect(statement, context);
    case "insert":
      return (await InsertPlan.of(statement, context, "write")).run();
    case "update":
      return executeUpdate(statement, context);
    case "delete":
      return executeDelete(statement, context);
    case "explain":
      return showTable(explanationOf(statement), {}, context);
    case "do":
      for (const expression of statement.expressions) evaluateExpression(expression, context);
      return ok;
    case "show":
      return showTable(tableToShow(statement, context), statement, context);
    default:
      return executeAdmin(statement, context);
  }
}

/** The columns of the statement's result. It checks the statement's names, and reads no rows. */
export async function describeStatement(
  statement: ExecutedStatement,
  context: StatementContext,
): Promise<readonly ResultColumn[]> {
  switch (statement.kind) {
    case "select":
      return (await bindSelect(statement, context, "read")).select.columns();
    case "insert":
      await InsertPlan.of(statement, context, "read");
      return [];
    case "update":
      assignmentsOf(statement, await Target.of(statement, context, "read"));
      return [];
    case "delete":
      await Target.of(statement, context, "read");
      return [];
    case "explain":
      return columnsOfTable(explanationOf(statement));
    case "do":
      return [];
    case "show":
      return columnsOfTable(tableToShow(statement, context));
    default:
      return describeAdmin(statement);
  }
}

/** For an expression that names no column. */
export function evaluateExpression(expression: Expression, context: StatementContext): TypedValue {
  return new Evaluation(context).valueOf(expression);
}
