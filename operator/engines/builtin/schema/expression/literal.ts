import { SqlError } from "../../../../mysql-text/sql-error.js";
import { formatDate, formatDateTime, fromEpoch, hasZeroPart, maxTime } from "../types/calendar.js";
import { decodeText } from "../types/charset.js";
import { charsetOf, defaultCollation, resolveCollation } from "../types/collation.js";
import {
  bigintType,
  dateType,
  doubleType,
  integerRange,
  maxDecimalPrecision,
  maxDecimalScale,
  nullType,
  unsignedBigintType,
} from "../types/column-type.js";
import { absolute, formatDecimal, parseDecimal, rescale } from "../types/decimal.js";
import { fractionDigitsIn, parseDateTime, parseTime } from "../types/temporal-text.js";
import { toLocal } from "../types/time-zone.js";
import type { Literal } from "./expression.js";
import { textType } from "./result-type.js";
import { type Compiled, constant, type TypedValue } from "./scope.js";

export { textType } from "./result-type.js";

export function compileLiteral(literal: Literal, collation = defaultCollation): Compiled {
  switch (literal.kind) {
    case "null":
      return constant({ type: nullType, value: null });
    case "boolean":
      return { ...constant(typedValueOf(literal.value)), boolean: true };
    case "number":
      return constant(numberOf(literal.text));
    case "string":
      if (literal.charset !== undefined) return constant(introduced(Buffer.from(literal.value), literal.charset));
      return constant(
        collation === "binary" ? typedValueOf(Buffer.from(literal.value)) : textOf(literal.value, collation),
      );
    case "hex":
      return bytesLiteral(literal.digits, literal.charset);
    case "bits":
      return bytesLiteral(hexOfBits(literal.digits), literal.charset);
    case "temporal":
      return constant(temporalOf(literal.type, literal.text));
  }
}

function textOf(value: string, collation: string): TypedValue {
  return { type: textType(value.length, collation), value };
}

function numberOf(text: string): TypedValue {
  if (/^-?\d{1,20}$/.test(text)) return integerOf(BigInt(text));
  if (!/e/i.test(text)) return decimalValueOf(text);
  return doubleOf(Number(text), text);
}

function doubleOf(value: number, text: string): TypedValue {
  if (Number.isFinite(value)) return { type: doubleType, value };
  throw new SqlError(1367, "22007", `Illegal double '${text.slice(0, 64)}' value found during parsing`);
}

function integerOf(value: bigint): TypedValue {
  const { min, max } = integerRange(bigintType);
  if (value >= min && value <= max) return { type: bigintType, value };
  return value > 0n && value < 2n ** 64n ? { type: unsignedBigintType, value } : decimalValueOf(value.toString());
}

/** `text` is digits, with a sign and a point at most. One too large for any DECIMAL is a double. */
export function decimalValueOf(text: string): TypedValue {
  const exact = parseDecimal(text);
  const decimal = rescale(exact, Math.min(exact.scale, maxDecimalScale));
  const precision = Math.max(absolute(decimal.unscaled).toString().length, decimal.scale);
  if (precision - decimal.scale > maxDecimalPrecision) return doubleOf(Number(text), text);
  const type = { kind: "decimal", precision: Math.min(precision, maxDecimalPrecision), scale: decimal.scale } as const;
  return { type, value: formatDecimal(decimal) };
}

function introduced(bytes: Buffer, charset: string): TypedValue {
  const collation = resolveCollation({ charset }, defaultCollation);
  if (collation === "binary") return typedValueOf(bytes);
  const text = decodeText(bytes, charsetOf(collation));
  if (text !== undefined) return textOf(text, collation);
  throw new SqlError(
    1300,
    "HY000",
    `Invalid ${charset} character string: '${bytes.toString("hex", 0, 16).toUpperCase()}'`,
  );
}

function hexOfBits(digits: string): string {
  const whole = digits.padStart(Math.ceil(digits.length / 8) * 8, "0");
  return whole.replace(/[01]{4}/g, (nibble) => parseInt(nibble, 2).toString(16));
}

function bytesLiteral(digits: string, charset: string | undefined): Compiled {
  const bytes = Buffer.from(digits.length % 2 === 0 ? digits : `0${digits}`, "hex");
  if (charset !== undefined) return constant(introduced(bytes, charset));
  const significant = digits.replace(/^0+/, "");
  // Past 64 bits any number will do, so long as it is out of every integer's range.
  const value = BigInt(`0x0${significant.slice(0, 17)}`);
  const asNumber = constant(significant.length > 16 ? integerOf(value) : { type: unsignedBigintType, value });
  return { ...constant(typedValueOf(bytes)), asNumber };
}

function temporalOf(kind: "DATE" | "TIME" | "TIMESTAMP", text: string): TypedValue {
  const fraction = fractionDigitsIn(text);
  if (kind === "TIME") {
    const time = parseTime(text, "UTC");
    if (time?.complete && Math.abs(time.value) <= maxTime)
      return { type: { kind: "time", fraction }, value: time.value };
  } else {
    const date = parseDateTime(text, "UTC");
    if (date?.complete && !hasZeroPart(date.value) && (kind === "TIMESTAMP") === hasTimeOfDay(text)) {
      if (kind === "DATE") return { type: dateType, value: formatDate(date.value) };
      return { type: { kind: "datetime", fraction }, value: formatDateTime(date.value) };
    }
  }
  const name = kind === "TIMESTAMP" ? "DATETIME" : kind;
  throw new SqlError(1525, "HY000", `Incorrect ${name} value: '${text.slice(0, 128)}'`);
}

/** For a text that is known to be a date. */
export function hasTimeOfDay(text: string): boolean {
  return /^\s*(\d{9}|\d+T\d|\d+\D+\d+\D+\d+\D+\d)/.test(text);
}

/** A JavaScript value as a parameter. A `Date` is shown in `timeZone`. */
export function typedValueOf(
  value: null | boolean | number | bigint | string | Buffer | Date,
  timeZone = "+00:00",
): TypedValue {
  if (value === null) return { type: nullType, value };
  if (typeof value === "string") return textOf(value, defaultCollation);
  if (Buffer.isBuffer(value)) return { type: textType(value.length, "binary"), value };
  if (value instanceof Date) {
    const year = value.getUTCFullYear();
    if (!(year >= 0 && year <= 9999)) throw new SqlError(1292, "22007", `Incorrect datetime value: '${String(value)}'`);
    return {
      type: { kind: "datetime", fraction: 3 },
      value: formatDateTime(toLocal(fromEpoch(value.getTime()), timeZone)),
    };
  }
  if (typeof value === "number" && !Number.isSafeInteger(value)) return doubleOf(value, String(value));
  return integerOf(BigInt(value));
}
