// What an index needs of a condition. A wrong answer here would lose rows, so any doubt means no index.
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { membersNamed } from "../types/assign-string.js";
import { dateTimeOf, formatDateTime, hasZeroPart } from "../types/calendar.js";
import { toText } from "../types/coerce.js";
import { collationNamed } from "../types/collation.js";
import {
  collationOf,
  type ColumnType,
  hasMembers,
  isBytes,
  isFloat,
  isText,
  maxDecimalPrecision,
  type MembersType,
} from "../types/column-type.js";
import { absolute, fitsScale, formatDecimal, parseDecimal, powerOfTen, rescale } from "../types/decimal.js";
import { textKey } from "../types/key-codec.js";
import { isSteadyAround, toUtc } from "../types/time-zone.js";
import type { PresentValue, Value } from "../types/value.js";
import { comparable, type Domain, domainOf } from "./domain.js";
import { splitPattern } from "./like.js";
import { asBytes, asCharacters, asDecimal, asText } from "./operand.js";
import { comparisonCollation, isString } from "./result-type.js";
import { columnAt, type Compiled, type Context } from "./scope.js";

/** ENUM and SET keys go by position, but `<` compares their text. */
export function supportsRange(type: ColumnType): boolean {
  return !hasMembers(type);
}

/**
 * The value whose key stands among a column's keys just where the constant stands among its values. It need not fit
 * the column. Null if the constant is NULL; undefined if there is no such value.
 */
export function lookupValue(type: ColumnType, constant: Compiled, context: Context): Value | undefined {
  if (constant.evaluate([], context) === null) return null;
  const domain = domainOf([columnAt(0, type), constant]);
  try {
    // The condition is evaluated again for each row, which is when it warns.
    return valueIn(domain, type, constant, { ...context, strict: true }) ?? undefined;
  } catch (error) {
    if (error instanceof SqlError && error.code === 1292) return undefined;
    throw error;
  }
}

function valueIn(domain: Domain, type: ColumnType, constant: Compiled, context: Context): Value | undefined {
  switch (domain.kind) {
    case "string":
      if (domain.collation !== (collationOf(type) ?? "binary")) return undefined;
      if (isBytes(type)) return asBytes(constant)([], context);
      return stringValue(type, asCharacters(constant, domain.collation)([], context));
    case "integer":
    case "decimal":
      return exactValue(type, constant, context);
    case "double":
      return isFloat(type) ? comparable(constant, domain)([], context) : valueOfDouble(type, constant, context);
    case "datetime":
      return dateValue(type, comparable(constant, domain)([], context) as string, context.timeZone);
    case "year":
    case "instant":
    case "time":
      return type.kind === { year: "year", instant: "timestamp", time: "time" }[domain.kind]
        ? within64Bits(comparable(constant, domain)([], context))
        : undefined;
    case "json":
      return undefined;
  }
}

function within64Bits(value: Value): Value | undefined {
  return (typeof value === "bigint" || typeof value === "number") && Math.abs(Number(value)) > 2 ** 64
    ? undefined
    : value;
}

function stringValue(type: ColumnType, text: string | null): Value | undefined {
  return text !== null && hasMembers(type) ? memberValue(type, text) : text;
}

function memberValue(type: MembersType, text: string): PresentValue | undefined {
  // Two values can show as the empty string: the member of that name, and what IGNORE left.
  if (text.trim() === "") return undefined;
  // A SET takes "b,a" for "a,b", but is not equal to it.
  const { value } = membersNamed(text, type);
  const keyOf = (label: string): string => textKey(label, collationNamed(type.collation));
  return keyOf(toText(type, value, "UTC")) === keyOf(text) ? value : undefined;
}

function exactValue(type: ColumnType, constant: Compiled, context: Context): Value | undefined {
  const isWhole = type.kind === "integer" || type.kind === "bit" || type.kind === "year" || hasMembers(type);
  if (!isWhole && type.kind !== "decimal") return undefined;
  const decimal = asDecimal(constant)([], context);
  const scale = type.kind === "decimal" ? type.scale : 0;
  if (!decimal || !fitsScale(decimal, scale)) return undefined;
  const fitted = rescale(decimal, scale);
  if (isWhole) return within64Bits(fitted.unscaled);
  return fitted.unscaled.toString().length - scale <= maxDecimalPrecision ? formatDecimal(fitted) : undefined;
}

/** Drivers send numbers as doubles. One will do where it is small enough that no neighbour rounds to it too. */
function valueOfDouble(type: ColumnType, constant: Compiled, context: Context): Value | undefined {
  const value = exactValue(type, constant, context);
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? value : undefined;
  return typeof value === "string" && absolute(parseDecimal(value).unscaled) < powerOfTen(15) ? value : undefined;
}

function dateValue(type: ColumnType, value: string, timeZone: string): Value | undefined {
  const date = dateTimeOf(value);
  if (type.kind === "datetime") return value;
  if (type.kind === "date") return date.time === 0 ? value.slice(0, 10) : undefined;
  if (type.kind !== "timestamp" || hasZeroPart(date) || !isSteadyAround(date, timeZone)) return undefined;
  const utc = toUtc(date, timeZone);
  return utc && formatDateTime(utc);
}

/** The text that every match of a LIKE pattern starts with, if the column's own collation judges the match. */
export function likePrefix(type: ColumnType, pattern: Compiled, context: Context): string | undefined {
  if (!(isText(type) || isBytes(type)) || !isString(pattern.type)) return undefined;
  if (comparisonCollation([columnAt(0, type), pattern]) !== (collationOf(type) ?? "binary")) return undefined;
  const text = asText(pattern)([], context);
  // Bytes stand for themselves only as far as their UTF-8 does.
  if (text === null || text.includes("\ufffd") || (isBytes(pattern.type) && isText(type))) return undefined;
  const [first = []] = splitPattern(text, "\\");
  const prefix = (first.includes(null) ? first.slice(0, first.indexOf(null)) : first).join("");
  return prefix === "" ? undefined : prefix;
}
