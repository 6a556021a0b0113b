import { compile } from "../../../schema/expression/compile.js";
import { columnsOf, type Binary, type Expression, type Predicate } from "../../../schema/expression/expression.js";
import { likePrefix, lookupValue, supportsRange } from "../../../schema/expression/lookup.js";
import type { Compiled, Scope } from "../../../schema/expression/scope.js";
import { encodeKeyTextPrefix } from "../../../schema/types/key-codec.js";
import type { Value } from "../../../schema/types/value.js";
import type { Evaluation } from "../evaluation.js";
import { findColumn, type PlacedPart, type Relation } from "../relation.js";
import { boundedSpan, intersectionOf, notNullSpan, past, pointSpan, unionOf, type Spans } from "./spans.js";

const mirrored = { "=": "=", "<=>": "<=>", "<": ">", "<=": ">=", ">": "<", ">=": "<=" } as const;
type Comparison = keyof typeof mirrored;

function isComparison(operator: Binary["operator"]): operator is Comparison {
  return Object.hasOwn(mirrored, operator);
}

/** Finds which values of one key part a condition can be true for. It may admit too many, never too few. */
export class PartConstraints {
  private scope: Scope | undefined;

  constructor(
    private readonly part: PlacedPart,
    private readonly relation: Relation,
    private readonly evaluation: Evaluation,
  ) {}

  of(condition: Expression): Spans {
    switch (condition.kind) {
      case "logical": {
        if (condition.operator === "XOR") return undefined;
        const operands = condition.operands.map((operand) => this.of(operand));
        return condition.operator === "OR" ? unionOf(operands) : operands.reduce(intersectionOf);
      }
      case "binary":
        return isComparison(condition.operator)
          ? this.compared(condition.left, condition.operator, condition.right)
          : undefined;
      case "is":
        if (condition.test !== "NULL" || !this.isPart(condition.operand)) return undefined;
        return [condition.negated ? notNullSpan(this.part) : pointSpan(this.part, null)];
      case "in":
      case "between":
      case "like":
        return condition.negated ? undefined : this.tested(condition);
      default:
        return undefined;
    }
  }

  private tested(test: Extract<Predicate, { kind: "in" | "between" | "like" }>): Spans {
    const { operand } = test;
    if (operand.kind !== "row" && !this.isPart(operand)) return undefined;
    switch (test.kind) {
      case "in":
        return unionOf(test.list.map((item) => this.compared(operand, "=", item)));
      case "between": {
        // All three are compared as one type, so a bound that the key cannot take spoils the other one too.
        const [low, high] = [this.compared(operand, ">=", test.low), this.compared(operand, "<=", test.high)];
        return low && high && intersectionOf(low, high);
      }
      case "like":
        return test.escape ? undefined : this.startingWith(test.pattern);
    }
  }

  private compared(left: Expression, operator: Comparison, right: Expression): Spans {
    if (left.kind === "row" && right.kind === "row") return this.rowsCompared(left.items, operator, right.items);
    if (this.isPart(left)) return this.comparedWith(operator, right);
    return this.isPart(right) ? this.comparedWith(mirrored[operator], left) : undefined;
  }

  private rowsCompared(left: readonly Expression[], operator: Comparison, right: readonly Expression[]): Spans {
    if (operator === "=" || operator === "<=>") {
      return left.map((item, at) => this.compared(item, operator, right[at]!)).reduce(intersectionOf);
    }
    return this.compared(left[0]!, operator.startsWith("<") ? "<=" : ">=", right[0]!);
  }

  private comparedWith(operator: Comparison, other: Expression): Spans {
    const value = this.keyValueOf(other);
    if (value === undefined) return undefined;
    if (value === null && operator !== "<=>") return [];
    if (operator === "=" || operator === "<=>") return [pointSpan(this.part, value)];
    if (!supportsRange(this.part.type)) return undefined;
    const side = operator.startsWith(">") ? "lower" : "upper";
    const span = boundedSpan(this.part, side, { value, inclusive: operator.endsWith("=") });
    return span.start < span.end ? [span] : [];
  }

  private startingWith(pattern: Expression): Spans {
    const { type, prefixLength, descending } = this.part;
    const compiled = this.constantOf(pattern);
    const text = compiled && likePrefix(type, compiled, this.evaluation);
    if (!text || descending) return undefined;
    const start = encodeKeyTextPrefix(type, text, { prefixLength });
    return start === undefined ? undefined : [{ start, end: start + past, point: false }];
  }

  private keyValueOf(expression: Expression): Value | undefined {
    const compiled = this.constantOf(expression);
    return compiled && lookupValue(this.part.type, compiled, this.evaluation);
  }

  private constantOf(expression: Expression): Compiled | undefined {
    if (columnsOf(expression).length > 0) return undefined;
    const compiled = compile(expression, (this.scope ??= this.evaluation.scope(this.relation, "where clause")));
    return compiled.constant ? compiled : undefined;
  }

  private isPart(expression: Expression): boolean {
    return expression.kind === "column" && findColumn(this.relation, expression) === this.part.position;
  }
}
