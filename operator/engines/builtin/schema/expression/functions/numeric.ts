import { SqlError } from "../../../../../mysql-text/sql-error.js";
import {
  bigintType,
  doubleType,
  type IntegerType,
  isUnsigned,
  maxDecimalScale,
  unsignedBigintType,
} from "../../types/column-type.js";
import { absolute, type Decimal, formatDecimal, rescale, type Rounding, unscaledAt } from "../../types/decimal.js";
import { roundHalfEven } from "../../types/float.js";
import { checkedDouble, checkedInteger, compileArithmetic, decimalResult, mapNumber } from "../arithmetic.js";
import { asCount, asDecimal, asDouble, combine, numeric, peek, type Reader } from "../operand.js";
import { numberKind, scaleOf, wholeDigitsOf } from "../result-type.js";
import { complain, type Compiled, constant, type Context } from "../scope.js";
import { counting, type Family, fixed, type FunctionDefinition, optional, plainText, unary } from "./definition.js";

function integerTypeOf(operand: Compiled): IntegerType {
  return isUnsigned(numeric(operand).type) ? unsignedBigintType : bigintType;
}

const doubleRoundings = { halfUp: roundHalfEven, truncate: Math.trunc, floor: Math.floor, ceiling: Math.ceil };

function roundDouble(double: number, places: number, rounding: Rounding): number {
  const unit = Number(`1e${Math.abs(places)}`);
  const round = doubleRoundings[rounding];
  if (places >= 0) return Number.isFinite(double * unit) ? round(double * unit) / unit : double;
  return Number.isFinite(unit) ? checkedDouble(round(double / unit) * unit, () => `round(${double})`) : 0;
}

function roundDecimal(decimal: Decimal, places: number, rounding: Rounding): Decimal {
  const rounded = rescale(decimal, Math.max(-100, Math.min(places, maxDecimalScale)), rounding);
  return rounded.scale < 0 ? rescale(rounded, 0) : rounded;
}

function round(operand: Compiled, places: Compiled | undefined, rounding: Rounding): Compiled {
  const { type } = numeric(operand);
  const readPlaces = optional(places, asCount, 0);
  if (numberKind(type) === "double") {
    return {
      type: doubleType,
      evaluate: combine([asDouble(operand), readPlaces], (args) => roundDouble(...args, rounding)),
    };
  }
  const read = combine([asDecimal(operand), readPlaces], (args) => roundDecimal(...args, rounding));
  if (
    numberKind(type) === "integer" ||
    ((rounding === "floor" || rounding === "ceiling") && wholeDigitsOf(type) < 18)
  ) {
    const result = numberKind(type) === "integer" ? integerTypeOf(operand) : bigintType;
    const check = ([decimal]: readonly [Decimal]): bigint =>
      checkedInteger(unscaledAt(decimal, 0), result, () => "round");
    return { type: result, evaluate: combine([read], check) };
  }
  const scale = places ? (peek(places, asCount) ?? scaleOf(operand.type)) : 0;
  return decimalResult(read, wholeDigitsOf(type) + 1, Math.max(0, Math.min(scale, maxDecimalScale)));
}

/** NULL outside the function's domain. */
function real(apply: (...doubles: number[]) => number, arity: [number, number] = [1, 1]): FunctionDefinition {
  const compile = (args: readonly Compiled[]): Compiled => ({
    type: doubleType,
    evaluate: combine(args.map(asDouble), (doubles) => {
      const result = apply(...doubles);
      return Number.isNaN(result) ? null : checkedDouble(result, () => `${apply.name}(${doubles.join(",")})`);
    }),
  });
  return { arity, compile };
}

function invalidLogarithm(context: Context): null {
  complain(context, new SqlError(3020, "2201E", "Invalid argument for logarithm"));
  return null;
}

function logarithm(apply: (double: number) => number): FunctionDefinition {
  return unary(doubleType, asDouble, (double, context) => (double > 0 ? apply(double) : invalidLogarithm(context)));
}

function logarithmInBase(first: Compiled, second: Compiled | undefined): Compiled {
  const readers = [second ? asDouble(first) : () => Math.E, asDouble(second ?? first)] as const;
  const evaluate = combine(readers, ([base, double], context) =>
    base > 0 && base !== 1 && double > 0 ? Math.log(double) / Math.log(base) : invalidLogarithm(context),
  );
  return { type: doubleType, evaluate };
}

function pow(base: number, exponent: number): number {
  const result = base ** exponent;
  return Number.isNaN(result) ? Infinity : result;
}

/** MySQL's generator, so that a seed gives the numbers that it gives there. */
function seededRandom(seed: number): () => number {
  const max = 0x3fffffff;
  let first = ((Math.imul(seed, 0x10001) + 55555555) >>> 0) % max;
  let second = (Math.imul(seed, 0x10000001) >>> 0) % max;
  return () => {
    first = (first * 3 + second) % max;
    second = (first + second + 33) % max;
    return first / max;
  };
}

function random(seed: Compiled | undefined): Compiled {
  if (!seed) return { type: doubleType, evaluate: (_, context) => context.random() };
  const readSeed = asCount(seed);
  let next: (() => number) | undefined;
  const evaluate: Reader<number> = (row, context) => {
    if (!next || !seed.constant) next = seededRandom(readSeed(row, context) ?? 0);
    return next();
  };
  return { type: doubleType, evaluate };
}

function format(operand: Compiled, places: Compiled): Compiled {
  const readPlaces = combine([asCount(places)], ([count]) => Math.max(0, Math.min(count, maxDecimalScale)));
  const rounded = round(
    operand,
    { type: bigintType, evaluate: combine([readPlaces], ([count]) => BigInt(count)) },
    "halfUp",
  );
  const evaluate = combine(
    [asDecimal(numberKind(operand.type) === "double" ? rounded : operand), readPlaces],
    ([decimal, scale]) =>
      formatDecimal(rescale(decimal, scale)).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")),
  );
  return plainText(512, evaluate);
}

export const numericFunctions: Family = {
  ABS: fixed((operand) => mapNumber(operand, "abs", integerTypeOf(operand), { exact: absolute, double: Math.abs })),
  SIGN: counting(asDouble, Math.sign),
  MOD: fixed((left, right) => compileArithmetic("%", left, right)),
  ROUND: fixed((operand, places) => round(operand, places, "halfUp"), 1),
  TRUNCATE: fixed((operand, places) => round(operand, places, "truncate")),
  FLOOR: fixed((operand) => round(operand, undefined, "floor")),
  "CEIL|CEILING": fixed((operand) => round(operand, undefined, "ceiling")),
  FORMAT: fixed(format),
  "POW|POWER": real(pow, [2, 2]),
  SQRT: real(Math.sqrt),
  EXP: real(Math.exp),
  LN: logarithm(Math.log),
  LOG: fixed(logarithmInBase, 1),
  LOG2: logarithm(Math.log2),
  LOG10: logarithm(Math.log10),
  PI: fixed(() => constant({ type: { kind: "double", digits: { precision: 8, scale: 6 } }, value: Math.PI })),
  SIN: real(Math.sin),
  COS: real(Math.cos),
  TAN: real(Math.tan),
  ASIN: real(Math.asin),
  ACOS: real(Math.acos),
  "ATAN|ATAN2": real((y, x = 1) => Math.atan2(y, x), [1, 2]),
  DEGREES: real((radians) => radians * (180 / Math.PI)),
  RADIANS: real((degrees) => degrees * (Math.PI / 180)),
  RAND: { ...fixed(random, 1), varies: "byRow" },
};
