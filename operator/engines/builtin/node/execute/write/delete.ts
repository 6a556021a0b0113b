import type { Delete } from "../../../sql/ast.js";
import { ok, type OkResult } from "../../result.js";
import type { StatementContext } from "../../statement-context.js";
import { Target } from "./target.js";

export async function executeDelete(statement: Delete, context: StatementContext): Promise<OkResult> {
  const target = await Target.of(statement, context, "write");
  const { table, transaction } = target.source;
  let affectedRows = 0;
  for await (const rows of await target.rows()) {
    for (const row of rows) await transaction.delete(table, row);
    affectedRows += rows.length;
  }
  return { ...ok, affectedRows };
}
