// Reads dates and times in the forms that MySQL accepts.
import { addTime, type DateTime, day, daysInMonth, hour, minute, second } from "./calendar.js";
import { fixedOffset, toLocal } from "./time-zone.js";

export interface Parsed<Result> {
  readonly value: Result;
  /** False where something unreadable followed. */
  readonly complete: boolean;
}

const mark = "[!-/:-@[-`{-~]+";
const delimited = new RegExp(
  `^(\\d{1,4})${mark}(\\d{1,2})${mark}(\\d{1,2})(?!\\d)` +
    `(?:(?:T|\\s+|${mark})(\\d{1,2})(?:${mark}(\\d{1,2})(?:${mark}(\\d{1,2})(?:\\.(\\d*))?([-+]\\d\\d:\\d\\d)?)?)?(?!\\d))?`,
);
const compact = /^(\d{5,14}|\d{6}T\d{6}|\d{8}T\d{6})(?:\.(\d*))?(?![\d!-/:-@])/;
/** No date is this long, and the patterns need not look further. */
const maxLength = 128;

function microsecondsOf(fraction = ""): number {
  return Math.round(Number(fraction.slice(0, 7).padEnd(7, "0")) / 10);
}

/** Zero dates pass. `zone` is where a text that has an offset of its own is taken to. */
export function parseDateTime(input: string, zone: string): Parsed<DateTime> | undefined {
  const text = input.trim().slice(0, maxLength);
  const match = delimited.exec(text) ?? compact.exec(text);
  if (!match) return undefined;
  const fields = match.length > 3 ? match.slice(1) : compactFields(match[1]!.replace("T", ""), match[2]);
  const value = fromFields(fields, zone);
  return value && { value, complete: match[0].length === text.length };
}

function compactFields(digits: string, fraction: string | undefined): (string | undefined)[] {
  const yearWidth = digits.length === 8 || digits.length === 14 ? 4 : 2;
  const rest = digits.slice(yearWidth).match(/\d\d?/g) ?? [];
  if (rest.length > 5) return [];
  return [digits.slice(0, yearWidth), rest[0], rest[1], rest[2], rest[3], rest[4], rest[4] && fraction];
}

function fromFields(fields: readonly (string | undefined)[], zone: string): DateTime | undefined {
  if (fields.length === 0) return undefined;
  const [written = 0, month = 0, date = 0, hours = 0, minutes = 0, seconds = 0] = fields.map((field) =>
    Number(field ?? 0),
  );
  const time = hours * hour + minutes * minute + seconds * second;
  const isZero = written + month + date + time === 0;
  const year = fields[0]?.length === 2 && !isZero ? fullYear(written) : written;
  if (month > 12 || date > daysInMonth(year, month) || hours > 23 || minutes > 59 || seconds > 59) return undefined;
  const value = addTime({ year, month, day: date, time }, microsecondsOf(fields[6]));
  if (!value || fields[7] === undefined) return value;
  const offset = fixedOffset(fields[7]);
  const utc = offset === undefined ? undefined : addTime(value, -offset * second);
  return utc && toLocal(utc, zone);
}

export function fullYear(twoDigits: number): number {
  return twoDigits + (twoDigits < 70 ? 2000 : 1900);
}

/** A number in plain decimal, read as YYMMDD, YYYYMMDD or either followed by hhmmss. */
export function dateTimeOfNumber(text: string): DateTime | undefined {
  const [whole = "", fraction] = text.split(".");
  const width = [6, 8, 12, 14].find((candidate) => whole.length <= candidate);
  if (width === undefined || whole.startsWith("-")) return undefined;
  return fromFields(compactFields(whole.padStart(width, "0"), fraction), "UTC");
}

const clockTime = /^(?:(\d+)\s+(?=\d)|(?=\d+:\d))(\d+)(?::(\d+)(?::(\d+))?)?(?:\.(\d*))?/;
const compactTime = /^(?=\.?\d)(\d*?)(\d{0,2}?)(\d{0,2})(?:\.(\d*))?(?!\d)/;

/** Microseconds, which may be past the range of TIME. A date with a time gives that time. */
export function parseTime(input: string, zone: string): Parsed<number> | undefined {
  const trimmed = input.trim().slice(0, maxLength);
  const dated = /^(\d{12}|\d+[^\d\s:]\d+[^\d\s]\d+[\sT]+\d)/.test(trimmed) ? parseDateTime(trimmed, zone) : undefined;
  if (dated) return { value: dated.value.time, complete: dated.complete };
  const text = trimmed.replace(/^-/, "");
  const match = clockTime.exec(text) ?? compactTime.exec(text);
  if (!match) return undefined;
  const fields = match.length > 5 ? match.slice(1) : ["0", ...match.slice(1)];
  const [days = 0, hours = 0, minutes = 0, seconds = 0] = fields.map((field) => Number(field ?? 0));
  if (minutes > 59 || seconds > 59) return undefined;
  const size = days * day + hours * hour + minutes * minute + seconds * second + microsecondsOf(fields[4]);
  return { value: trimmed.startsWith("-") ? 0 - size : size, complete: match[0].length === text.length };
}

/** How many digits of a second's fraction a text has. */
export function fractionDigitsIn(text: string): number {
  return Math.min(6, /(?::\d\d?|^-?\d*)\.(\d+)(?![.\d])/.exec(text.slice(0, maxLength))?.[1]?.length ?? 0);
}
