import type { Expression } from "../../schema/expression/expression.js";

/** The conditions that must all hold for this one to. */
export function conjunctsOf(condition: Expression | undefined): Expression[] {
  if (!condition) return [];
  return condition.kind === "logical" && condition.operator === "AND"
    ? condition.operands.flatMap(conjunctsOf)
    : [condition];
}
