import { characterCount, firstCharacters, offsetOfCharacter } from "../../types/charset.js";
import { collationNamed } from "../../types/collation.js";
import { bigintType } from "../../types/column-type.js";
import { textKey } from "../../types/key-codec.js";
import { compareTuples, ordering } from "../comparison.js";
import { findSegment, weighEach } from "../like.js";
import { asBytes, asCharacters, asCount, combine, fromCharacters, type Reader } from "../operand.js";
import {
  comparisonCollation,
  derivationOf,
  greatest,
  maxResultLength,
  resultDerivation,
  textType,
  widthOf,
} from "../result-type.js";
import type { Compiled, Context } from "../scope.js";
import {
  counting,
  type Family,
  fitsResult,
  fixed,
  type FunctionDefinition,
  optional,
  plainText,
  variadic,
} from "./definition.js";

type Characters = (operand: Compiled) => Reader<string>;

/** A string that takes its collation from `sources`, and is bytes if that is binary. */
export function stringFrom(
  sources: readonly Compiled[],
  width: number,
  build: (characters: Characters) => Reader<string>,
): Compiled {
  const { collation, coercibility } = resultDerivation(sources);
  const read = build((operand) => asCharacters(operand, collation));
  return {
    type: textType(width, collation),
    coercibility,
    evaluate: combine([read], ([text]) => fromCharacters(text, collation)),
  };
}

/** A function whose result is no longer than its first argument. */
function partOf(source: Compiled, build: (text: Reader<string>, characters: Characters) => Reader<string>): Compiled {
  return stringFrom([source], widthOf(source.type), (characters) => build(characters(source), characters));
}

function ownCharacters(operand: Compiled): Reader<string> {
  return asCharacters(operand, derivationOf(operand).collation);
}

function joined(texts: readonly string[], separator: string, context: Context): string | null {
  const length = texts.reduce((sum, text) => sum + text.length + separator.length, -separator.length);
  return fitsResult(length, "CONCAT", context) ? texts.join(separator) : null;
}

function totalWidth(args: readonly Compiled[]): number {
  return args.reduce((sum, arg) => sum + widthOf(arg.type), 0);
}

function concatWithSeparator(args: readonly Compiled[]): Compiled {
  return stringFrom(args, totalWidth(args) + args.length * widthOf(args[0]!.type), (characters) => {
    const readers = args.map(characters);
    return (row, context) => {
      const [separator = null, ...texts] = readers.map((read) => read(row, context));
      return separator === null
        ? null
        : joined(
            texts.filter((text) => text !== null),
            separator,
            context,
          );
    };
  });
}

/** `start` counts from 0. */
function slice(text: string, start: number, length: number): string {
  return firstCharacters(text.slice(offsetOfCharacter(text, start)), Math.max(0, length));
}

function substring(text: string, position: number, length: number): string {
  const start = position < 0 ? characterCount(text) + position : position - 1;
  return start < 0 ? "" : slice(text, start, length);
}

function substringIndex(text: string, delimiter: string, count: number): string {
  if (delimiter === "" || count === 0) return "";
  if (count > 0) return text.split(delimiter, Math.min(count, maxResultLength)).join(delimiter);
  return text.split(delimiter).slice(count).join(delimiter);
}

function trim(ends: { start?: boolean; end?: boolean }): FunctionDefinition {
  const strip = (text: string, unwanted: string): string => {
    let [start, end] = [0, text.length];
    if (unwanted === "") return text;
    while (ends.start && text.startsWith(unwanted, start)) start += unwanted.length;
    while (ends.end && end - unwanted.length >= start && text.endsWith(unwanted, end)) end -= unwanted.length;
    return text.slice(start, end);
  };
  return fixed(
    (source, unwanted) =>
      partOf(source, (text, characters) =>
        combine([text, optional(unwanted, characters, " ")], (args) => strip(...args)),
      ),
    1,
  );
}

function pad(side: "LPAD" | "RPAD"): FunctionDefinition {
  const apply = ([text, length, filler]: readonly [string, number, string], context: Context): string | null => {
    if (length < 0 || !fitsResult(length, side, context)) return null;
    const missing = length - characterCount(text);
    if (missing <= 0) return firstCharacters(text, length);
    if (filler === "") return "";
    const padding = firstCharacters(filler.repeat(Math.ceil(missing / characterCount(filler))), missing);
    return side === "LPAD" ? padding + text : text + padding;
  };
  return fixed((source, length, filler) =>
    stringFrom([source, filler], 16_383, (characters) =>
      combine([characters(source), asCount(length), characters(filler)], apply),
    ),
  );
}

/** One character for one, as in MySQL: the upper case of "ß" is "ß". Bytes have no case. */
function changeCase(change: (text: string) => string): FunctionDefinition {
  const each = (character: string): string =>
    change(character).length === character.length ? change(character) : character;
  return fixed((source) => {
    const isBinary = derivationOf(source).collation === "binary";
    return partOf(source, (read) =>
      combine([read], ([text]) => (isBinary ? text : text.replace(/[ -~]+|[^ -~]/gu, each))),
    );
  });
}

function replace([text, from, to]: readonly [string, string, string], context: Context): string | null {
  return from === "" ? text : joined(text.split(from), to, context);
}

function insert(
  [text, position, length, added]: readonly [string, number, number, string],
  context: Context,
): string | null {
  if (position < 1 || position > characterCount(text)) return text;
  const rest = length < 0 ? "" : slice(text, position - 1 + length, Infinity);
  return joined([firstCharacters(text, position - 1), added, rest], "", context);
}

function repeat([text, count]: readonly [string, number], context: Context): string | null {
  return fitsResult(text.length * count, "REPEAT", context) ? text.repeat(Math.max(0, count)) : null;
}

function locate(needle: Compiled, haystack: Compiled, from?: Compiled): Compiled {
  const collation = collationNamed(comparisonCollation([haystack, needle]));
  const [readNeedle, readHaystack] = [asCharacters(needle, collation.name), asCharacters(haystack, collation.name)];
  const evaluate = combine([readNeedle, readHaystack, optional(from, asCount, 1)], ([wanted, text, start]) =>
    start < 1
      ? 0n
      : BigInt(findSegment(weighEach(text, collation), Array.from(weighEach(wanted, collation)), start - 1) + 1),
  );
  return { type: bigintType, evaluate };
}

function findInSet(needle: Compiled, list: Compiled): Compiled {
  const collation = collationNamed(comparisonCollation([needle, list]));
  const unpadded = { ...collation, padSpace: false };
  const evaluate = combine(
    [asCharacters(needle, collation.name), asCharacters(list, collation.name)],
    ([wanted, items]) => {
      const key = textKey(wanted, unpadded);
      return items === "" ? 0n : BigInt(items.split(",").findIndex((item) => textKey(item, unpadded) === key) + 1);
    },
  );
  return { type: bigintType, evaluate };
}

function field([wanted, ...candidates]: readonly Compiled[]): Compiled {
  const tests = candidates.map((candidate) => compareTuples("=", [wanted!], [candidate]));
  return { type: bigintType, evaluate: (row, context) => BigInt(tests.findIndex((test) => test(row, context)) + 1) };
}

function element([position, ...texts]: readonly Compiled[]): Compiled {
  return stringFrom(texts, greatest(texts.map((text) => widthOf(text.type))), (characters) => {
    const [readPosition, readers] = [asCount(position!), texts.map(characters)];
    return (row, context) => readers[(readPosition(row, context) ?? 0) - 1]?.(row, context) ?? null;
  });
}

function stringCompare(left: Compiled, right: Compiled): Compiled {
  const order = ordering(left, right, { kind: "string", collation: comparisonCollation([left, right]) });
  return { type: bigintType, evaluate: combine([order], ([sign]) => BigInt(sign)) };
}

export const stringFunctions: Family = {
  CONCAT: variadic(1, (args) =>
    stringFrom(args, totalWidth(args), (characters) =>
      combine(args.map(characters), (texts, context) => joined(texts, "", context)),
    ),
  ),
  CONCAT_WS: variadic(2, concatWithSeparator),
  "LENGTH|OCTET_LENGTH": counting(asBytes, (bytes) => bytes.length),
  BIT_LENGTH: counting(asBytes, (bytes) => bytes.length * 8),
  "CHAR_LENGTH|CHARACTER_LENGTH": counting(ownCharacters, characterCount),
  "UPPER|UCASE": changeCase((text) => text.toUpperCase()),
  "LOWER|LCASE": changeCase((text) => text.toLowerCase()),
  LEFT: fixed((source, length) =>
    partOf(source, (read) => combine([read, asCount(length)], ([text, count]) => slice(text, 0, count))),
  ),
  RIGHT: fixed((source, length) =>
    partOf(source, (read) =>
      combine([read, asCount(length)], ([text, count]) =>
        slice(text, Math.max(0, characterCount(text) - count), count),
      ),
    ),
  ),
  "SUBSTRING|SUBSTR|MID": fixed(
    (source, position, length) =>
      partOf(source, (read) =>
        combine([read, asCount(position), optional(length, asCount, Infinity)], (args) => substring(...args)),
      ),
    1,
  ),
  SUBSTRING_INDEX: fixed((source, delimiter, count) =>
    partOf(source, (read, characters) =>
      combine([read, characters(delimiter), asCount(count)], (args) => substringIndex(...args)),
    ),
  ),
  TRIM: trim({ start: true, end: true }),
  LTRIM: trim({ start: true }),
  RTRIM: trim({ end: true }),
  LPAD: pad("LPAD"),
  RPAD: pad("RPAD"),
  REPLACE: fixed((source, from, to) =>
    stringFrom([source, from, to], widthOf(source.type) * Math.max(1, widthOf(to.type)), (characters) =>
      combine([characters(source), characters(from), characters(to)], replace),
    ),
  ),
  INSERT: fixed((source, position, length, added) =>
    stringFrom([source, added], totalWidth([source, added]), (characters) =>
      combine([characters(source), asCount(position), asCount(length), characters(added)], insert),
    ),
  ),
  REPEAT: fixed((source, count) =>
    stringFrom([source], maxResultLength, (characters) => combine([characters(source), asCount(count)], repeat)),
  ),
  SPACE: fixed((count) => plainText(maxResultLength, combine([() => " ", asCount(count)], repeat))),
  REVERSE: fixed((source) =>
    partOf(source, (read) => combine([read], ([text]) => Array.from(text).reverse().join(""))),
  ),
  LOCATE: fixed(locate, 1),
  INSTR: fixed((haystack, needle) => locate(needle, haystack)),
  FIND_IN_SET: fixed(findInSet),
  FIELD: variadic(2, field),
  ELT: variadic(2, element),
  STRCMP: fixed(stringCompare),
};
