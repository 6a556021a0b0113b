// Functions that turn bytes into text and back: bases, digests, UUIDs and addresses.
import { createHash } from "node:crypto";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { isNumeric } from "../../types/coerce.js";
import { bigintType, unsignedBigintType } from "../../types/column-type.js";
import { asBits } from "../arithmetic.js";
import { asBoolean, asBytes, asCount, asInteger, asText, combine, predicate } from "../operand.js";
import { maxResultLength, textType, widthOf } from "../result-type.js";
import type { Compiled, Context } from "../scope.js";
import {
  counting,
  type Family,
  fitsResult,
  fixed,
  type FunctionDefinition,
  optional,
  plainText,
  unary,
  variadic,
} from "./definition.js";

function hex(operand: Compiled): Compiled {
  if (isNumeric(operand.type))
    return plainText(
      16,
      combine([asBits(operand)], ([bits]) => bits.toString(16).toUpperCase()),
    );
  const evaluate = combine([asBytes(operand)], ([bytes], context) =>
    fitsResult(bytes.length * 2, "HEX", context) ? bytes.toString("hex").toUpperCase() : null,
  );
  return plainText(widthOf(operand.type) * 8, evaluate);
}

function unhex(text: string): Buffer | null {
  return /[^0-9a-f]/i.test(text) ? null : Buffer.from(text.length % 2 === 0 ? text : `0${text}`, "hex");
}

function convertBase([text, from, to]: readonly [string, number, number]): string | null {
  if (text === "" || [from, to].some((base) => Math.abs(base) < 2 || Math.abs(base) > 36)) return null;
  const digits = text.trimStart();
  let size = 0n;
  for (const character of digits.replace(/^[-+]/, "")) {
    const digit = parseInt(character, Math.abs(from));
    if (Number.isNaN(digit) || size >= 2n ** 64n) break;
    size = size * BigInt(Math.abs(from)) + BigInt(digit);
  }
  const bits = size >= 2n ** 64n ? 2n ** 64n - 1n : BigInt.asUintN(64, digits.startsWith("-") ? -size : size);
  return (to < 0 ? BigInt.asIntN(64, bits) : bits).toString(Math.abs(to)).toUpperCase();
}

function inBase(base: number): FunctionDefinition {
  const asDigits = (operand: Compiled): ReturnType<typeof asText> =>
    operand.type.kind === "bit" || operand.asNumber
      ? combine([asInteger(operand)], ([integer]) => String(integer))
      : asText(operand);
  return unary(textType(64), asDigits, (text) => convertBase([text, 10, base]));
}

function toBase64(bytes: Buffer, context: Context): string | null {
  return fitsResult(bytes.length * 1.4, "TO_BASE64", context)
    ? bytes.toString("base64").replace(/.{76}(?!$)/g, "$&\n")
    : null;
}

function fromBase64(text: string): Buffer | null {
  const bare = text.replace(/\s/g, "");
  return bare.length % 4 === 0 && !/[^A-Za-z0-9+/]/.test(bare.replace(/==?$/, "")) ? Buffer.from(bare, "base64") : null;
}

function digest(algorithm: string, bytes: Buffer): string {
  return createHash(algorithm).update(bytes).digest("hex");
}

function sha2([bytes, bits]: readonly [Buffer, number]): string | null {
  return [0, 224, 256, 384, 512].includes(bits) ? digest(`sha${bits || 256}`, bytes) : null;
}

/** Node has one only from 20.15 on. */
function crc32(bytes: Buffer): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

function characters(args: readonly Compiled[]): Compiled {
  const readers = args.map(asBits);
  const evaluate: Compiled["evaluate"] = (row, context) => {
    const codes = readers.map((read) => read(row, context)).filter((code) => code !== null);
    return Buffer.concat(codes.map((code) => unhex(BigInt.asUintN(32, code).toString(16))!));
  };
  return { type: textType(args.length * 4, "binary"), evaluate };
}

function quote(operand: Compiled): Compiled {
  const read = asText(operand);
  const escape = (character: string): string =>
    `\\${character === "\0" ? "0" : character === "\x1a" ? "Z" : character}`;
  return plainText(widthOf(operand.type) * 2 + 4, (row, context) => {
    // eslint-disable-next-line no-control-regex
    const escaped = read(row, context)?.replace(/['\\\0\x1a]/g, escape);
    if (escaped === undefined) return "NULL";
    return fitsResult(escaped.length, "QUOTE", context) ? `'${escaped}'` : null;
  });
}

const uuidPattern = /^(?:[0-9a-f]{32}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/i;

function uuidDigits(text: string): string | undefined {
  const bare = text.length === 38 ? text.replace(/^\{(.*)\}$/, "$1") : text;
  return uuidPattern.test(bare) ? bare.replaceAll("-", "") : undefined;
}

function withDashes(digits: string): string {
  return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** Version 4: nodes share no clock or address from which to make MySQL's version 1. */
function randomUuid(context: Context): string {
  const digit = (mark: string): number =>
    mark === "y" ? 8 + Math.floor(context.random() * 4) : Math.floor(context.random() * 16);
  return "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, (mark) => digit(mark).toString(16));
}

function incorrectString(text: string, name: string): SqlError {
  return new SqlError(1411, "HY000", `Incorrect string value: '${text.slice(0, 128)}' for function ${name}`);
}

function uuidToBinary(text: string, swap: boolean): Buffer {
  const digits = uuidDigits(text);
  if (digits === undefined) throw incorrectString(text, "uuid_to_bin");
  return Buffer.from(swap ? digits.replace(/^(.{8})(.{4})(.{4})/, "$3$2$1") : digits, "hex");
}

function binaryToUuid(bytes: Buffer, swap: boolean): string {
  if (bytes.length !== 16) throw incorrectString(bytes.toString("hex", 0, 64), "bin_to_uuid");
  const digits = bytes.toString("hex");
  return withDashes(swap ? digits.replace(/^(.{4})(.{4})(.{8})/, "$3$2$1") : digits);
}

function addressToNumber(text: string): bigint | null {
  if (!/^(\d{1,3}\.){0,3}\d{1,3}$/.test(text)) return null;
  const parts = text.split(".").map(Number);
  const bytes = [...parts.slice(0, -1), ...new Array<number>(4 - parts.length).fill(0), ...parts.slice(-1)];
  return bytes.some((byte) => byte > 255) ? null : BigInt(Buffer.from(bytes).readUInt32BE());
}

function numberToAddress(number: bigint): string | null {
  return number < 0n || number >= 2n ** 32n
    ? null
    : [24n, 16n, 8n, 0n].map((shift) => (number >> shift) & 0xffn).join(".");
}

export const encodingFunctions: Family = {
  HEX: fixed(hex),
  UNHEX: unary(textType(16_383, "binary"), asText, unhex),
  BIN: inBase(2),
  OCT: inBase(8),
  CONV: fixed((text, from, to) => plainText(65, combine([asText(text), asCount(from), asCount(to)], convertBase))),
  ASCII: counting(asBytes, (bytes) => bytes[0] ?? 0),
  CHAR: variadic(1, characters),
  QUOTE: fixed(quote),
  TO_BASE64: unary(textType(maxResultLength), asBytes, toBase64),
  FROM_BASE64: unary(textType(maxResultLength, "binary"), asText, fromBase64),
  MD5: unary(textType(32), asBytes, (bytes) => digest("md5", bytes)),
  "SHA1|SHA": unary(textType(40), asBytes, (bytes) => digest("sha1", bytes)),
  SHA2: fixed((bytes, bits) => plainText(128, combine([asBytes(bytes), asCount(bits)], sha2))),
  CRC32: counting(asBytes, crc32),
  BIT_COUNT: unary(bigintType, asBits, (bits) => BigInt(bits.toString(2).replaceAll("0", "").length)),
  UUID: { ...fixed(() => plainText(36, (_, context) => randomUuid(context))), varies: "byRow" },
  IS_UUID: fixed((text) => predicate(combine([asText(text)], ([value]) => uuidDigits(value) !== undefined))),
  UUID_TO_BIN: fixed(
    (text, swap) => ({
      type: textType(16, "binary"),
      evaluate: combine([asText(text), optional(swap, asBoolean, false)], (args) => uuidToBinary(...args)),
    }),
    1,
  ),
  BIN_TO_UUID: fixed(
    (bytes, swap) =>
      plainText(
        36,
        combine([asBytes(bytes), optional(swap, asBoolean, false)], (args) => binaryToUuid(...args)),
      ),
    1,
  ),
  INET_ATON: unary(unsignedBigintType, asText, addressToNumber),
  INET_NTOA: unary(textType(15), asInteger, numberToAddress),
};
