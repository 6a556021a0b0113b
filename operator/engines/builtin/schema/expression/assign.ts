import { isNumeric } from "../types/coerce.js";
import type { ColumnType } from "../types/column-type.js";
import { type AssignOptions, assignValue } from "../types/convert.js";
import type { Value } from "../types/value.js";
import { numeric } from "./operand.js";
import type { Compiled, Context, Row } from "./scope.js";

/** Evaluates an expression for a column. Unlike a bare value, it knows that x'41' is 65 to a numeric column. */
export function assignCompiled(
  compiled: Compiled,
  row: Row,
  context: Context,
  to: ColumnType,
  options: AssignOptions,
): Value {
  const source = isNumeric(to) ? numeric(compiled) : compiled;
  return assignValue(source.evaluate(row, context), source.type, to, options);
}
