// Text is a JavaScript string whatever its character set, which decides only what it may hold and what its bytes are.
import { isUtf8 } from "node:buffer";

export type Charset = "utf8mb4" | "utf8mb3" | "latin1" | "ascii" | "binary";

export const bytesPerCharacter = { utf8mb4: 4, utf8mb3: 3, latin1: 1, ascii: 1, binary: 1 } as const;

/** MySQL's latin1 is Windows-1252: these stand at 0x80 to 0x9f. */
const windowsCharacters = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

const outsideAscii = /[^\0-\x7f]/;
const outside = {
  utf8mb4: /\p{Surrogate}/gu,
  utf8mb3: /[^\0-\ud7ff\ue000-\uffff]/gu,
  latin1: new RegExp(`[^\\0-\\x7f\\xa0-\\xff${windowsCharacters}]`, "gu"),
  ascii: /[^\0-\x7f]/gu,
  binary: /\p{Surrogate}/gu,
};

export function isAscii(text: string): boolean {
  return !outsideAscii.test(text);
}

/** The position of the first character that the set lacks, or -1. */
export function firstForeign(text: string, charset: Charset): number {
  return isAscii(text) ? -1 : text.search(outside[charset]);
}

export function replaceForeign(text: string, charset: Charset): string {
  return text.replace(outside[charset], "?");
}

export function latin1Byte(character: string): number {
  const position = windowsCharacters.indexOf(character);
  return position >= 0 ? 0x80 + position : character.charCodeAt(0);
}

export function encodeText(text: string, charset: Charset): Buffer {
  if (charset !== "latin1") return Buffer.from(text);
  return Buffer.from(Array.from(replaceForeign(text, charset), latin1Byte));
}

/** Undefined where the bytes are not text in that set. */
export function decodeText(bytes: Buffer, charset: Charset): string | undefined {
  if (charset !== "latin1") return isUtf8(bytes) ? bytes.toString() : undefined;
  return bytes
    .toString("latin1")
    .replace(/[\x80-\x9f]/g, (byte) => windowsCharacters.charAt(byte.charCodeAt(0) - 0x80));
}

export function byteLength(text: string, charset: Charset): number {
  return charset === "latin1" ? text.length : Buffer.byteLength(text);
}

const surrogate = /[\ud800-\udbff]/;

export function characterCount(text: string): number {
  if (!surrogate.test(text)) return text.length;
  let count = 0;
  for (let offset = 0; offset < text.length; offset += text.codePointAt(offset)! > 0xffff ? 2 : 1) count++;
  return count;
}

/** Where the character numbered `count` starts, or the text's end. */
export function offsetOfCharacter(text: string, count: number): number {
  if (count >= text.length) return text.length;
  if (!surrogate.test(text)) return count;
  let offset = 0;
  for (let seen = 0; seen < count && offset < text.length; seen++) offset += text.codePointAt(offset)! > 0xffff ? 2 : 1;
  return offset;
}

export function firstCharacters(text: string, count: number): string {
  return text.slice(0, offsetOfCharacter(text, count));
}

/** Not a regular expression, which would take quadratic time over inner runs of spaces. */
export function trimTrailingSpaces(text: string): string {
  let end = text.length;
  while (text.charCodeAt(end - 1) === 0x20) end--;
  return text.slice(0, end);
}
