import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { ColumnType } from "../types/column-type.js";
import { compile } from "./compile.js";
import { type Expression, nodesOf } from "./expression.js";
import { isDeterministic } from "./functions/index.js";
import { asBoolean, neutralContext } from "./operand.js";
import { columnAt, type Context, type Row, type Scope } from "./scope.js";

/** For WHERE and HAVING: NULL does not hold. */
export function compileCondition(expression: Expression, scope: Scope): (row: Row, context: Context) => boolean {
  const test = asBoolean(compile(expression, scope));
  return (row, context) => test(row, context) === true;
}

/** False only where the constraint is violated. It is judged in UTC, so that every session and the backfill agree. */
export function compileCheck(
  expression: Expression,
  resolve: (name: string) => { readonly position: number; readonly type: ColumnType },
): (row: Row) => boolean {
  const column: Scope["column"] = ({ name }) => {
    const { position, type } = resolve(name);
    return columnAt(position, type);
  };
  const test = asBoolean(compile(expression, { column }));
  return (row) => test(row, neutralContext) !== false;
}

/** Refuses what could make a constraint hold today and fail tomorrow. */
export function assertCheckable(expression: Expression, checkName: string): void {
  const subject = `An expression of a check constraint '${checkName}'`;
  for (const node of nodesOf(expression)) {
    if (node.kind === "aggregate") throw new SqlError(1111, "HY000", "Invalid use of group function");
    if (node.kind === "userVariable" || node.kind === "systemVariable") {
      throw new SqlError(3816, "HY000", `${subject} cannot refer to a user or system variable.`);
    }
    if (node.kind === "parameter" || node.kind === "default" || node.kind === "insertedValue") {
      throw new SqlError(3815, "HY000", `${subject} contains disallowed function.`);
    }
    if (node.kind === "call" && !isDeterministic({ ...node, args: node.args.map(() => ({ kind: "null" })) })) {
      throw new SqlError(3814, "HY000", `${subject} contains disallowed function: ${node.name.toLowerCase()}.`);
    }
  }
}
