/** A date and time of day in no particular zone. Month and day are 0 in a zero date. */
export interface DateTime {
  readonly year: number;
  readonly month: number;
  readonly day: number;
  /** Microseconds since midnight. */
  readonly time: number;
}

export const second = 1_000_000;
export const minute = 60 * second;
export const hour = 60 * minute;
export const day = 24 * hour;
export const maxTime = 838 * hour + 59 * minute + 59 * second;

export const zeroDate = "0000-00-00";
export const zeroDateTime = "0000-00-00 00:00:00.000000";

const dayMs = day / 1000;
/** The calendar repeats after 400 years, which takes years 0 to 99 past `Date`'s two-digit rule. */
const daysIn400Years = 146_097;

export function daysInMonth(year: number, month: number): number {
  if (month !== 2) return [4, 6, 9, 11].includes(month) ? 30 : 31;
  return year % 4 === 0 && (year % 100 !== 0 || (year % 400 === 0 && year > 0)) ? 29 : 28;
}

export function hasZeroPart(date: DateTime): boolean {
  return date.month === 0 || date.day === 0;
}

/** Days since 1970. */
export function dayNumber(date: Omit<DateTime, "time">): number {
  return Date.UTC(date.year + 400, date.month - 1, date.day) / dayMs - daysIn400Years;
}

/** `time` may be negative or more than a day. Undefined outside the years 0 to 9999. */
export function fromDayNumber(days: number, time: number): DateTime | undefined {
  const carry = Math.floor(time / day);
  const date = new Date((days + carry) * dayMs);
  const year = date.getUTCFullYear();
  if (!(year >= 0 && year <= 9999)) return undefined;
  return { year, month: date.getUTCMonth() + 1, day: date.getUTCDate(), time: time - carry * day };
}

export function addTime(date: DateTime, microseconds: number): DateTime | undefined {
  const time = date.time + microseconds;
  if (time >= 0 && time < day) return { ...date, time };
  return hasZeroPart(date) ? undefined : fromDayNumber(dayNumber(date), time);
}

export function fromEpoch(milliseconds: number): DateTime {
  return fromDayNumber(0, Math.floor(milliseconds) * 1000)!;
}

export function epochSeconds(date: DateTime): number {
  return dayNumber(date) * 86_400 + Math.floor(date.time / second);
}

/** Half away from zero. */
export function roundTime(time: number, fraction: number): number {
  const unit = 10 ** (6 - fraction);
  const rounded = Math.round(Math.abs(time) / unit) * unit;
  return time < 0 ? 0 - rounded : rounded;
}

export function roundDateTime(date: DateTime, fraction: number): DateTime | undefined {
  return addTime(date, roundTime(date.time, fraction) - date.time);
}

export function truncateDateTime(date: DateTime, fraction: number): DateTime {
  return { ...date, time: date.time - (date.time % 10 ** (6 - fraction)) };
}

export function clockOf(time: number): { hours: number; minutes: number; seconds: number; microseconds: number } {
  const size = Math.abs(time);
  return {
    hours: Math.floor(size / hour),
    minutes: Math.floor(size / minute) % 60,
    seconds: Math.floor(size / second) % 60,
    microseconds: size % second,
  };
}

export function padded(integer: number, width = 2): string {
  return String(integer).padStart(width, "0");
}

export function formatDate(date: Omit<DateTime, "time">): string {
  return `${padded(date.year, 4)}-${padded(date.month)}-${padded(date.day)}`;
}

export function formatTime(time: number, fraction: number): string {
  const { hours, minutes, seconds, microseconds } = clockOf(time);
  const whole = `${time < 0 ? "-" : ""}${padded(hours)}:${padded(minutes)}:${padded(seconds)}`;
  return fraction === 0 ? whole : `${whole}.${padded(microseconds, 6).slice(0, fraction)}`;
}

/** With all six digits, this is the value of a datetime. */
export function formatDateTime(date: DateTime, fraction = 6): string {
  return `${formatDate(date)} ${formatTime(date.time, fraction)}`;
}

function digitsAt(text: string, start: number, count: number): number {
  let integer = 0;
  for (let offset = start; offset < start + count; offset++) integer = integer * 10 + text.charCodeAt(offset) - 0x30;
  return integer;
}

/** Takes apart the value of a date, datetime or timestamp. */
export function dateTimeOf(value: string): DateTime {
  const seconds =
    value.length > 10 ? (digitsAt(value, 11, 2) * 60 + digitsAt(value, 14, 2)) * 60 + digitsAt(value, 17, 2) : 0;
  const time = value.length > 10 ? seconds * second + digitsAt(value, 20, 6) : 0;
  return { year: digitsAt(value, 0, 4), month: digitsAt(value, 5, 2), day: digitsAt(value, 8, 2), time };
}
