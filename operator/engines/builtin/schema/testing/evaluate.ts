import { parse } from "../../sql/parse.js";
import type { ColumnDefinition } from "../../sql/ast.js";
import { compile } from "../expression/compile.js";
import type { Expression } from "../expression/expression.js";
import { assignCompiled } from "../expression/assign.js";
import { columnAt, type Compiled, type Context, type TypedValue } from "../expression/scope.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { defaultCollation } from "../types/collation.js";
import type { ColumnType } from "../types/column-type.js";
import type { AssignOptions } from "../types/convert.js";
import { declareType } from "../types/declare-type.js";
import { formatValue } from "../types/format.js";
import type { Value } from "../types/value.js";

export const testContext: Context = {
  timeZone: "+00:00",
  now: Date.UTC(2024, 1, 29, 23, 30, 5, 678),
  strict: false,
  warn: () => {},
  random: () => 0.5,
};

export function expressionOf(sql: string): Expression {
  const { statement } = parse(`SELECT ${sql}`)[0]!;
  return (statement as unknown as { items: { expression: Expression }[] }).items[0]!.expression;
}

export function typeOf(sql: string): ColumnType {
  const { statement } = parse(`CREATE TABLE t (c ${sql})`)[0]!;
  return declareType(
    (statement as unknown as { elements: { column: ColumnDefinition }[] }).elements[0]!.column.type,
    defaultCollation,
    "c",
  );
}

/** Every name stands for the row's one column. */
export function compiled(sql: string, column: ColumnType = { kind: "null" }): Compiled {
  return compile(expressionOf(sql), { column: () => columnAt(0, column) });
}

/** What a column of the type holds once the expression is assigned to it. */
export function stored(type: ColumnType, sql: string, options: Partial<AssignOptions> = {}): Value {
  return assignCompiled(compiled(sql), [], testContext, type, { ...testContext, column: "c", ...options });
}

/** The text that a client would get, bytes as 0x and hex, or the number of the error. */
export function outcome(produce: () => TypedValue, timeZone = testContext.timeZone): string | number | null {
  try {
    const { type, value } = produce();
    const text = formatValue(type, value, timeZone);
    return Buffer.isBuffer(text) ? `0x${text.toString("hex")}` : text;
  } catch (error) {
    if (error instanceof SqlError) return error.code;
    throw error;
  }
}

export function evaluated(sql: string, context: Partial<Context> = {}): string | number | null {
  return outcome(() => {
    const { type, evaluate } = compiled(sql);
    return { type, value: evaluate([], { ...testContext, ...context }) };
  }, context.timeZone);
}
