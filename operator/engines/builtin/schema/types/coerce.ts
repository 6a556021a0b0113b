// Reads a value of any type as text, a number, a date or a time, as MySQL does where a context asks for one.
// Both assignment and expressions build on this; they differ in what they make of a `Flaw`.
import {
  addTime,
  type DateTime,
  dateTimeOf,
  formatDateTime,
  formatTime,
  fromEpoch,
  roundDateTime,
  roundTime,
} from "./calendar.js";
import { encodeText } from "./charset.js";
import { charsetOf } from "./collation.js";
import { collationOf, type ColumnType, isFloat, isTemporal, type TemporalType } from "./column-type.js";
import {
  type Decimal,
  decimalOfDouble,
  formatDecimal,
  numericPrefix,
  parseDecimal,
  unscaledAt,
  wholeDecimal,
} from "./decimal.js";
import { roundHalfEven } from "./float.js";
import { formatPresent } from "./format.js";
import { type Json, jsonNumber, parseJson } from "./json.js";
import { dateTimeOfNumber, type Parsed, parseDateTime, parseTime } from "./temporal-text.js";
import { toLocal } from "./time-zone.js";
import type { PresentValue } from "./value.js";

/** Text that is no number at all, or a number with something after it. */
export type Flaw = "unreadable" | "trailing";

export interface Moment {
  readonly timeZone: string;
  /** Milliseconds since 1970. A TIME that becomes a date takes this day. */
  readonly now?: number | undefined;
}

export function toText(type: ColumnType, value: PresentValue, timeZone: string): string {
  return formatPresent(type, value, timeZone).toString();
}

export function toBytes(type: ColumnType, value: PresentValue, timeZone: string): Buffer {
  const text = formatPresent(type, value, timeZone);
  return typeof text === "string" ? encodeText(text, charsetOf(collationOf(type) ?? "binary")) : text;
}

/** The text to be read as a number or a date. A JSON string gives what it holds. */
function scalarText(type: ColumnType, value: PresentValue, timeZone: string): string {
  if (type.kind !== "json") return toText(type, value, timeZone);
  const json = parseJson(value as string);
  if (typeof json === "boolean") return json ? "1" : "0";
  return typeof json === "string" ? json : (value as string);
}

function numericText(type: ColumnType, value: PresentValue, timeZone: string, onFlaw: (flaw: Flaw) => void): string {
  if (type.kind === "decimal") return value as string;
  const text = scalarText(type, value, timeZone);
  if (isTemporal(type)) return text.replace(/(?!^)[- :]/g, "");
  const { number, found, complete } = numericPrefix(text);
  if (!complete) onFlaw(found ? "trailing" : "unreadable");
  return number;
}

export function toDecimal(
  type: ColumnType,
  value: PresentValue,
  timeZone: string,
  onFlaw: (flaw: Flaw) => void,
): Decimal {
  if (typeof value === "bigint") return wholeDecimal(value);
  return isFloat(type) ? decimalOfDouble(value as number) : parseDecimal(numericText(type, value, timeZone, onFlaw));
}

/** Infinite for a text such as "1e999". */
export function toDouble(
  type: ColumnType,
  value: PresentValue,
  timeZone: string,
  onFlaw: (flaw: Flaw) => void,
): number {
  return Number(typeof value === "bigint" || isFloat(type) ? value : numericText(type, value, timeZone, onFlaw));
}

/** Rounded, and of any size. */
export function toInteger(
  type: ColumnType,
  value: PresentValue,
  timeZone: string,
  onFlaw: (flaw: Flaw) => void,
): bigint {
  if (typeof value === "bigint") return value;
  if (isFloat(type)) return BigInt(roundHalfEven(value as number));
  if (isTemporal(type)) return toDecimal(...inWholeSeconds(type, value), timeZone, onFlaw).unscaled;
  return unscaledAt(toDecimal(type, value, timeZone, onFlaw), 0);
}

/** Rounding the digits instead would give a second numbered 60. */
function inWholeSeconds(type: TemporalType, value: PresentValue): [TemporalType, PresentValue] {
  if (type.kind === "date") return [type, value];
  if (type.kind === "time") return [{ ...type, fraction: 0 }, roundTime(value as number, 0)];
  const date = dateTimeOf(value as string);
  return [{ ...type, fraction: 0 }, formatDateTime(roundDateTime(date, 0) ?? date)];
}

export function isNumeric(type: ColumnType): boolean {
  return (
    type.kind === "integer" || type.kind === "decimal" || type.kind === "bit" || type.kind === "year" || isFloat(type)
  );
}

function plainNumber(type: ColumnType, value: PresentValue): string {
  return isFloat(type) ? formatDecimal(decimalOfDouble(value as number)) : value.toString();
}

function whole<Result>(value: Result | undefined): Parsed<Result> | undefined {
  return value === undefined ? undefined : { value, complete: true };
}

/** In the zone of `moment`. */
export function toDateTime(type: ColumnType, value: PresentValue, moment: Moment): Parsed<DateTime> | undefined {
  const { timeZone } = moment;
  switch (type.kind) {
    case "date":
    case "datetime":
      return whole(dateTimeOf(value as string));
    case "timestamp":
      return whole(toLocal(dateTimeOf(value as string), timeZone));
    case "time":
      return whole(addTime({ ...toLocal(fromEpoch(moment.now ?? 0), timeZone), time: 0 }, value as number));
    default:
      if (isNumeric(type)) return whole(dateTimeOfNumber(plainNumber(type, value)));
      return parseDateTime(scalarText(type, value, timeZone), timeZone);
  }
}

/** May be past the range of TIME. */
export function toTime(type: ColumnType, value: PresentValue, moment: Moment): Parsed<number> | undefined {
  if (type.kind === "time") return whole(value as number);
  if (isTemporal(type)) return whole(toDateTime(type, value, moment)?.value.time);
  const text = isNumeric(type) ? plainNumber(type, value) : scalarText(type, value, moment.timeZone);
  return parseTime(text, moment.timeZone);
}

/** A value as a member of a document. Text becomes a JSON string; it is not parsed. */
export function toJson(type: ColumnType, value: PresentValue, timeZone: string): Json {
  if (type.kind === "json") return parseJson(value as string);
  if (isFloat(type)) return value as number;
  if (isNumeric(type)) return jsonNumber(value.toString());
  if (Buffer.isBuffer(value)) return `base64:type15:${value.toString("base64")}`;
  if (type.kind === "time") return formatTime(value as number, 6);
  return toText(isTemporal(type) && type.kind !== "date" ? { ...type, fraction: 6 } : type, value, timeZone);
}
