// Turns an expression into closures. Types are settled here, once, so that evaluating a row decides nothing.
import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import { isText } from "../types/column-type.js";
import { compileArithmetic, compileBitOperation, compileInversion, compileNegation } from "./arithmetic.js";
import { castToBytes, compileCast, compileCollate } from "./cast.js";
import { firstThatHolds } from "./choice.js";
import { between, compareTuples, inList, junction, not, type Tuple, wrongColumnCount } from "./comparison.js";
import type { Binary, Call, Case, Expression, Predicate } from "./expression.js";
import { functionNamed } from "./functions/index.js";
import { matchesRegexp } from "./functions/regexp.js";
import { addInterval } from "./interval.js";
import { like } from "./like.js";
import { compileLiteral } from "./literal.js";
import { asBoolean, combine, once, predicate, type Reader } from "./operand.js";
import { coercibilities, type Compiled, constant, type Scope } from "./scope.js";
import { SingleEvaluation } from "./single-evaluation.js";

export type { Compiled, Context, Scope } from "./scope.js";

export function compile(expression: Expression, scope: Scope): Compiled {
  switch (expression.kind) {
    case "null":
    case "boolean":
    case "number":
    case "string":
    case "hex":
    case "bits":
    case "temporal":
      return compileLiteral(expression, scope.session?.collation);
    case "column":
      return scope.column(expression);
    case "parameter":
      return constant(provided(scope.parameter?.(expression.index), "a ? parameter"));
    case "systemVariable":
      return {
        ...constant(provided(scope.systemVariable?.(expression), "a variable")),
        coercibility: coercibilities.system,
      };
    case "userVariable":
      return constant(provided(scope.userVariable?.(expression.name), "a variable"));
    case "insertedValue":
      return provided(scope.insertedValue?.(expression.column), "VALUES()");
    case "default":
      return provided(scope.defaultValue?.(expression.column), "DEFAULT");
    case "aggregate":
      if (!scope.aggregate) throw new SqlError(1111, "HY000", "Invalid use of group function");
      return scope.aggregate(expression);
    case "interval":
      throw new SqlError(1064, "42000", "You have an error in your SQL syntax: an INTERVAL must be added to a date");
    case "row":
      throw wrongColumnCount(1);
    default:
      return new Operation(scope).compile(expression);
  }
}

function provided<Answer>(answer: Answer | undefined, what: string): Answer {
  if (answer === undefined) throw notSupported(`${what} in this place`);
  return answer;
}

type Compound =
  Binary | Call | Case | Predicate | Extract<Expression, { kind: "unary" | "logical" | "cast" | "collate" }>;

/** Compiles one operator or call, and notes whether all that it draws on is constant. */
class Operation {
  private isConstant = true;
  private readonly operands = new SingleEvaluation();

  constructor(private readonly scope: Scope) {}

  compile(expression: Compound): Compiled {
    const compiled = this.inConnectionCollation(this.build(expression));
    return this.isConstant ? folded(compiled) : { ...this.operands.around(compiled), constant: false };
  }

  private inConnectionCollation(compiled: Compiled): Compiled {
    const { type, coercibility } = compiled;
    const collation = this.scope.session?.collation;
    if (coercibility !== coercibilities.generated || !isText(type) || !collation?.startsWith("utf8mb4"))
      return compiled;
    return { ...compiled, type: { ...type, collation } };
  }

  private readonly operand = (expression: Expression): Compiled => {
    const compiled = compile(expression, this.scope);
    if (compiled.constant) return compiled;
    this.isConstant = false;
    return expression.kind === "column" ? compiled : this.operands.share(compiled);
  };

  private readonly tuple = (expression: Expression): Tuple =>
    expression.kind === "row" ? expression.items.map(this.operand) : [this.operand(expression)];

  private build(expression: Compound): Compiled {
    switch (expression.kind) {
      case "unary":
        return unaryOperations[expression.operator](this.operand(expression.operand));
      case "binary":
        return this.binary(expression);
      case "logical": {
        const tests = expression.operands.map((operand) => asBoolean(this.operand(operand)));
        if (expression.operator !== "XOR") return predicate(junction(tests, expression.operator === "OR"));
        return predicate(combine(tests, (outcomes) => outcomes.filter(Boolean).length % 2 === 1));
      }
      case "case":
        return this.case(expression);
      case "cast":
        return compileCast(this.operand(expression.operand), expression.type, this.scope.session?.collation);
      case "collate":
        return compileCollate(this.operand(expression.operand), expression.collation);
      case "call":
        return this.call(expression);
      default:
        return predicate(expression.negated ? not(this.test(expression)) : this.test(expression));
    }
  }

  private binary({ operator, left, right }: Binary): Compiled {
    if (right.kind === "interval" && (operator === "+" || operator === "-")) {
      return addInterval(this.operand(left), this.operand(right.amount), right.unit, operator === "+" ? 1n : -1n);
    }
    if (left.kind === "interval" && operator === "+")
      return addInterval(this.operand(right), this.operand(left.amount), left.unit, 1n);
    switch (operator) {
      case "+":
      case "-":
      case "*":
      case "/":
      case "DIV":
      case "%":
        return compileArithmetic(operator, this.operand(left), this.operand(right));
      case "&":
      case "|":
      case "^":
      case "<<":
      case ">>":
        return compileBitOperation(operator, this.operand(left), this.operand(right));
      default:
        return predicate(compareTuples(operator, this.tuple(left), this.tuple(right)));
    }
  }

  private test(test: Predicate): Reader<boolean> {
    if (test.kind === "in") return inList(this.tuple(test.operand), test.list.map(this.tuple));
    const operand = this.operand(test.operand);
    switch (test.kind) {
      case "is": {
        const read = test.test === "NULL" ? operand.evaluate : asBoolean(operand);
        const wanted = { NULL: null, TRUE: true, FALSE: false }[test.test];
        return (row, context) => read(row, context) === wanted;
      }
      case "between":
        return between(operand, this.operand(test.low), this.operand(test.high));
      case "like":
        return like(operand, this.operand(test.pattern), test.escape && this.operand(test.escape));
      case "regexp":
        return matchesRegexp(operand, this.operand(test.pattern));
    }
  }

  private case({ operand, branches, otherwise }: Case): Compiled {
    const subject = operand && this.tuple(operand);
    const tests = branches.map(({ when }) =>
      subject ? compareTuples("=", subject, this.tuple(when)) : asBoolean(this.operand(when)),
    );
    const results = [...branches.map((branch) => branch.then), ...(otherwise ? [otherwise] : [])];
    return firstThatHolds(tests, results.map(this.operand));
  }

  private call({ name, args }: Call): Compiled {
    const [base, step] = args;
    const sign = dateArithmetic.get(name);
    if (sign && base && step && args.length === 2) {
      const interval = step.kind === "interval" ? step : ({ kind: "interval", amount: step, unit: "DAY" } as const);
      return this.binary({ kind: "binary", operator: sign, left: base, right: interval });
    }
    const definition = functionNamed(name);
    if (args.length < definition.arity[0] || args.length > definition.arity[1]) {
      throw new SqlError(1582, "42000", `Incorrect parameter count in the call to native function '${name}'`);
    }
    if (definition.varies === "byRow") this.isConstant = false;
    return definition.compile(args.map(this.operand), this.scope);
  }
}

const dateArithmetic = new Map(Object.entries({ DATE_ADD: "+", ADDDATE: "+", DATE_SUB: "-", SUBDATE: "-" } as const));

const unaryOperations = {
  "-": compileNegation,
  "~": compileInversion,
  NOT: (operand: Compiled) => predicate(not(asBoolean(operand))),
  BINARY: (operand: Compiled) => castToBytes(operand),
};

function folded(compiled: Compiled): Compiled {
  const asNumber = compiled.asNumber && folded(compiled.asNumber);
  return { ...compiled, constant: true, evaluate: once(compiled.evaluate), asNumber };
}
