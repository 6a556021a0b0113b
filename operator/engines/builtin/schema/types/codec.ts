// How a value is stored in a row. This format is for ever. The row records each value's length, and no encoding
// depends on a type's size, so a wider type reads what a narrower one wrote.
import type { StoredValue } from "../definitions.js";
import { type DateTime, dateTimeOf, formatDate, formatDateTime, second } from "./calendar.js";
import type { ColumnType } from "./column-type.js";
import { withoutTrailingZeros } from "./decimal.js";
import type { PresentValue, Value } from "./value.js";

export function encodeValue(type: ColumnType, value: PresentValue): Buffer {
  switch (type.kind) {
    case "integer":
    case "bit":
    case "year":
    case "enum":
    case "set":
      return encodeInteger(value as bigint);
    case "time":
      return encodeInteger(BigInt(value as number));
    case "decimal":
      return Buffer.from(withoutTrailingZeros(value as string), "latin1");
    case "float":
    case "double":
      return encodeDouble(value as number);
    case "date":
      return bigEndian(packDate(dateTimeOf(value as string)), 3);
    case "datetime":
    case "timestamp":
      return encodeDateTime(dateTimeOf(value as string));
    case "binary":
    case "varbinary":
    case "blob":
      return value as Buffer;
    default:
      return Buffer.from(value as string);
  }
}

/** A binary value shares the memory of `buffer`. */
export function decodeValue(type: ColumnType, buffer: Buffer, start: number, end: number): PresentValue {
  switch (type.kind) {
    case "integer":
    case "bit":
    case "year":
    case "enum":
    case "set":
      return decodeInteger(buffer, start, end);
    case "time":
      return buffer.readIntBE(start, end - start);
    case "decimal":
      return padFraction(buffer.toString("latin1", start, end), type.scale);
    case "float":
    case "double":
      return buffer.readDoubleBE(start);
    case "date":
      return formatDate(unpackDate(buffer.readUIntBE(start, 3), 0));
    case "datetime":
    case "timestamp":
      return formatDateTime(decodeDateTime(buffer, start, end));
    case "binary":
    case "varbinary":
    case "blob":
      return buffer.subarray(start, end);
    default:
      return buffer.toString("utf8", start, end);
  }
}

export function toStored(type: ColumnType, value: Value): StoredValue {
  return value === null ? null : encodeValue(type, value).toString("base64");
}

export function fromStored(type: ColumnType, stored: StoredValue): Value {
  if (stored === null) return null;
  const buffer = Buffer.from(stored, "base64");
  return decodeValue(type, buffer, 0, buffer.length);
}

/** Two's complement, big-endian, in as few bytes as hold it: 1 to 9. */
function encodeInteger(integer: bigint): Buffer {
  const small = Number(integer);
  for (let length = 1, limit = 0x80; length <= 6; length++, limit *= 0x100) {
    if (small >= limit || small < -limit) continue;
    const buffer = Buffer.allocUnsafe(length);
    buffer.writeIntBE(small, 0, length);
    return buffer;
  }
  return Buffer.concat([encodeInteger(integer >> 32n), bigEndian(Number(integer & 0xffffffffn), 4)]);
}

function decodeInteger(buffer: Buffer, start: number, end: number): bigint {
  if (end - start <= 6) return BigInt(buffer.readIntBE(start, end - start));
  return (BigInt(buffer.readIntBE(start, end - start - 4)) << 32n) | BigInt(buffer.readUInt32BE(end - 4));
}

function bigEndian(integer: number, length: number): Buffer {
  const buffer = Buffer.allocUnsafe(length);
  buffer.writeUIntBE(integer, 0, length);
  return buffer;
}

export function encodeDouble(double: number): Buffer {
  const buffer = Buffer.allocUnsafe(8);
  buffer.writeDoubleBE(double);
  return buffer;
}

function padFraction(text: string, scale: number): string {
  if (scale === 0) return text;
  const point = text.indexOf(".");
  return point < 0 ? `${text}.${"0".repeat(scale)}` : text.padEnd(point + 1 + scale, "0");
}

/** Leaves room for month 0 and day 0. Fits three bytes. */
export function packDate(date: DateTime): number {
  return (date.year * 13 + date.month) * 32 + date.day;
}

function unpackDate(packed: number, time: number): DateTime {
  const months = packed >> 5;
  return { year: Math.floor(months / 13), month: months % 13, day: packed & 31, time };
}

/** Fits five bytes. */
export function packSeconds(date: DateTime): number {
  return packDate(date) * 86_400 + Math.floor(date.time / second);
}

/** Five bytes, and three more for microseconds unless they are 0. */
function encodeDateTime(date: DateTime): Buffer {
  const whole = bigEndian(packSeconds(date), 5);
  return date.time % second === 0 ? whole : Buffer.concat([whole, bigEndian(date.time % second, 3)]);
}

function decodeDateTime(buffer: Buffer, start: number, end: number): DateTime {
  const seconds = buffer.readUIntBE(start, 5);
  const microseconds = end - start > 5 ? buffer.readUIntBE(start + 5, 3) : 0;
  return unpackDate(Math.floor(seconds / 86_400), (seconds % 86_400) * second + microseconds);
}
