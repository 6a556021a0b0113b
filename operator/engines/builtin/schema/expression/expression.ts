// CHECK constraints store this tree as JSON, so a field may be added but never renamed or given a new meaning.
import type { DeclaredType } from "../types/declare-type.js";

export type ComparisonOperator = "=" | "<=>" | "<>" | "<" | "<=" | ">" | ">=";
export type ArithmeticOperator = "+" | "-" | "*" | "/" | "DIV" | "%";
export type BitOperator = "&" | "|" | "^" | "<<" | ">>";

export type Literal =
  | { readonly kind: "null" }
  | { readonly kind: "boolean"; readonly value: boolean }
  /** As written, such as "12", "0.50" or "1e3". It may start with a minus sign. */
  | { readonly kind: "number"; readonly text: string }
  /** `charset` is the introducer in lower case, without its underscore. */
  | { readonly kind: "string"; readonly value: string; readonly charset?: string }
  /** x'0A' and 0x0A. A quoted string whose bytes are not UTF-8 is given as this too, with `charset` "binary". */
  | { readonly kind: "hex"; readonly digits: string; readonly charset?: string }
  | { readonly kind: "bits"; readonly digits: string; readonly charset?: string }
  | { readonly kind: "temporal"; readonly type: "DATE" | "TIME" | "TIMESTAMP"; readonly text: string };

export interface ColumnReference {
  readonly kind: "column";
  readonly name: string;
  readonly table?: string;
  readonly database?: string;
}

export interface SystemVariable {
  readonly kind: "systemVariable";
  /** In lower case. */
  readonly name: string;
  readonly scope?: "session" | "global";
}

export const aggregateNames = [
  "COUNT",
  "SUM",
  "AVG",
  "MIN",
  "MAX",
  "GROUP_CONCAT",
  "BIT_AND",
  "BIT_OR",
  "BIT_XOR",
] as const;

export interface Aggregate {
  readonly kind: "aggregate";
  readonly name: (typeof aggregateNames)[number];
  /** Empty for COUNT(*). */
  readonly args: readonly Expression[];
  readonly distinct?: boolean;
  /** GROUP_CONCAT alone has these two. */
  readonly orderBy?: readonly { readonly expression: Expression; readonly descending?: boolean }[];
  readonly separator?: string;
}

/**
 * A function call, its name in upper case. Special syntax is given as a plain call:
 * CURRENT_TIMESTAMP has no arguments; `POSITION(a IN b)` is LOCATE(a, b); `SUBSTRING(a FROM b FOR c)` is
 * SUBSTRING(a, b, c); `TRIM(LEADING x FROM a)` is LTRIM(a, x), likewise RTRIM and TRIM; `a->p` is JSON_EXTRACT(a, p)
 * and `a->>p` is JSON_UNQUOTE of that; the unit of EXTRACT, TIMESTAMPDIFF and TIMESTAMPADD is a first string argument.
 */
export interface Call {
  readonly kind: "call";
  readonly name: string;
  readonly args: readonly Expression[];
}

export interface Binary {
  readonly kind: "binary";
  /** `!=` is given as "<>" and MOD as "%". */
  readonly operator: ComparisonOperator | ArithmeticOperator | BitOperator;
  readonly left: Expression;
  readonly right: Expression;
}

export interface Case {
  readonly kind: "case";
  readonly operand?: Expression;
  readonly branches: readonly { readonly when: Expression; readonly then: Expression }[];
  readonly otherwise?: Expression;
}

interface Test {
  readonly operand: Expression;
  readonly negated?: boolean;
}

export type Predicate =
  /** IS UNKNOWN is given as IS NULL. */
  | (Test & { readonly kind: "is"; readonly test: "NULL" | "TRUE" | "FALSE" })
  | (Test & { readonly kind: "in"; readonly list: readonly Expression[] })
  | (Test & { readonly kind: "between"; readonly low: Expression; readonly high: Expression })
  | (Test & { readonly kind: "like"; readonly pattern: Expression; readonly escape?: Expression })
  | (Test & { readonly kind: "regexp"; readonly pattern: Expression });

export type Expression =
  | Literal
  | ColumnReference
  /** The `?` marks of a statement count from 0. */
  | { readonly kind: "parameter"; readonly index: number }
  | SystemVariable
  | { readonly kind: "userVariable"; readonly name: string }
  /** VALUES(column) in ON DUPLICATE KEY UPDATE. */
  | { readonly kind: "insertedValue"; readonly column: ColumnReference }
  /** DEFAULT(column), or the bare keyword. */
  | { readonly kind: "default"; readonly column?: ColumnReference }
  /** `!` is given as NOT, and a unary plus is left out. */
  | { readonly kind: "unary"; readonly operator: "-" | "~" | "NOT" | "BINARY"; readonly operand: Expression }
  | Binary
  /** A chain of two or more, kept flat so that a long one is not deep. */
  | { readonly kind: "logical"; readonly operator: "AND" | "OR" | "XOR"; readonly operands: readonly Expression[] }
  | Predicate
  | Case
  /** The type may also be named SIGNED or UNSIGNED. `CONVERT(a USING c)` is a cast to CHAR with that charset. */
  | { readonly kind: "cast"; readonly operand: Expression; readonly type: DeclaredType }
  | { readonly kind: "collate"; readonly operand: Expression; readonly collation: string }
  /** An operand of + or -, or an argument of DATE_ADD and its kin. The unit is in upper case. */
  | { readonly kind: "interval"; readonly amount: Expression; readonly unit: string }
  /** `(a, b)`, in a comparison or IN. */
  | { readonly kind: "row"; readonly items: readonly Expression[] }
  | Call
  | Aggregate;

export function childrenOf(expression: Expression): readonly Expression[] {
  switch (expression.kind) {
    case "unary":
    case "is":
    case "cast":
    case "collate":
      return [expression.operand];
    case "binary":
      return [expression.left, expression.right];
    case "logical":
      return expression.operands;
    case "in":
      return [expression.operand, ...expression.list];
    case "between":
      return [expression.operand, expression.low, expression.high];
    case "like":
      return present([expression.operand, expression.pattern, expression.escape]);
    case "regexp":
      return [expression.operand, expression.pattern];
    case "case": {
      const branches = expression.branches.flatMap((branch) => [branch.when, branch.then]);
      return present([expression.operand, ...branches, expression.otherwise]);
    }
    case "interval":
      return [expression.amount];
    case "row":
      return expression.items;
    case "call":
      return expression.args;
    case "aggregate":
      return [...expression.args, ...(expression.orderBy ?? []).map((order) => order.expression)];
    default:
      return [];
  }
}

function present(expressions: readonly (Expression | undefined)[]): Expression[] {
  return expressions.filter((expression) => expression !== undefined);
}

/** The expression and everything within it, parents first and from left to right. */
export function nodesOf(expression: Expression): Expression[] {
  const nodes: Expression[] = [];
  const pending = [expression];
  for (let node = pending.pop(); node; node = pending.pop()) {
    nodes.push(node);
    for (const child of childrenOf(node).toReversed()) pending.push(child);
  }
  return nodes;
}

/** Every mention of a column's value, repeats included. */
export function columnsOf(expression: Expression): ColumnReference[] {
  return nodesOf(expression).filter((node) => node.kind === "column");
}
