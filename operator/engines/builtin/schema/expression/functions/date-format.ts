import { notSupported, SqlError } from "../../../../../mysql-text/sql-error.js";
import {
  clockOf,
  type DateTime,
  daysInMonth,
  formatDate,
  formatDateTime,
  hasZeroPart,
  hour,
  minute,
  padded,
  second,
} from "../../types/calendar.js";
import { type ColumnType, dateType, isTemporal } from "../../types/column-type.js";
import { fullYear } from "../../types/temporal-text.js";
import type { Value } from "../../types/value.js";
import { asDateTime, asText, combine, peek, type Reader } from "../operand.js";
import { widthOf } from "../result-type.js";
import { complain, type Compiled } from "../scope.js";
import { asDateless, dayNames, dayOfYear, monthNames, weekday, weekOf } from "./date-part.js";
import { type Family, fitsResult, fixed, plainText } from "./definition.js";

type Field = (date: DateTime) => string | number | undefined;

const hours = (date: DateTime): number => clockOf(date.time).hours;
const hoursOnDial = (date: DateTime): number => hours(date) % 12 || 12;
const ordinalSuffix = (day: number): string =>
  (Math.floor(day / 10) === 1 ? undefined : ["th", "st", "nd", "rd"][day % 10]) ?? "th";

/** A zero date has no weekday and no week. */
function ofWholeDate(field: Field): Field {
  return (date) => (hasZeroPart(date) ? undefined : field(date));
}

const fields = new Map(
  Object.entries<Field>({
    Y: (date) => padded(date.year, 4),
    y: (date) => padded(date.year % 100),
    m: (date) => padded(date.month),
    c: (date) => date.month,
    M: (date) => monthNames[date.month - 1],
    b: (date) => monthNames[date.month - 1]?.slice(0, 3),
    d: (date) => padded(date.day),
    e: (date) => date.day,
    D: (date) => `${date.day}${ordinalSuffix(date.day)}`,
    j: ofWholeDate((date) => padded(dayOfYear(date), 3)),
    W: ofWholeDate((date) => dayNames[weekday(date)]),
    a: ofWholeDate((date) => dayNames[weekday(date)]?.slice(0, 3)),
    w: ofWholeDate((date) => (weekday(date) + 1) % 7),
    U: ofWholeDate((date) => padded(weekOf(date, 0).week)),
    u: ofWholeDate((date) => padded(weekOf(date, 1).week)),
    V: ofWholeDate((date) => padded(weekOf(date, 2).week)),
    v: ofWholeDate((date) => padded(weekOf(date, 3).week)),
    X: ofWholeDate((date) => padded(weekOf(date, 2).year, 4)),
    x: ofWholeDate((date) => padded(weekOf(date, 3).year, 4)),
    H: (date) => padded(hours(date)),
    k: hours,
    h: (date) => padded(hoursOnDial(date)),
    I: (date) => padded(hoursOnDial(date)),
    l: hoursOnDial,
    i: (date) => padded(clockOf(date.time).minutes),
    s: (date) => padded(clockOf(date.time).seconds),
    S: (date) => padded(clockOf(date.time).seconds),
    f: (date) => padded(clockOf(date.time).microseconds, 6),
    p: (date) => (hours(date) % 24 < 12 ? "AM" : "PM"),
  }),
);

/** Each specifier, and each character between them. */
function tokensOf(format: string): string[] {
  const shorthands = (token: string): string => ({ "%T": "%H:%i:%s", "%r": "%h:%i:%s %p" })[token] ?? token;
  return format.replace(/%./gs, shorthands).match(/%.|./gs) ?? [];
}

export function formatted(read: Reader<DateTime>, format: Compiled): Compiled {
  const evaluate = combine([read, asText(format)], ([date, text], context) => {
    if (text === "" || !fitsResult(text.length * 6, "DATE_FORMAT", context)) return null;
    const parts = tokensOf(text).map((token) =>
      token.length === 1 ? token : (fields.get(token[1]!) ?? (() => token[1]))(date),
    );
    return parts.includes(undefined) ? null : (date.time < 0 ? "-" : "") + parts.join("");
  });
  return plainText(widthOf(format.type) * 6, evaluate);
}

type Found = Record<
  "year" | "month" | "day" | "hours" | "minutes" | "seconds" | "microseconds" | "dial" | "afternoon",
  number
>;
type Scanner = readonly [pattern: RegExp, record: (text: string) => Partial<Found>];

const twoDigits = /^\d\d?/;
const numberOfMonth = (text: string): number =>
  monthNames.findIndex((name) => [name, name.slice(0, 3)].some((form) => form.toLowerCase() === text.toLowerCase())) +
    1 || 13;

const scanners = new Map<string, Scanner>(
  Object.entries<Scanner>({
    Y: [/^\d{1,4}/, (text) => ({ year: text.length > 2 ? Number(text) : fullYear(Number(text)) })],
    y: [twoDigits, (text) => ({ year: fullYear(Number(text)) })],
    mc: [twoDigits, (text) => ({ month: Number(text) })],
    Mb: [/^[a-z]+/i, (text) => ({ month: numberOfMonth(text) })],
    de: [twoDigits, (text) => ({ day: Number(text) })],
    D: [/^\d\d?[a-z]{2}/i, (text) => ({ day: parseInt(text) })],
    Wa: [/^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?/i, () => ({})],
    Hk: [twoDigits, (text) => ({ hours: Number(text) })],
    hIl: [/^(1[0-2]|0?[1-9])(?!\d\D)/, (text) => ({ hours: Number(text) % 12, dial: 1 })],
    i: [twoDigits, (text) => ({ minutes: Number(text) })],
    sS: [twoDigits, (text) => ({ seconds: Number(text) })],
    f: [/^\d{1,6}/, (text) => ({ microseconds: Number(text.padEnd(6, "0")) })],
    p: [/^[ap]m/i, (text) => ({ afternoon: /p/i.test(text) ? 1 : 0 })],
  }).flatMap(([letters, scanner]) => Array.from(letters, (letter) => [`%${letter}`, scanner] as const)),
);

function scan(text: string, format: string): DateTime | undefined {
  const found: Found = {
    year: 0,
    month: 0,
    day: 0,
    hours: 0,
    minutes: 0,
    seconds: 0,
    microseconds: 0,
    dial: 0,
    afternoon: 0,
  };
  let rest = text;
  for (const token of tokensOf(format)) {
    rest = rest.trimStart();
    if (rest === "" || token.trim() === "") continue;
    const scanner = scanners.get(token);
    if (!scanner && /^%[^%]/.test(token)) throw notSupported(`${token} in STR_TO_DATE()`);
    const match = scanner ? scanner[0].exec(rest)?.[0] : token.slice(-1);
    if (match === undefined || !rest.startsWith(match)) return undefined;
    Object.assign(found, scanner?.[1](match));
    rest = rest.slice(match.length);
  }
  const { year, month, day, minutes, seconds } = found;
  if (month > 12 || day > daysInMonth(year, month) || found.hours > 23 || minutes > 59 || seconds > 59)
    return undefined;
  if (found.afternoon > found.dial) return undefined;
  return {
    year,
    month,
    day,
    time: (found.hours + found.afternoon * 12) * hour + minutes * minute + seconds * second + found.microseconds,
  };
}

function scannedType(format: string | undefined): ColumnType {
  if (format === undefined) return { kind: "datetime", fraction: 6 };
  const has = (pattern: RegExp): boolean => tokensOf(format).some((token) => pattern.test(token));
  if (!has(/%[HkhIlisSf]/)) return dateType;
  return { kind: has(/%[YymcMbdeD]/) ? "datetime" : "time", fraction: has(/%f/) ? 6 : 0 };
}

function stringToDate(operand: Compiled, format: Compiled): Compiled {
  const type = scannedType(peek(format, asText));
  const evaluate = combine([asText(operand), asText(format)], ([text, pattern], context): Value => {
    const date = scan(text, pattern);
    if (date && type.kind === "time") return date.time;
    if (date && !hasZeroPart(date)) return type.kind === "date" ? formatDate(date) : formatDateTime(date);
    complain(
      context,
      new SqlError(1411, "HY000", `Incorrect datetime value: '${text.slice(0, 128)}' for function str_to_date`),
    );
    return null;
  });
  return { type, evaluate };
}

export const dateFormatFunctions: Family = {
  DATE_FORMAT: fixed((operand, format) => formatted(asDateTime(operand, isTemporal(operand.type)), format)),
  TIME_FORMAT: fixed((operand, format) => formatted(asDateless(operand), format)),
  STR_TO_DATE: fixed(stringToDate),
};
