// Expressions never wait, so SLEEP works only as a statement by itself. That is how people hold a transaction open.
import type { Expression } from "../../schema/expression/expression.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { formatValue } from "../../schema/types/format.js";
import { evaluateExpression, type ExecutedStatement } from "../execute/execute.js";
import type { StatementContext } from "../statement-context.js";

const zero: Expression = { kind: "number", text: "0" };
/** The longest that a timer can wait. */
const longestMs = 2 ** 31 - 1;

function durationOf(expression: Expression | undefined): Expression | undefined {
  return expression?.kind === "call" && expression.name === "SLEEP" && expression.args.length === 1
    ? expression.args[0]
    : undefined;
}

/** For `SELECT SLEEP(x)` and `DO SLEEP(x)`: x, and what is left to run afterwards. */
export function asSleep(statement: ExecutedStatement): { seconds: Expression; rest: ExecutedStatement } | undefined {
  if (statement.kind === "do" && statement.expressions.length === 1) {
    const seconds = durationOf(statement.expressions[0]);
    return seconds && { seconds, rest: { ...statement, expressions: [zero] } };
  }
  if (statement.kind !== "select" || statement.from || statement.where || statement.items.length > 1) return undefined;
  const [item] = statement.items;
  if (item?.kind !== "expression") return undefined;
  const seconds = durationOf(item.expression);
  return seconds && { seconds, rest: { ...statement, items: [{ ...item, expression: zero }] } };
}

export async function sleep(seconds: Expression, context: StatementContext): Promise<void> {
  const { type, value } = evaluateExpression(seconds, context);
  const ms = 1000 * Number(formatValue(type, value, context.timeZone) ?? NaN);
  if (!(ms >= 0)) throw new SqlError(1210, "HY000", "Incorrect arguments to SLEEP: it takes seconds, 0 or more.");
  await context.clock.sleep(Math.min(ms, longestMs), context.signal);
  context.signal.throwIfAborted();
}
