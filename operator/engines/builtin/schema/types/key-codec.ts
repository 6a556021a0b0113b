// How a value is stored in a key. This format is for ever. Keys sort as their values do, equal values have equal keys,
// and no key starts with another. A first byte of 0 is NULL. A descending part has every byte inverted.
import type { Key } from "../../store/store.js";
import { dateTimeOf, second } from "./calendar.js";
import { firstCharacters, isAscii, trimTrailingSpaces } from "./charset.js";
import { encodeDouble, packDate, packSeconds } from "./codec.js";
import { type Collation, collationNamed, maxBytesPerCharacter, weightsOf } from "./collation.js";
import { type ColumnType, isBytes, isText } from "./column-type.js";
import { type Json, parseJson, sortedMembers } from "./json.js";
import type { PresentValue, Value } from "./value.js";

export interface KeyPartOptions {
  readonly prefixLength?: number | undefined;
  readonly descending?: boolean | undefined;
}

const present = "\x01";
/** Sorts where endless spaces would: after control characters, before all else. */
const paddedEnd = "\x03";

export function encodeKeyPart(type: ColumnType, value: Value, options?: KeyPartOptions): Key {
  const key = value === null ? "\0" : ascendingKey(type, value, options?.prefixLength);
  return options?.descending ? invert(key) : key;
}

function ascendingKey(type: ColumnType, value: PresentValue, prefixLength: number | undefined): Key {
  switch (type.kind) {
    case "char":
    case "varchar":
    case "text":
      return textKey(value as string, collationNamed(type.collation), prefixLength);
    case "binary":
    case "varbinary":
    case "blob":
      return bytesKey((value as Buffer).toString("latin1", 0, prefixLength));
    case "decimal":
      return decimalKey(value as string);
    case "float":
    case "double":
      return doubleKey(value as number);
    case "date":
      return present + bigEndian(packDate(dateTimeOf(value as string)), 3);
    case "datetime":
    case "timestamp":
      return dateTimeKey(value as string);
    case "json":
      return jsonKey(parseJson(value as string));
    default:
      return integerKey(value as bigint | number);
  }
}

function invert(key: Key): Key {
  const bytes = Buffer.from(key, "latin1");
  for (let offset = 0; offset < bytes.length; offset++) bytes[offset] = 0xff - bytes[offset]!;
  return bytes.toString("latin1");
}

function bigEndian(integer: number, length: number): Key {
  let key = "";
  for (let rest = integer; key.length < length; rest = Math.floor(rest / 256))
    key = String.fromCharCode(rest % 256) + key;
  return key;
}

/** 0x80 plus the number of bytes that follow. A negative n is the inverted key of -1 - n. */
function integerKey(integer: bigint | number): Key {
  const small = Number(integer);
  if (small < 0) return invert(integerKey(-1n - BigInt(integer)));
  let length = 0;
  for (let limit = 1; small >= limit && length < 7; limit *= 256) length++;
  if (length < 7) return String.fromCharCode(0x80 + length) + bigEndian(small, length);
  const high = integerKey(BigInt(integer) >> 32n).slice(1);
  return String.fromCharCode(0x84 + high.length) + high + bigEndian(Number(BigInt(integer) & 0xffffffffn), 4);
}

/** 0x80 for zero; otherwise the exponent, pairs of digits plus one, and 0. Inverted if negative. */
function decimalKey(text: string): Key {
  if (text.startsWith("-")) return invert(decimalKey(text.slice(1)));
  const allDigits = text.replace(".", "");
  const leadingZeros = allDigits.search(/[1-9]/);
  if (leadingZeros < 0) return "\x80";
  const digits = allDigits.slice(leadingZeros).replace(/0+$/, "");
  const wholeDigits = text.includes(".") ? text.indexOf(".") : text.length;
  let key = String.fromCharCode(0xa8 + wholeDigits - leadingZeros);
  for (let offset = 0; offset < digits.length; offset += 2) {
    key += String.fromCharCode(Number(digits.slice(offset, offset + 2).padEnd(2, "0")) + 1);
  }
  return `${key}\0`;
}

function doubleKey(double: number): Key {
  const bytes = encodeDouble(Math.abs(double));
  bytes[0]! |= 0x80;
  const key = bytes.toString("latin1");
  return present + (double < 0 ? invert(key) : key);
}

function dateTimeKey(value: string): Key {
  const date = dateTimeOf(value);
  const microseconds = date.time % second;
  return (
    present + bigEndian(packSeconds(date), 5) + (microseconds === 0 ? "\0" : bigEndian(0x100000 + microseconds, 3))
  );
}

function utf8(text: string): Key {
  return isAscii(text) ? text : Buffer.from(text).toString("latin1");
}

/* eslint-disable no-control-regex */
function escapeBytes(bytes: Key): Key {
  return bytes.replace(/[\0\x01]/g, (byte) => (byte === "\0" ? "\x01\x01" : "\x01\x02"));
}

/** Control characters, and spaces that lead up to one, must sort before `paddedEnd`. */
function escapePadded(bytes: Key): Key {
  if (!/[\0-\x1f]/.test(bytes)) return bytes;
  return bytes.replace(/ +|[\0-\x1f]/g, (match, offset: number) => {
    if (match < " ") return `\x01${String.fromCharCode(0x20 + match.charCodeAt(0))}`;
    return bytes.charCodeAt(offset + match.length) < 0x20 ? "\x02".repeat(match.length) : match;
  });
}
/* eslint-enable no-control-regex */

function bytesKey(bytes: Key): Key {
  return `${present}${escapeBytes(bytes)}\0`;
}

function openTextKey(weights: string, collation: Collation, prefixLength: number | undefined): Key {
  // Weights are cut, not characters: "ß" and "ss" are equal, so their prefixes must be.
  const kept = prefixLength === undefined ? weights : firstCharacters(weights, prefixLength);
  return present + (collation.padSpace ? escapePadded(utf8(trimTrailingSpaces(kept))) : escapeBytes(utf8(kept)));
}

export function textKey(text: string, collation: Collation, prefixLength?: number): Key {
  return openTextKey(weightsOf(text, collation), collation, prefixLength) + (collation.padSpace ? paddedEnd : "\0");
}

/** Every value that is LIKE `text` followed by % has an ascending key that starts with this. */
export function encodeKeyTextPrefix(type: ColumnType, text: string, options?: KeyPartOptions): Key | undefined {
  if (isBytes(type)) return present + escapeBytes(utf8(text).slice(0, options?.prefixLength));
  if (!isText(type)) return undefined;
  const collation = collationNamed(type.collation);
  return openTextKey(collation.ordering.weigh(text), collation, options?.prefixLength);
}

/** MySQL's order of JSON values. No index holds one, so this key is never stored. */
export function jsonKey(json: Json): Key {
  if (json === null) return "\x01";
  if (typeof json === "number") return `\x02${doubleKey(json)}${integerKey(0)}`;
  if (typeof json === "bigint") return `\x02${doubleKey(Number(json))}${integerKey(json - BigInt(Number(json)))}`;
  if (typeof json === "string") return `\x03${bytesKey(utf8(json))}`;
  if (typeof json === "boolean") return json ? "\x07" : "\x06";
  return Array.isArray(json) ? `\x05${json.map(jsonKey).join("")}\0` : `\x04${jsonKey(sortedMembers(json))}`;
}

/** Where the part that begins at `start` ends. */
export function keyPartEnd(type: ColumnType, key: Key, start: number, options?: KeyPartOptions): number {
  const mask = options?.descending ? 0xff : 0;
  const first = key.charCodeAt(start) ^ mask;
  const after = (byte: number): number => key.indexOf(String.fromCharCode(byte ^ mask), start + 1) + 1;
  if (first === 0) return start + 1;
  if (isText(type)) return after(collationNamed(type.collation).padSpace ? paddedEnd.charCodeAt(0) : 0);
  if (isBytes(type)) return after(0);
  switch (type.kind) {
    case "decimal":
      return first === 0x80 ? start + 1 : after(first < 0x80 ? 0xff : 0);
    case "float":
    case "double":
      return start + 9;
    case "date":
      return start + 4;
    case "datetime":
    case "timestamp":
      return start + (key.charCodeAt(start + 6) === mask ? 7 : 9);
    default:
      return start + 1 + (first >= 0x80 ? first - 0x80 : 0x7f - first);
  }
}

function packedDigitBytes(digits: number): number {
  return Math.floor(digits / 9) * 4 + Math.ceil((digits % 9) / 2);
}

/** What MySQL counts toward its limit on the size of a key. */
export function maxKeyBytes(type: ColumnType, prefixLength?: number): number {
  switch (type.kind) {
    case "char":
    case "varchar":
    case "text":
      return (prefixLength ?? type.length) * maxBytesPerCharacter(type.collation);
    case "binary":
    case "varbinary":
    case "blob":
      return prefixLength ?? type.length;
    case "integer":
      return type.bytes;
    case "decimal":
      return packedDigitBytes(type.precision - type.scale) + packedDigitBytes(type.scale);
    case "bit":
      return Math.ceil(type.length / 8);
    case "enum":
      return type.members.length > 255 ? 2 : 1;
    case "set":
      return type.members.length > 32 ? 8 : Math.ceil(type.members.length / 8);
    case "time":
    case "timestamp":
    case "datetime":
      return { time: 3, timestamp: 4, datetime: 5 }[type.kind] + Math.ceil(type.fraction / 2);
    default:
      return { float: 4, double: 8, date: 3, year: 1, json: Infinity, null: 0 }[type.kind];
  }
}
