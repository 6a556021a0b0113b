import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import {
  type DateTime,
  day,
  dayNumber,
  daysInMonth,
  formatDate,
  formatDateTime,
  fromDayNumber,
  hour,
  maxTime,
  minute,
  second,
} from "../types/calendar.js";
import { dateType, fractionOf, isTemporal } from "../types/column-type.js";
import { unscaledAt } from "../types/decimal.js";
import type { Value } from "../types/value.js";
import { hasTimeOfDay } from "./literal.js";
import { asDateTime, asDecimal, asInteger, asText, asTime, combine, type Reader } from "./operand.js";
import { numberKind, scaleOf, textType } from "./result-type.js";
import { coercibilities, complain, type Compiled, type Context } from "./scope.js";

export const monthsPerUnit = new Map(Object.entries({ YEAR: 12, QUARTER: 3, MONTH: 1 }));
export const microsecondsPerUnit = new Map(
  Object.entries({ WEEK: 7 * day, DAY: day, HOUR: hour, MINUTE: minute, SECOND: second, MICROSECOND: 1 }),
);
const clockUnits = ["DAY", "HOUR", "MINUTE", "SECOND", "MICROSECOND"];

/** The simple units within a unit: DAY_MINUTE spans DAY, HOUR and MINUTE. */
export function unitsIn(unit: string): string[] {
  if (monthsPerUnit.has(unit) || microsecondsPerUnit.has(unit)) return [unit];
  if (unit === "YEAR_MONTH") return ["YEAR", "MONTH"];
  const [first = -1, last = -1] = unit.split("_").map((part) => clockUnits.indexOf(part));
  if (first < 0 || last <= first) throw notSupported(`the unit ${unit.slice(0, 64)}`);
  return clockUnits.slice(first, last + 1);
}

/** In months if the unit is of months, otherwise in microseconds. */
function asSpan(amount: Compiled, unit: string): Reader<bigint> {
  const sizes = unitsIn(unit).map((part) => BigInt(monthsPerUnit.get(part) ?? microsecondsPerUnit.get(part) ?? 0));
  if (unit === "SECOND") return combine([asDecimal(amount)], ([seconds]) => unscaledAt(seconds, 6, "truncate"));
  if (sizes.length === 1) return combine([asInteger(amount)], ([count]) => count * sizes[0]!);
  return combine([asText(amount)], ([text]) => {
    const fields = Array.from(text.slice(0, 128).match(/\d+/g) ?? []);
    if (fields.length > sizes.length) return null;
    if (unit.endsWith("MICROSECOND")) fields.push((fields.pop() ?? "").padEnd(6, "0"));
    const span = fields.reduce((sum, field, position) => sum + BigInt(field) * sizes.at(position - fields.length)!, 0n);
    return text.trimStart().startsWith("-") ? -span : span;
  });
}

export function addMonths(date: DateTime, months: number): DateTime | undefined {
  const total = date.year * 12 + date.month - 1 + months;
  if (total < 0 || total >= 10_000 * 12) return undefined;
  const [year, month] = [Math.floor(total / 12), (total % 12) + 1];
  return { ...date, year, month, day: Math.min(date.day, daysInMonth(year, month)) };
}

function addMicroseconds(date: DateTime, span: bigint): DateTime | undefined {
  return fromDayNumber(dayNumber(date) + Number(span / BigInt(day)), date.time + Number(span % BigInt(day)));
}

export function overflowed(context: Context): null {
  complain(context, new SqlError(1441, "22008", "Datetime function: datetime field overflow"));
  return null;
}

function fractionAdded(amount: Compiled, unit: string): number {
  if (unit.endsWith("MICROSECOND")) return 6;
  if (unit !== "SECOND") return 0;
  return numberKind(amount.type) === "double" ? 6 : Math.min(6, scaleOf(amount.type));
}

export function addInterval(base: Compiled, amount: Compiled, unit: string, sign: 1n | -1n): Compiled {
  const span = asSpan(amount, unit);
  const byMonths = monthsPerUnit.has(unitsIn(unit)[0]!);
  const byDays = byMonths || unit === "DAY" || unit === "WEEK";
  const fraction = Math.max(isTemporal(base.type) ? fractionOf(base.type) : 0, fractionAdded(amount, unit));
  if (base.type.kind === "time" && !byMonths) {
    const evaluate = combine([asTime(base), span], ([time, size], context) => {
      const sum = time + Number(sign * size);
      return Math.abs(sum) > maxTime ? overflowed(context) : sum;
    });
    return { type: { kind: "time", fraction }, evaluate };
  }
  const sum = combine([asDateTime(base), span], ([date, size], context) => {
    return (
      (byMonths ? addMonths(date, Number(sign * size)) : addMicroseconds(date, sign * size)) ?? overflowed(context)
    );
  });
  if (!isTemporal(base.type)) return sumAsText(base, sum, byDays);
  if (base.type.kind === "date" && byDays)
    return { type: dateType, evaluate: combine([sum], ([date]) => formatDate(date)) };
  return { type: { kind: "datetime", fraction }, evaluate: combine([sum], ([date]) => formatDateTime(date)) };
}

/** Text in gives text out, with no more parts than it needs. */
function sumAsText(base: Compiled, sum: Reader<DateTime>, byDays: boolean): Compiled {
  const evaluate = combine([sum, asText(base)], ([date, text]): Value => {
    if (byDays && !hasTimeOfDay(text)) return formatDate(date);
    return formatDateTime(date, date.time % second === 0 ? 0 : 6);
  });
  return { type: textType(29), evaluate, coercibility: coercibilities.generated };
}
