// The clock, and arithmetic on dates and times. DATE_ADD and its kin are operators in all but name; see interval.ts.
import { notSupported, SqlError } from "../../../../../mysql-text/sql-error.js";
import {
  addTime,
  type DateTime,
  dateTimeOf,
  day,
  dayNumber,
  daysInMonth,
  epochSeconds,
  formatDate,
  formatDateTime,
  fromDayNumber,
  fromEpoch,
  hour,
  minute,
  second,
  truncateDateTime,
} from "../../types/calendar.js";
import { bigintType, dateType, fractionOf, isTemporal } from "../../types/column-type.js";
import { type Decimal, unscaledAt } from "../../types/decimal.js";
import { fractionDigitsIn, fullYear } from "../../types/temporal-text.js";
import { findTimeZone, toLocal, toNearestUtc } from "../../types/time-zone.js";
import { decimalResult } from "../arithmetic.js";
import { castToTemporal } from "../cast.js";
import { addInterval, microsecondsPerUnit, monthsPerUnit, overflowed } from "../interval.js";
import { hasTimeOfDay } from "../literal.js";
import {
  asCount,
  asDateTime,
  asDecimal,
  asText,
  asTime,
  clampTime,
  combine,
  peek,
  type Reader,
  reading,
} from "../operand.js";
import { isString, numberKind, scaleOf } from "../result-type.js";
import type { Compiled, Context } from "../scope.js";
import { formatted } from "./date-format.js";
import { daysBefore1970, unitOf } from "./date-part.js";
import { type Family, fixed, type FunctionDefinition, unary } from "./definition.js";

/** 3001-01-18 23:59:59, the last that MySQL converts. */
const maxEpochSeconds = 32_536_771_199;

/** How many digits of a second an argument may have. */
function fractionIn(operand: Compiled): number {
  if (isTemporal(operand.type)) return fractionOf(operand.type);
  if (numberKind(operand.type) !== "double") return Math.min(6, scaleOf(operand.type));
  const text = isString(operand.type) ? peek(operand, asText) : undefined;
  return text === undefined ? 6 : fractionDigitsIn(text);
}

function dateTimeResult(fraction: number, read: Reader<DateTime>): Compiled {
  return { type: { kind: "datetime", fraction }, evaluate: combine([read], ([date]) => formatDateTime(date)) };
}

function timeResult(fraction: number, read: Reader<number>): Compiled {
  return { type: { kind: "time", fraction }, evaluate: combine([read], ([time]) => clampTime(time)) };
}

function secondsResult(fraction: number, readMicroseconds: Reader<bigint>): Compiled {
  const read = combine([readMicroseconds], ([unscaled]): Decimal => ({ unscaled, scale: 6 }));
  if (fraction > 0) return decimalResult(read, 12, fraction);
  return { type: bigintType, evaluate: combine([read], ([seconds]) => unscaledAt(seconds, 0, "truncate")) };
}

function asMicroseconds(seconds: Compiled): Reader<bigint> {
  return combine([asDecimal(seconds)], ([decimal]) => unscaledAt(decimal, 6));
}

function epochMicroseconds(date: DateTime): bigint {
  return BigInt(epochSeconds(date)) * 1_000_000n + BigInt(date.time % second);
}

function clock(kind: "date" | "time" | "datetime", zone?: string): FunctionDefinition {
  const compile = ([digits]: readonly Compiled[]): Compiled => {
    const fraction = digits ? (peek(digits, asCount) ?? -1) : 0;
    if (fraction < 0 || fraction > 6)
      throw new SqlError(1426, "42000", "The precision of a time must be a constant from 0 to 6.");
    const now = dateTimeResult(fraction, (_, context) =>
      truncateDateTime(toLocal(fromEpoch(context.now), zone ?? context.timeZone), fraction),
    );
    return kind === "datetime" ? now : castToTemporal(now, kind === "date" ? dateType : { kind, fraction });
  };
  return { arity: [0, kind === "date" ? 0 : 1], varies: "byStatement", compile };
}

function unixTimestamp(operand: Compiled | undefined): Compiled {
  if (!operand) return { type: bigintType, evaluate: (_, context) => BigInt(Math.floor(context.now / 1000)) };
  const inRange = (utc: DateTime | undefined): bigint =>
    utc && utc.year >= 1970 && epochSeconds(utc) <= maxEpochSeconds ? epochMicroseconds(utc) : 0n;
  const read =
    operand.type.kind === "timestamp"
      ? reading(operand, (value) => inRange(dateTimeOf(value as string)))
      : combine([asDateTime(operand)], ([date], context) => inRange(toNearestUtc(date, context.timeZone)));
  return secondsResult(fractionIn(operand), read);
}

function fromUnixTime(seconds: Compiled, format: Compiled | undefined): Compiled {
  const read = combine([asMicroseconds(seconds)], ([microseconds], context) => {
    if (microseconds < 0n || microseconds / 1_000_000n > maxEpochSeconds) return null;
    return toLocal(
      fromDayNumber(Number(microseconds / BigInt(day)), Number(microseconds % BigInt(day)))!,
      context.timeZone,
    );
  });
  return format ? formatted(read, format) : dateTimeResult(isString(seconds.type) ? 6 : fractionIn(seconds), read);
}

function convertZone([date, fromName, toName]: readonly [DateTime, string, string]): DateTime | null {
  const [from, to] = [findTimeZone(fromName), findTimeZone(toName)];
  if (from === undefined || to === undefined) return null;
  const utc = toNearestUtc(date, from);
  return utc && utc.year >= 1970 && epochSeconds(utc) <= maxEpochSeconds ? toLocal(utc, to) : date;
}

function wholeMonthsBetween(from: DateTime, to: DateTime): number {
  if (epochMicroseconds(to) < epochMicroseconds(from)) return -wholeMonthsBetween(to, from);
  const fallsShort = to.day * day + to.time < from.day * day + from.time;
  return (to.year - from.year) * 12 + to.month - from.month - (fallsShort ? 1 : 0);
}

function timestampDifference(unitName: Compiled, start: Compiled, end: Compiled): Compiled {
  const unit = unitOf(unitName);
  const size = monthsPerUnit.get(unit) ?? microsecondsPerUnit.get(unit);
  if (size === undefined) throw notSupported(`the unit ${unit} in TIMESTAMPDIFF()`);
  const evaluate = combine([asDateTime(start), asDateTime(end)], ([from, to]) => {
    const span = monthsPerUnit.has(unit)
      ? BigInt(wholeMonthsBetween(from, to))
      : epochMicroseconds(to) - epochMicroseconds(from);
    return span / BigInt(size);
  });
  return { type: bigintType, evaluate };
}

/** Whether an argument that may be either is a date and time, and not a bare time. */
function isDated(operand: Compiled): boolean {
  if (isTemporal(operand.type)) return operand.type.kind !== "time";
  const text = peek(operand, asText);
  if (text === undefined && isString(operand.type))
    throw notSupported("a text column here", "CAST it to TIME or DATETIME.");
  return text !== undefined && hasTimeOfDay(text) && !/^\s*\d+(:| \d+:)/.test(text);
}

function timeDifference(left: Compiled, right: Compiled): Compiled {
  const fraction = Math.max(fractionIn(left), fractionIn(right));
  if (isDated(left) !== isDated(right)) return timeResult(fraction, () => null);
  if (!isDated(left))
    return timeResult(
      fraction,
      combine([asTime(left), asTime(right)], ([a, b]) => a - b),
    );
  return timeResult(
    fraction,
    combine([asDateTime(left), asDateTime(right)], ([a, b]) => Number(epochMicroseconds(a) - epochMicroseconds(b))),
  );
}

function addTimeTo(base: Compiled, time: Compiled, sign: number, dated = isDated(base)): Compiled {
  const fraction = Math.max(fractionIn(base), fractionIn(time));
  if (!dated)
    return timeResult(
      fraction,
      combine([asTime(base), asTime(time)], ([a, b]) => a + sign * b),
    );
  const add = ([date, span]: readonly [DateTime, number], context: Context): DateTime | null =>
    addTime(date, sign * span) ?? overflowed(context);
  return dateTimeResult(fraction, combine([asDateTime(base), asTime(time)], add));
}

function makeDate([year, days]: readonly [number, number]): string | null {
  if (year < 0 || days < 1) return null;
  const date = fromDayNumber(dayNumber({ year: year < 100 ? fullYear(year) : year, month: 1, day: days }), 0);
  return date ? formatDate(date) : null;
}

function makeTime([hours, minutes, microseconds]: readonly [number, number, bigint]): number | null {
  if (minutes < 0 || minutes > 59 || microseconds < 0n || microseconds >= minute) return null;
  return (Math.abs(hours) * hour + minutes * minute + Number(microseconds)) * (hours < 0 ? -1 : 1);
}

export const dateFunctions: Family = {
  "NOW|CURRENT_TIMESTAMP|LOCALTIME|LOCALTIMESTAMP|SYSDATE": clock("datetime"),
  "CURDATE|CURRENT_DATE": clock("date"),
  "CURTIME|CURRENT_TIME": clock("time"),
  UTC_TIMESTAMP: clock("datetime", "UTC"),
  UTC_DATE: clock("date", "UTC"),
  UTC_TIME: clock("time", "UTC"),
  UNIX_TIMESTAMP: { ...fixed(unixTimestamp, 1), varies: "ifNoArguments" },
  FROM_UNIXTIME: fixed(fromUnixTime, 1),
  CONVERT_TZ: fixed((date, from, to) =>
    dateTimeResult(fractionIn(date), combine([asDateTime(date), asText(from), asText(to)], convertZone)),
  ),
  DATE: fixed((operand) => castToTemporal(operand, dateType)),
  TIME: fixed((operand) => castToTemporal(operand, { kind: "time", fraction: fractionIn(operand) })),
  TIMESTAMP: fixed(
    (date, time) =>
      time ? addTimeTo(date, time, 1, true) : castToTemporal(date, { kind: "datetime", fraction: fractionIn(date) }),
    1,
  ),
  DATEDIFF: fixed((end, start) => ({
    type: bigintType,
    evaluate: combine([asDateTime(end), asDateTime(start)], ([to, from]) => BigInt(dayNumber(to) - dayNumber(from))),
  })),
  TIMESTAMPDIFF: fixed(timestampDifference),
  TIMESTAMPADD: fixed((unit, amount, base) => addInterval(base, amount, unitOf(unit), 1n)),
  TIMEDIFF: fixed(timeDifference),
  ADDTIME: fixed((base, time) => addTimeTo(base, time, 1)),
  SUBTIME: fixed((base, time) => addTimeTo(base, time, -1)),
  LAST_DAY: unary(dateType, asDateTime, (date) => formatDate({ ...date, day: daysInMonth(date.year, date.month) })),
  FROM_DAYS: unary(dateType, asCount, (days) => {
    const date = days > 365 ? fromDayNumber(days - daysBefore1970, 0) : undefined;
    return date ? formatDate(date) : null;
  }),
  MAKEDATE: fixed((year, days) => ({ type: dateType, evaluate: combine([asCount(year), asCount(days)], makeDate) })),
  MAKETIME: fixed((hours, minutes, seconds) =>
    timeResult(fractionIn(seconds), combine([asCount(hours), asCount(minutes), asMicroseconds(seconds)], makeTime)),
  ),
  SEC_TO_TIME: fixed((seconds) =>
    timeResult(
      fractionIn(seconds),
      combine([asMicroseconds(seconds)], ([span]) => Number(span)),
    ),
  ),
  TIME_TO_SEC: fixed((time) =>
    secondsResult(
      0,
      combine([asTime(time)], ([span]) => BigInt(span)),
    ),
  ),
};
