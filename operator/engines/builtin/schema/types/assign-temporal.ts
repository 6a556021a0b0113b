import type { Assignment } from "./assignment.js";
import {
  type DateTime,
  dateTimeOf,
  formatDate,
  formatDateTime,
  hasZeroPart,
  maxTime,
  roundDateTime,
  roundTime,
  zeroDate,
  zeroDateTime,
} from "./calendar.js";
import { toDateTime, toTime } from "./coerce.js";
import { type FractionalType, isTemporal } from "./column-type.js";
import { toUtc } from "./time-zone.js";

const firstTimestamp = "1970-01-01 00:00:01.000000";
const lastTimestamp = "2038-01-19 03:14:07.999999";

function readDateTime(assignment: Assignment, what: string): DateTime | undefined {
  const { from, value, options } = assignment;
  const parsed = toDateTime(from, value, options);
  // A zero date that is stored already can be copied, or its row could never be updated.
  const isValid = parsed !== undefined && (!hasZeroPart(parsed.value) || options.zeroDates || isTemporal(from));
  if (!isValid || !parsed.complete) assignment.incorrectTemporal(what);
  return isValid ? parsed.value : undefined;
}

export function assignDate(assignment: Assignment): string {
  const date = readDateTime(assignment, "date");
  return date ? formatDate(date) : zeroDate;
}

export function assignDateTime(assignment: Assignment, to: FractionalType): string {
  const { from, value, options } = assignment;
  // Going by local time would merge the two hours that share a name when the clocks go back.
  const staysInUtc = from.kind === "timestamp" && to.kind === "timestamp";
  const date = staysInUtc ? dateTimeOf(value as string) : readDateTime(assignment, "datetime");
  if (!date) return zeroDateTime;
  const rounded = roundDateTime(date, to.fraction);
  const zoned = rounded && to.kind === "timestamp" && !staysInUtc ? toUtc(rounded, options.timeZone) : rounded;
  if (zoned && (to.kind === "datetime" || isTimestamp(zoned))) return formatDateTime(zoned);
  assignment.incorrectTemporal("datetime");
  return zeroDateTime;
}

function isTimestamp(utc: DateTime): boolean {
  const text = formatDateTime(utc);
  return hasZeroPart(utc) ? text === zeroDateTime : text >= firstTimestamp && text <= lastTimestamp;
}

export function assignTime(assignment: Assignment, to: FractionalType): number {
  const { from, value, options } = assignment;
  const isBoolean = from.kind === "json" && (value === "true" || value === "false");
  const parsed = isBoolean ? undefined : toTime(from, value, options);
  const time = roundTime(parsed?.value ?? 0, to.fraction);
  if (!parsed?.complete || Math.abs(time) > maxTime) assignment.incorrectTemporal("time");
  return Math.max(-maxTime, Math.min(maxTime, time));
}
