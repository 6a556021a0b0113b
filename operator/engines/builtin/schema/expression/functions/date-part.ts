// Functions that take one part out of a date or a time.
import { clockOf, type DateTime, dayNumber, hour } from "../../types/calendar.js";
import { bigintType, isTemporal } from "../../types/column-type.js";
import { unitsIn } from "../interval.js";
import { asCount, asDateTime, asText, asTime, combine, peek, type Reader } from "../operand.js";
import { textType } from "../result-type.js";
import type { Compiled } from "../scope.js";
import { counting, type Family, fixed, type FunctionDefinition, optional, unary } from "./definition.js";

export const monthNames = "January February March April May June July August September October November December".split(
  " ",
);
export const dayNames = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split(" ");
/** TO_DAYS of 1970-01-01. */
export const daysBefore1970 = 719_528;

/** 0 is Monday. */
function weekdayOfNumber(days: number): number {
  return (((days + 3) % 7) + 7) % 7;
}

export function weekday(date: DateTime): number {
  return weekdayOfNumber(dayNumber(date));
}

export function dayOfYear(date: DateTime): number {
  return dayNumber(date) - dayNumber({ year: date.year, month: 1, day: 0 });
}

/** MySQL's eight modes: odd ones start on Monday, and 2, 3, 6 and 7 have no week 0. */
export function weekOf(date: DateTime, mode: number): { year: number; week: number } {
  const startsOnMonday = (mode & 1) === 1;
  const needsFourDays = startsOnMonday !== ((mode & 4) === 4);
  const firstWeekOf = (year: number): number => {
    const anchor = dayNumber({ year, month: 1, day: needsFourDays ? 4 : 7 });
    return anchor - ((weekdayOfNumber(anchor) + (startsOnMonday ? 0 : 1)) % 7);
  };
  const days = dayNumber(date);
  const years = mode & 2 ? [date.year + 1, date.year, date.year - 1] : [];
  const year = years.find((candidate) => firstWeekOf(candidate) <= days) ?? date.year;
  return { year, week: Math.floor((days - firstWeekOf(year)) / 7) + 1 };
}

const dateParts = new Map<string, (date: DateTime) => number>([
  ["YEAR", (date) => date.year],
  ["QUARTER", (date) => Math.ceil(date.month / 3)],
  ["MONTH", (date) => date.month],
  ["WEEK", (date) => weekOf(date, 0).week],
  ["DAY", (date) => date.day],
  ["HOUR", (date) => Math.floor(Math.abs(date.time) / hour)],
  ["MINUTE", (date) => clockOf(date.time).minutes],
  ["SECOND", (date) => clockOf(date.time).seconds],
  ["MICROSECOND", (date) => clockOf(date.time).microseconds],
]);

export function asDateless(operand: Compiled): Reader<DateTime> {
  return combine([asTime(operand)], ([time]) => ({ year: 0, month: 0, day: 0, time }));
}

function extract(unit: string, operand: Compiled, keepsSign = true): Compiled {
  const units = unitsIn(unit);
  const isOfClock = /^(HOUR|MINUTE|SECOND|MICROSECOND)/.test(unit);
  const read = isOfClock ? asDateless(operand) : asDateTime(operand, unit !== "WEEK" && isTemporal(operand.type));
  const evaluate = combine([read], ([date]) => {
    const append = (sum: bigint, part: string): bigint =>
      sum * (part === "MICROSECOND" ? 1_000_000n : 100n) + BigInt(dateParts.get(part)!(date));
    return units.reduce(append, 0n) * (keepsSign && date.time < 0 ? -1n : 1n);
  });
  return { type: bigintType, evaluate };
}

function part(unit: string): FunctionDefinition {
  return fixed((operand) => extract(unit, operand, false));
}

export function unitOf(operand: Compiled): string {
  return (peek(operand, asText) ?? "").toUpperCase().replace(/^SQL_TSI_/, "");
}

function week(modeBits: number, pick: (found: { year: number; week: number }) => number): FunctionDefinition {
  return fixed(
    (operand, mode) => ({
      type: bigintType,
      evaluate: combine([asDateTime(operand), optional(mode, asCount, 0)], ([date, bits]) =>
        BigInt(pick(weekOf(date, bits | modeBits))),
      ),
    }),
    1,
  );
}

export const datePartFunctions: Family = {
  EXTRACT: fixed((unit, operand) => extract(unitOf(unit), operand)),
  YEAR: part("YEAR"),
  QUARTER: part("QUARTER"),
  MONTH: part("MONTH"),
  "DAY|DAYOFMONTH": part("DAY"),
  HOUR: part("HOUR"),
  MINUTE: part("MINUTE"),
  SECOND: part("SECOND"),
  MICROSECOND: part("MICROSECOND"),
  WEEK: week(0, (found) => found.week),
  YEARWEEK: week(2, (found) => found.year * 100 + found.week),
  WEEKOFYEAR: counting(asDateTime, (date) => weekOf(date, 3).week),
  WEEKDAY: counting(asDateTime, weekday),
  DAYOFWEEK: counting(asDateTime, (date) => ((weekday(date) + 1) % 7) + 1),
  DAYOFYEAR: counting(asDateTime, dayOfYear),
  TO_DAYS: counting(asDateTime, (date) => dayNumber(date) + daysBefore1970),
  DAYNAME: unary(textType(9), asDateTime, (date) => dayNames[weekday(date)] ?? null),
  MONTHNAME: unary(textType(9), asDateTime, (date) => monthNames[date.month - 1] ?? null),
};
