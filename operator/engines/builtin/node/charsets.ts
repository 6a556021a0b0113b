import { isUtf8 } from "node:buffer";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { decodeText, encodeText, isAscii, replaceForeign } from "../schema/types/charset.js";
import { knownCollations } from "../schema/types/collation.js";

/** How a client's text is written on the wire. Stored text is always Unicode. */
export interface Charset {
  readonly name: string;
  readonly collation: string;
  readonly collationId: number;
  readonly maxBytes: number;
  /** A byte that is no part of a character becomes U+DC00 plus its value, so that binary literals survive. */
  readonly decode: (bytes: Buffer) => string;
  /** A string that it gives is written as UTF-8. */
  readonly encode: (text: string) => Buffer | string;
}

const strayByteBase = 0xdc00;

/** The length of the well-formed UTF-8 sequence at `at`, or 0. */
function sequenceLength(bytes: Buffer, at: number): number {
  const lead = bytes[at]!;
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  // The second byte's range rules out overlong forms, surrogates and code points past U+10FFFF.
  const low = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const high = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  const second = bytes[at + 1] ?? 0;
  if (second < low || second > high) return 0;
  for (let next = 2; next < length; next++) {
    if (((bytes[at + next] ?? 0) & 0xc0) !== 0x80) return 0;
  }
  return length;
}

function decodeUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const units = Buffer.allocUnsafe(2 * bytes.length);
  let end = 0;
  for (let at = 0; at < bytes.length;) {
    const length = sequenceLength(bytes, at);
    if (length > 1) end += units.write(bytes.toString("utf8", at, at + length), end, "utf16le");
    else end = units.writeUInt16LE(bytes[at]! + (length === 0 ? strayByteBase : 0), end);
    at += Math.max(length, 1);
  }
  return units.toString("utf16le", 0, end);
}

export const utf8mb4: Charset = {
  name: "utf8mb4",
  collation: "utf8mb4_0900_ai_ci",
  collationId: 255,
  maxBytes: 4,
  decode: decodeUtf8,
  encode: (text) => text,
};
const utf8mb3: Charset = { ...utf8mb4, name: "utf8mb3", collation: "utf8mb3_general_ci", collationId: 33, maxBytes: 3 };
/** As the character set of results it means "do not convert", so text arrives as utf8mb4. */
const binary: Charset = { ...utf8mb4, name: "binary", collation: "binary" };
const ascii: Charset = {
  name: "ascii",
  collation: "ascii_general_ci",
  collationId: 11,
  maxBytes: 1,
  decode: decodeUtf8,
  encode: (text) => replaceForeign(text, "ascii"),
};
const latin1: Charset = {
  name: "latin1",
  collation: "latin1_swedish_ci",
  collationId: 8,
  maxBytes: 1,
  decode: (bytes) => decodeText(bytes, "latin1")!,
  encode: (text) => (isAscii(text) ? text : encodeText(text, "latin1")),
};

function unsupported(what: string): SqlError {
  return new SqlError(1115, "42000", `Unknown character set: ${what}. Use utf8mb4, utf8mb3, latin1, ascii or binary.`);
}

export function charsetNamed(name: string): Charset {
  const folded = name.toLowerCase();
  const charset =
    folded === "utf8" ? utf8mb3 : [utf8mb4, utf8mb3, latin1, ascii, binary].find((c) => c.name === folded);
  if (!charset) throw unsupported(`'${name}'`);
  return charset;
}

/** A client names a collation by number when it logs in. One that we lack falls back on its set's default. */
export function charsetAtLogin(collationId: number): Charset {
  const charset = charsetOfCollationId(collationId);
  return { ...charset, collation: knownCollations.find(({ id }) => id === collationId)?.name ?? charset.collation };
}

function charsetOfCollationId(id: number): Charset {
  if ([0, 45, 46].includes(id) || (id >= 224 && id <= 247) || (id >= 255 && id <= 323)) return utf8mb4;
  if ([33, 76, 83, 223].includes(id) || (id >= 192 && id <= 215)) return utf8mb3;
  if ([5, 8, 15, 31, 47, 48, 49, 94].includes(id)) return latin1;
  if (id === 11 || id === 65) return ascii;
  if (id === 63) return binary;
  throw unsupported(`that of collation ${id}`);
}
