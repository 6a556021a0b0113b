import type { Assignment } from "./assignment.js";
import { type Flaw, isNumeric, toBytes, toDateTime, toDecimal, toDouble, toInteger } from "./coerce.js";
import {
  type DecimalType,
  type FloatType,
  integerRange,
  type IntegerType,
  isBytes,
  isFloat,
  isTemporal,
  isText,
} from "./column-type.js";
import { formatDecimal, powerOfTen, unscaledAt } from "./decimal.js";
import { maxFloat, roundHalfEven } from "./float.js";
import { fullYear } from "./temporal-text.js";

function clamp<N extends bigint | number>(number: N, min: N, max: N, assignment: Assignment): N {
  if (number >= min && number <= max) return number;
  assignment.outOfRange();
  return number < min ? min : max;
}

/** A number out of range is reported before what trails it. */
function readInteger(assignment: Assignment, fit: (integer: bigint) => bigint): bigint {
  const { from, value, options } = assignment;
  let flaw: Flaw | undefined;
  const integer = toInteger(from, value, options.timeZone, (found) => (flaw = found));
  if (flaw === "unreadable") {
    assignment.incorrect("integer");
    return 0n;
  }
  const fitted = fit(integer);
  if (flaw) assignment.truncated();
  return fitted;
}

/** Unlike a double, it does not fit an unsigned column even if it rounds to 0. */
function isNegativeDecimal({ from, value }: Assignment): boolean {
  return from.kind === "decimal" && (value as string).startsWith("-");
}

export function assignInteger(assignment: Assignment, to: IntegerType): bigint {
  const { min, max } = integerRange(to);
  if (to.unsigned && isNegativeDecimal(assignment)) return clamp(-1n, min, max, assignment);
  return readInteger(assignment, (integer) => clamp(integer, min, max, assignment));
}

export function assignDecimal(assignment: Assignment, to: DecimalType): string {
  const { from, value, options } = assignment;
  const decimal = toDecimal(from, value, options.timeZone, () => assignment.incorrect("decimal"));
  const max = powerOfTen(to.precision) - 1n;
  const unscaled = to.unsigned && decimal.unscaled < 0n ? -1n : unscaledAt(decimal, to.scale);
  return formatDecimal({ unscaled: clamp(unscaled, to.unsigned ? 0n : -max, max, assignment), scale: to.scale });
}

export function assignFloat(assignment: Assignment, to: FloatType): number {
  const { from, value, options } = assignment;
  let double = toDouble(from, value, options.timeZone, () => assignment.truncated());
  let max = to.kind === "float" ? maxFloat : Number.MAX_VALUE;
  if (to.unsigned) double = clamp(double, 0, Infinity, assignment);
  if (to.digits && Number.isFinite(double)) {
    const unit = Number(`1e${to.digits.scale}`);
    const whole = Math.floor(double);
    double = whole + roundHalfEven((double - whole) * unit) / unit;
    max = Math.min(max, Number(`1e${to.digits.precision - to.digits.scale}`) - 1 / unit);
  }
  double = clamp(double, -max, max, assignment);
  // Adding zero turns -0 into 0, so that equal values are stored alike.
  return (to.kind === "float" ? Math.fround(double) : double) + 0;
}

export function assignBit(assignment: Assignment, length: number): bigint {
  const { from, value, options } = assignment;
  const max = (1n << BigInt(length)) - 1n;
  const fit = (integer: bigint): bigint => {
    const bits = integer < 0n && integer >= -(2n ** 63n) ? BigInt.asUintN(64, integer) : integer;
    if (bits >= 0n && bits <= max) return bits;
    assignment.tooLong();
    return max;
  };
  if (isNegativeDecimal(assignment)) return clamp(-1n, 0n, max, assignment);
  if (!isBytes(from) && (!isText(from) || options.altering)) return readInteger(assignment, fit);
  const digits = toBytes(from, value, options.timeZone).toString("hex").replace(/^0+/, "");
  return fit(BigInt(`0x0${digits.slice(0, 17)}`));
}

export function assignYear(assignment: Assignment): bigint {
  const { from, value, options } = assignment;
  const fit = (year: bigint): bigint => {
    if (year === 0n || (year >= 1901n && year <= 2155n)) return year;
    assignment.outOfRange();
    return 0n;
  };
  if (isTemporal(from)) return fit(BigInt(toDateTime(from, value, options)?.value.year ?? -1));
  if (isNegativeDecimal(assignment)) return fit(-1n);
  const isWritten =
    !isNumeric(from) && typeof value !== "bigint" && (from.kind !== "json" || assignment.text.startsWith('"'));
  const zeroIs2000 = isWritten && assignment.text.length !== 4;
  return readInteger(assignment, (rounded) => {
    const year = isFloat(from) ? BigInt(Math.floor(value as number)) : rounded;
    const isShort = year < 100n && (year > 0n || (year === 0n && zeroIs2000));
    return fit(isShort ? BigInt(fullYear(Number(year))) : year);
  });
}
