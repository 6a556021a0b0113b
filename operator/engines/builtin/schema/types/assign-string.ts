import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Assignment } from "./assignment.js";
import {
  byteLength,
  type Charset,
  decodeText,
  firstCharacters,
  firstForeign,
  replaceForeign,
  trimTrailingSpaces,
} from "./charset.js";
import { isNumeric, toBytes, toDecimal, toJson } from "./coerce.js";
import { charsetOf, collationNamed, weightsOf } from "./collation.js";
import { type BytesType, isFloat, isTemporal, type MembersType, type TextType } from "./column-type.js";
import { unscaledAt } from "./decimal.js";
import { formatFloatWithin } from "./float.js";
import { formatJson, parseJson } from "./json.js";

/** As MySQL shows bytes in a message. */
function showBytes(bytes: Buffer): string {
  const show = (byte: number): string =>
    byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : `\\x${byte.toString(16).toUpperCase().padStart(2, "0")}`;
  return Array.from(bytes.subarray(0, 6), show).join("") + (bytes.length > 6 ? "..." : "");
}

/** A number's text, where that is not what a client would be sent. */
function numberText({ from, value }: Assignment, width: number): string | undefined {
  if (isFloat(from)) return formatFloatWithin(from, value as number, width);
  return from.kind === "bit" ? value.toString() : undefined;
}

function decoded(assignment: Assignment, bytes: Buffer, charset: Charset): string {
  const text = decodeText(bytes, charset);
  if (text !== undefined) return text;
  const readable = bytes.toString().split("\ufffd", 1)[0] ?? "";
  assignment.incorrect("string", showBytes(bytes.subarray(Buffer.byteLength(readable))));
  return readable;
}

function fitting(text: string, to: TextType, charset: Charset): string {
  if (to.kind !== "text" || charset === "latin1") return firstCharacters(text, to.length);
  if (byteLength(text, charset) <= to.length) return text;
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(to.length)).read);
}

export function assignText(assignment: Assignment, to: TextType): string {
  const { value } = assignment;
  const charset = charsetOf(to.collation);
  const text = Buffer.isBuffer(value)
    ? decoded(assignment, value, charset)
    : (numberText(assignment, to.length) ?? assignment.text);
  let kept = fitting(text, to, charset);
  const foreign = firstForeign(kept, charset);
  const isCut = kept.length < text.length && trimTrailingSpaces(text).length > kept.length;
  if (foreign >= 0) {
    assignment.incorrect("string", showBytes(Buffer.from(text.slice(foreign, foreign + 8))));
    kept = replaceForeign(kept, charset);
  } else if (isCut) assignment.tooLong();
  return to.kind === "char" ? trimTrailingSpaces(kept) : kept;
}

export function assignBytes(assignment: Assignment, to: BytesType): Buffer {
  const { from, value, options } = assignment;
  const number = numberText(assignment, to.length);
  const bytes = number === undefined ? toBytes(from, value, options.timeZone) : Buffer.from(number);
  if (bytes.length > to.length) assignment.tooLong();
  const needsResizing = bytes.length > to.length || (to.kind === "binary" && bytes.length < to.length);
  return needsResizing ? Buffer.concat([bytes], to.length) : bytes;
}

const positions = new WeakMap<MembersType, Map<string, number>>();

function positionOf(label: string, type: MembersType): number | undefined {
  const collation = collationNamed(type.collation);
  let known = positions.get(type);
  if (!known) {
    known = new Map(type.members.map((member, position) => [weightsOf(member, collation), position]));
    positions.set(type, known);
  }
  return known.get(weightsOf(trimTrailingSpaces(label), collation));
}

/** The value that a text names, and whether all of it named members. */
export function membersNamed(text: string, type: MembersType): { value: bigint; complete: boolean } {
  if (type.kind === "set" && trimTrailingSpaces(text) === "") return { value: 0n, complete: true };
  const found = (type.kind === "set" ? text.split(",") : [text]).map((label) => positionOf(label, type));
  let value = 0n;
  for (const position of found) {
    if (position !== undefined) value |= type.kind === "set" ? 1n << BigInt(position) : BigInt(position + 1);
  }
  return { value, complete: !found.includes(undefined) };
}

function membersNumbered(assignment: Assignment, number: bigint, to: MembersType): bigint {
  const count = BigInt(to.members.length);
  const kept = to.kind === "set" ? BigInt.asUintN(to.members.length, number) : number;
  const isValid = to.kind === "set" ? kept === number : number >= 1n && number <= count;
  if (!isValid) assignment.truncated();
  return isValid || to.kind === "set" ? kept : 0n;
}

export function assignMembers(assignment: Assignment, to: MembersType): bigint {
  const { from, value, options } = assignment;
  if (isNumeric(from)) {
    const number = toDecimal(from, value, options.timeZone, () => assignment.truncated());
    return membersNumbered(assignment, unscaledAt(number, 0, "truncate"), to);
  }
  // The empty value that IGNORE leaves in an ENUM stays what it is.
  if (from.kind === "enum" && value === 0n) return 0n;
  const { text } = assignment;
  const named = membersNamed(text, to);
  if (named.complete) return named.value;
  if (/^ *\+?\d{1,20} *$/.test(text)) return membersNumbered(assignment, BigInt(text), to);
  assignment.truncated();
  return named.value;
}

/** No warning can stand in for a document, so these errors are never ignored. */
export function assignJson(assignment: Assignment): string {
  const { from, value, options } = assignment;
  if (from.kind === "json") return value as string;
  if (isNumeric(from) || isTemporal(from)) return formatJson(toJson(from, value, options.timeZone));
  const refusal = (problem: string, position: number): SqlError => {
    const place = `at position ${position} in value for column '${options.column}'`;
    return new SqlError(3140, "22032", `Invalid JSON text: "${problem}" ${place}.`);
  };
  const text = Buffer.isBuffer(value) ? decodeText(value, "utf8mb4") : assignment.text;
  if (text === undefined) throw refusal("Invalid encoding in string.", 0);
  return formatJson(parseJson(text, (error) => refusal(error.message, error.position)));
}
