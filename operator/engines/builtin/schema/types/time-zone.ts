import { SqlError } from "../../../../mysql-text/sql-error.js";
import { addTime, type DateTime, dayNumber, epochSeconds, hasZeroPart, padded, second } from "./calendar.js";

const secondsPerDay = 86_400;
const formats = new Map<string, Intl.DateTimeFormat>();

/** Seconds east of UTC, for a zone that has one offset for ever. SYSTEM is UTC, so that all nodes agree. */
export function fixedOffset(zone: string): number | undefined {
  if (zone === "SYSTEM" || zone === "+00:00" || zone === "UTC") return 0;
  const match = /^([-+])(\d{1,2}):([0-5]?\d)$/.exec(zone);
  if (!match) return undefined;
  const minutes = (Number(match[2]) * 60 + Number(match[3])) * (match[1] === "-" ? -1 : 1);
  return minutes > -14 * 60 && minutes <= 14 * 60 ? minutes * 60 + 0 : undefined;
}

/** The name under which a zone is kept, or undefined if there is no such zone. */
export function findTimeZone(name: string): string | undefined {
  if (name.toUpperCase() === "SYSTEM" || name.toUpperCase() === "UTC") return name.toUpperCase();
  const offset = fixedOffset(name);
  if (offset !== undefined) {
    const minutes = Math.abs(offset) / 60;
    return `${offset < 0 ? "-" : "+"}${padded(Math.floor(minutes / 60))}:${padded(minutes % 60)}`;
  }
  return /^[a-z]/i.test(name) && formatOf(name) ? name : undefined;
}

export function normalizeTimeZone(name: string): string {
  const zone = findTimeZone(name);
  if (zone !== undefined) return zone;
  const remedy = "Use an offset such as '+02:00' or a name such as 'Europe/Paris'.";
  throw new SqlError(1298, "HY000", `Unknown or incorrect time zone: '${name}'. ${remedy}`);
}

function formatOf(zone: string): Intl.DateTimeFormat | undefined {
  const key = zone.toLowerCase();
  if (formats.has(key)) return formats.get(key);
  try {
    const date = { year: "numeric", month: "numeric", day: "numeric" } as const;
    const time = { hour: "numeric", minute: "numeric", second: "numeric", hourCycle: "h23" } as const;
    formats.set(key, new Intl.DateTimeFormat("en-US", { timeZone: zone, ...date, ...time }));
  } catch {
    return undefined;
  }
  return formats.get(key);
}

function offsetAt(zone: string, epoch: number): number {
  const format = formatOf(zone);
  if (!format) throw new SqlError(1298, "HY000", `Unknown or incorrect time zone: '${zone}'`);
  const fields = format
    .format(epoch * 1000)
    .split(/\D+/)
    .map(Number);
  const [month = 0, day = 0, year = 0, hours = 0, minutes = 0, seconds = 0] = fields;
  return dayNumber({ year, month, day }) * secondsPerDay + (hours * 60 + minutes) * 60 + seconds - epoch;
}

export function toLocal(utc: DateTime, zone: string): DateTime {
  if (hasZeroPart(utc)) return utc;
  const offset = fixedOffset(zone) ?? offsetAt(zone, epochSeconds(utc));
  return addTime(utc, offset * second) ?? utc;
}

/** Whether a day either side of this time has the same offset, so that local order is the order in UTC. */
export function isSteadyAround(local: DateTime, zone: string): boolean {
  if (fixedOffset(zone) !== undefined) return true;
  const epoch = epochSeconds(local);
  return offsetAt(zone, epoch - secondsPerDay) === offsetAt(zone, epoch + secondsPerDay);
}

/** A time that the clocks showed twice is the earlier. Undefined for one that they skipped. */
export function toUtc(local: DateTime, zone: string): DateTime | undefined {
  if (hasZeroPart(local)) return local;
  const fixed = fixedOffset(zone);
  if (fixed !== undefined) return addTime(local, -fixed * second);
  const epoch = epochSeconds(local);
  const candidates = [offsetAt(zone, epoch - secondsPerDay), offsetAt(zone, epoch + secondsPerDay)];
  const offset = candidates.find((candidate) => offsetAt(zone, epoch - candidate) === candidate);
  return offset === undefined ? undefined : addTime(local, -offset * second);
}

/** As `toUtc`, but a skipped time becomes the moment when the clocks jumped. */
export function toNearestUtc(local: DateTime, zone: string): DateTime | undefined {
  const quarterHour = 900 * second;
  let candidate: DateTime | undefined = local;
  while (candidate) {
    const utc = toUtc(candidate, zone);
    if (utc || fixedOffset(zone) !== undefined) return utc;
    candidate = addTime(candidate, quarterHour - (candidate.time % quarterHour));
  }
  return undefined;
}
