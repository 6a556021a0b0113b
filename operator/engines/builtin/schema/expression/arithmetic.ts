import { SqlError } from "../../../../mysql-text/sql-error.js";
import {
  bigintType,
  type ColumnType,
  doubleType,
  integerRange,
  type IntegerType,
  isUnsigned,
  maxDecimalPrecision,
  maxDecimalScale,
  unsignedBigintType,
} from "../types/column-type.js";
import {
  absolute,
  addDecimals,
  type Decimal,
  divideDecimals,
  formatDecimal,
  parseDecimal,
  powerOfTen,
  rescale,
  unscaledAt,
} from "../types/decimal.js";
import type { ArithmeticOperator, BitOperator } from "./expression.js";
import { asDecimal, asDouble, asInteger, combine, numeric, peek, type Reader } from "./operand.js";
import { decimalType, numberKind, scaleOf, wholeDigitsOf } from "./result-type.js";
import { complain, type Compiled, type Context } from "./scope.js";

/** MySQL's div_precision_increment. */
export const divisionDigits = 4;
const maxWorkingScale = 72;

function outOfRange(type: string, operation: string): SqlError {
  return new SqlError(1690, "22003", `${type} value is out of range in '${operation}'`);
}

export function checkedInteger(integer: bigint, type: IntegerType, describe: () => string): bigint {
  const { min, max } = integerRange(type);
  if (integer >= min && integer <= max) return integer;
  throw outOfRange(type.unsigned ? "BIGINT UNSIGNED" : "BIGINT", describe());
}

export function checkedDouble(double: number, describe: () => string): number {
  if (Number.isFinite(double)) return double;
  throw outOfRange("DOUBLE", describe());
}

export function dividedByZero(context: Context): null {
  complain(context, new SqlError(1365, "22012", "Division by 0"));
  return null;
}

/**
 * A decimal result that shows `scale` places. As in MySQL, further arithmetic sees all `workingScale` of them,
 * which is why 1 / 3 * 3 is 1.0000.
 */
export function decimalResult(
  read: Reader<Decimal>,
  wholeDigits: number,
  scale: number,
  workingScale = scale,
): Compiled {
  const at = (places: number): Compiled => ({
    type: decimalType(wholeDigits, places),
    evaluate: combine([read], ([decimal]) => {
      const rounded = rescale(decimal, places);
      if (absolute(rounded.unscaled) < powerOfTen(maxDecimalPrecision + places)) return formatDecimal(rounded);
      throw outOfRange("DECIMAL", formatDecimal(rounded));
    }),
  });
  const shown = at(Math.min(scale, maxDecimalScale));
  return workingScale > scaleOf(shown.type)
    ? { ...shown, asNumber: at(Math.min(workingScale, maxWorkingScale)) }
    : shown;
}

export function compileArithmetic(operator: ArithmeticOperator, left: Compiled, right: Compiled): Compiled {
  const kinds = [left, right].map((operand) => numberKind(numeric(operand).type));
  const unsigned = isUnsigned(numeric(left).type) || (operator !== "%" && isUnsigned(numeric(right).type));
  const integerType = unsigned ? unsignedBigintType : bigintType;
  if (operator === "DIV") return integerDivision(left, right, integerType);
  if (kinds.includes("double")) return doubleArithmetic(operator, left, right);
  if (kinds.includes("decimal") || operator === "/") return decimalArithmetic(operator, left, right);
  const apply = integerOperations[operator];
  const evaluate = combine([asInteger(left), asInteger(right)], ([a, b], context) => {
    if (operator === "%" && b === 0n) return dividedByZero(context);
    return checkedInteger(apply(a, b), integerType, () => `(${a} ${operator} ${b})`);
  });
  return { type: integerType, evaluate };
}

type Operation<N> = (a: N, b: N) => N;
type Ordinary = Exclude<ArithmeticOperator, "DIV">;

const integerOperations: Record<Exclude<Ordinary, "/">, Operation<bigint>> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "%": (a, b) => a % b,
};

const doubleOperations: Record<Ordinary, Operation<number>> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "%": (a, b) => a % b,
};

const decimalOperations: Record<Ordinary, Operation<Decimal>> = {
  "+": addDecimals,
  "-": (a, b) => addDecimals(a, { ...b, unscaled: -b.unscaled }),
  "*": (a, b) => ({ unscaled: a.unscaled * b.unscaled, scale: a.scale + b.scale }),
  "/": (a, b) => divideDecimals(a, b, quotientScale(a.scale, b.scale)),
  "%": (a, b) => {
    const scale = Math.max(a.scale, b.scale);
    return { unscaled: unscaledAt(a, scale) % unscaledAt(b, scale), scale };
  },
};

/** MySQL works in groups of nine digits. */
export function quotientScale(dividendScale: number, divisorScale: number): number {
  const groups = (digits: number): number => Math.ceil(digits / 9) * 9;
  return groups(Math.max(groups(dividendScale) + groups(divisorScale), dividendScale + divisorScale + divisionDigits));
}

function doubleArithmetic(operator: Ordinary, left: Compiled, right: Compiled): Compiled {
  const apply = doubleOperations[operator];
  const evaluate = combine([asDouble(left), asDouble(right)], ([a, b], context) => {
    if ((operator === "/" || operator === "%") && b === 0) return dividedByZero(context);
    return checkedDouble(apply(a, b), () => `(${a} ${operator} ${b})`);
  });
  return { type: doubleType, evaluate };
}

function resultScale(operator: Ordinary, a: ColumnType, b: ColumnType): number {
  if (operator === "/") return scaleOf(a) + divisionDigits;
  return operator === "*" ? scaleOf(a) + scaleOf(b) : Math.max(scaleOf(a), scaleOf(b));
}

function decimalArithmetic(operator: Ordinary, left: Compiled, right: Compiled): Compiled {
  const apply = decimalOperations[operator];
  const read = combine([asDecimal(left), asDecimal(right)], ([a, b], context) =>
    (operator === "/" || operator === "%") && b.unscaled === 0n ? dividedByZero(context) : apply(a, b),
  );
  const [a, b] = [numeric(left).type, numeric(right).type];
  const workingScale = operator === "/" ? quotientScale(scaleOf(a), scaleOf(b)) : resultScale(operator, a, b);
  const wholeDigits = wholeDigitsOf(a) + (operator === "/" ? scaleOf(b) : wholeDigitsOf(b));
  return decimalResult(read, wholeDigits, resultScale(operator, left.type, right.type), workingScale);
}

function integerDivision(left: Compiled, right: Compiled, type: IntegerType): Compiled {
  const evaluate = combine([asDecimal(left), asDecimal(right)], ([a, b], context) => {
    if (b.unscaled === 0n) return dividedByZero(context);
    return checkedInteger(
      divideDecimals(a, b, 0).unscaled,
      type,
      () => `(${formatDecimal(a)} DIV ${formatDecimal(b)})`,
    );
  });
  return { type, evaluate };
}

/** A function such as ABS, which keeps its operand's kind of number. */
export function mapNumber(
  operand: Compiled,
  name: string,
  integerType: IntegerType,
  apply: { exact(unscaled: bigint): bigint; double(double: number): number },
): Compiled {
  const { type } = numeric(operand);
  switch (numberKind(type)) {
    case "integer": {
      const map = ([a]: readonly [bigint]): bigint =>
        checkedInteger(apply.exact(a), integerType, () => `${name}(${a})`);
      return { type: integerType, evaluate: combine([asInteger(operand)], map) };
    }
    case "decimal": {
      const read = combine([asDecimal(operand)], ([a]) => ({ ...a, unscaled: apply.exact(a.unscaled) }));
      return decimalResult(read, wholeDigitsOf(type), scaleOf(operand.type), scaleOf(type));
    }
    case "double":
      return { type: doubleType, evaluate: combine([asDouble(operand)], ([a]) => apply.double(a)) };
  }
}

export function compileNegation(operand: Compiled): Compiled {
  // -18446744073709551615 is a decimal, not an overflow.
  const known = operand.type.kind === "integer" ? peek(operand, asInteger) : undefined;
  if (known !== undefined && (known > 2n ** 63n || known === -(2n ** 63n))) {
    return decimalResult(() => parseDecimal(String(-known)), 20, 0);
  }
  return mapNumber(operand, "-", bigintType, { exact: (unscaled) => -unscaled, double: (double) => -double });
}

/** As an unsigned 64-bit integer. */
export function asBits(operand: Compiled): Reader<bigint> {
  return combine([asInteger(operand)], ([integer]) => wrapTo64Bits(integer));
}

export function wrapTo64Bits(integer: bigint): bigint {
  if (integer < -(2n ** 63n)) return 2n ** 63n;
  return integer >= 2n ** 64n ? 2n ** 64n - 1n : BigInt.asUintN(64, integer);
}

const bitOperations: Record<BitOperator, Operation<bigint>> = {
  "&": (a, b) => a & b,
  "|": (a, b) => a | b,
  "^": (a, b) => a ^ b,
  "<<": (a, b) => (b < 64n ? BigInt.asUintN(64, a << b) : 0n),
  ">>": (a, b) => (b < 64n ? a >> b : 0n),
};

export function compileBitOperation(operator: BitOperator, left: Compiled, right: Compiled): Compiled {
  const apply = bitOperations[operator];
  return { type: unsignedBigintType, evaluate: combine([asBits(left), asBits(right)], ([a, b]) => apply(a, b)) };
}

export function compileInversion(operand: Compiled): Compiled {
  return { type: unsignedBigintType, evaluate: combine([asBits(operand)], ([bits]) => BigInt.asUintN(64, ~bits)) };
}
