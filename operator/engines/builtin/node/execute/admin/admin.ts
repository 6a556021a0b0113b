import type { AdminStatement } from "../../../sql/ast.js";
import type { Result, ResultColumn } from "../../result.js";
import type { StatementContext } from "../../statement-context.js";
import { columnsOfTable, showTable, type VirtualTable } from "../introspection/virtual-table.js";
import { checkTables } from "./check.js";
import { alterJob, controlResults } from "./control-jobs.js";
import { ddlSummary, jobQueries, jobsToShow } from "./jobs.js";

export function executeAdmin(statement: AdminStatement, context: StatementContext): Promise<Result> {
  switch (statement.kind) {
    case "adminAlterDdlJob":
      return alterJob(statement, context);
    case "adminCheckTable":
      return checkTables(statement.tables, undefined, context);
    case "adminCheckIndex":
      return checkTables([statement.table], statement.index, context);
    default:
      return showTable(tableOf(statement)!, "where" in statement ? statement : {}, context);
  }
}

export function describeAdmin(statement: AdminStatement): ResultColumn[] {
  const table = tableOf(statement);
  return table ? columnsOfTable(table) : [];
}

/** Undefined for a statement that gives no rows. */
function tableOf(statement: AdminStatement): VirtualTable | undefined {
  switch (statement.kind) {
    case "adminShowDdl":
      return ddlSummary;
    case "adminShowDdlJobs":
      return jobsToShow(statement);
    case "adminShowDdlJobQueries":
      return jobQueries(statement);
    case "adminControlDdlJobs":
      return controlResults(statement);
    default:
      return undefined;
  }
}
