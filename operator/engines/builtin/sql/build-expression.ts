// What the grammar's actions use to build expressions. Nothing here recurses over a chain, however long it is.
import type {
  ArithmeticOperator,
  BitOperator,
  Call,
  ColumnReference,
  Expression,
  Literal,
  SystemVariable,
} from "../schema/expression/expression.js";
import { bytesOf, hasRawBytes } from "../../../mysql-text/quoted-text.js";

type LogicalOperator = "AND" | "OR" | "XOR";
type Operator = ArithmeticOperator | BitOperator;
type Tail<Name> = readonly (readonly [Name, Expression])[];
type Combine<Name> = (operator: Name, left: Expression, right: Expression) => Expression;

const precedence: Record<Operator | LogicalOperator, number> = {
  OR: 1,
  XOR: 2,
  AND: 3,
  "|": 4,
  "&": 5,
  "<<": 6,
  ">>": 6,
  "+": 7,
  "-": 7,
  "*": 8,
  "/": 8,
  "%": 8,
  DIV: 8,
  "^": 9,
};

/** Groups a flat run of left-associative operators by their precedence. */
function group<Name extends keyof typeof precedence>(
  head: Expression,
  tail: Tail<Name>,
  combine: Combine<Name>,
): Expression {
  const waiting: { left: Expression; operator: Name }[] = [];
  let current = head;
  const reduceDownTo = (level: number): void => {
    while (waiting.length > 0 && precedence[waiting.at(-1)!.operator] >= level) {
      const { left, operator } = waiting.pop()!;
      current = combine(operator, left, current);
    }
  };
  for (const [operator, operand] of tail) {
    reduceDownTo(precedence[operator]);
    waiting.push({ left: current, operator });
    current = operand;
  }
  reduceDownTo(0);
  return current;
}

export function arithmetic(head: Expression, tail: Tail<Operator>): Expression {
  if (tail.length === 0) return head;
  return group(head, tail, (operator, left, right) => ({ kind: "binary", operator, left, right }));
}

export function logical(head: Expression, tail: Tail<LogicalOperator>): Expression {
  if (tail.length === 0) return head;
  return group(head, tail, (operator, left, right) => {
    if (left.kind !== "logical" || left.operator !== operator) {
      return { kind: "logical", operator, operands: [left, right] };
    }
    // The node is still ours alone, and copying it for each operand would be quadratic.
    (left.operands as Expression[]).push(right);
    return left;
  });
}

/** Gives each comparison or IS test what stands to its left. */
export function chain(head: Expression, tests: readonly Extract<Expression, { kind: "binary" | "is" }>[]): Expression {
  return tests.reduce<Expression>((left, test) => {
    if (test.kind === "is") return { ...test, operand: left };
    return { kind: "binary", operator: test.operator, left, right: test.right };
  }, head);
}

export function unary(operators: readonly ("+" | "-" | "~" | "NOT" | "BINARY")[], innermost: Expression): Expression {
  return operators.reduceRight<Expression>((operand, operator) => {
    if (operator === "+") return operand;
    if (operator === "-" && operand.kind === "number" && !operand.text.startsWith("-")) {
      return { kind: "number", text: `-${operand.text}` };
    }
    return { kind: "unary", operator, operand };
  }, innermost);
}

export function collate(innermost: Expression, collations: readonly string[]): Expression {
  return collations.reduce<Expression>((operand, collation) => ({ kind: "collate", operand, collation }), innermost);
}

export function string(value: string): Literal {
  if (!hasRawBytes(value)) return { kind: "string", value };
  return { kind: "hex", digits: bytesOf(value).toString("hex"), charset: "binary" };
}

export function introduced(charset: string, literal: Extract<Literal, { charset?: string }>): Literal {
  return { ...literal, charset };
}

export function call(name: string, args: readonly (Expression | null)[]): Call {
  return { kind: "call", name, args: args.filter((argument) => argument !== null) };
}

export function column(parts: readonly string[]): ColumnReference {
  const name = parts.at(-1)!;
  if (parts.length === 1) return { kind: "column", name };
  if (parts.length === 2) return { kind: "column", name, table: parts[0] };
  return { kind: "column", name, table: parts[1], database: parts[0] };
}

export function jsonPath(document: ColumnReference, { path, unquote }: { path: string; unquote: boolean }): Call {
  const extracted = call("JSON_EXTRACT", [document, string(path)]);
  return unquote ? call("JSON_UNQUOTE", [extracted]) : extracted;
}

export function systemVariable(written: string): SystemVariable {
  const [, scope, name = ""] = /^(?:(global|session|local)\.)?(.*)$/s.exec(written.toLowerCase())!;
  if (!scope) return { kind: "systemVariable", name };
  return { kind: "systemVariable", name, scope: scope === "global" ? "global" : "session" };
}

/** The parser gives null for an optional part that is missing, where the tree has no field. */
export function withoutNulls(node: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(node).filter(([, value]) => value !== null));
}
