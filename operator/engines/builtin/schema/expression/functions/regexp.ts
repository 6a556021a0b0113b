// RE2 matches in linear time, so no pattern can stall a node. It has no backreferences and no lookaround.
import { RE2JS, RE2JSException } from "re2js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { characterCount } from "../../types/charset.js";
import { bigintType } from "../../types/column-type.js";
import { asCharacters, asText, combine, once, predicate, type Reader } from "../operand.js";
import { comparisonCollation, maxResultLength, widthOf } from "../result-type.js";
import type { Compiled, Context } from "../scope.js";
import { type Family, fitsResult, fixed, optional } from "./definition.js";
import { stringFrom } from "./string.js";

const maxPatternLength = 4096;
/** A match costs at most the text's length times the program's size. */
const maxWork = 200_000_000;

/** Each search of a replacement may read the rest of the text, and only the clock can tell that it does. */
const maxReplaceMicroseconds = 2_000_000;

const flagBits = new Map([
  ["i", RE2JS.CASE_INSENSITIVE],
  ["m", RE2JS.MULTILINE],
  ["n", RE2JS.DOTALL],
  ["u", 0],
]);

function flagsOf(matchType: string): number {
  return Array.from(matchType).reduce((flags, letter) => {
    if (letter === "c") return flags & ~RE2JS.CASE_INSENSITIVE;
    const bit = flagBits.get(letter);
    if (bit === undefined) throw new SqlError(3900, "HY000", "Invalid match mode flag in regular expression.");
    return flags | bit;
  }, 0);
}

function build(pattern: string, matchType: string): RE2JS {
  const illegal = (problem: string): SqlError => new SqlError(3685, "HY000", `Illegal regular expression: ${problem}`);
  if (pattern.length > maxPatternLength) throw illegal(`it is longer than ${maxPatternLength} characters`);
  try {
    return RE2JS.compile(pattern, flagsOf(matchType));
  } catch (error) {
    throw error instanceof RE2JSException ? illegal(error.message) : error;
  }
}

type Matcher = ReturnType<RE2JS["matcher"]>;

function matching(
  subject: Compiled,
  pattern: Compiled,
  matchType?: Compiled,
): Reader<{ text: string; matcher: Matcher }> {
  const collation = comparisonCollation([subject, pattern]);
  const ownFlag = collation.endsWith("_ci") ? "i" : "";
  const read = combine([asCharacters(pattern, collation), optional(matchType, asText, "")], ([text, flags]) =>
    build(text, ownFlag + flags),
  );
  const readRegexp = pattern.constant && (matchType?.constant ?? !matchType) ? once(read) : read;
  return combine([asCharacters(subject, collation), readRegexp], ([text, regexp]) => {
    if (text.length * regexp.programSize() > maxWork) {
      throw new SqlError(3699, "HY000", "The regular expression is too large for a text this long.");
    }
    return { text, matcher: regexp.matcher(text) };
  });
}

export function matchesRegexp(subject: Compiled, pattern: Compiled, matchType?: Compiled): Reader<boolean> {
  return combine([matching(subject, pattern, matchType)], ([{ matcher }]) => matcher.find());
}

function replaceAll(
  [{ text, matcher }, template]: readonly [{ text: string; matcher: Matcher }, string],
  context: Context,
): string | null {
  const expand = (_: string, escaped: string | undefined, group: string | undefined): string => {
    if (escaped !== undefined) return escaped;
    if (Number(group) > matcher.groupCount())
      throw new SqlError(3686, "HY000", "Index out of bounds in regular expression search.");
    const captured = matcher.group(Number(group)) ?? "";
    return (built += captured.length) > maxResultLength ? "" : captured;
  };
  let [result, position, built] = ["", 0, 0];
  const start = process.cpuUsage();
  for (let matches = 1; matcher.find(); matches++) {
    if (matches % 16 === 0 && process.cpuUsage(start).user > maxReplaceMicroseconds) {
      throw new SqlError(3699, "HY000", "Timeout exceeded in regular expression match.");
    }
    result += text.slice(position, matcher.start()) + template.replace(/\\(.)|\$(\d)/gs, expand);
    position = matcher.end();
    if (!fitsResult(Math.max(result.length, built), "REGEXP_REPLACE", context)) return null;
  }
  return result + text.slice(position);
}

export const regexpFunctions: Family = {
  REGEXP_LIKE: fixed((subject, pattern, matchType) => predicate(matchesRegexp(subject, pattern, matchType)), 1),
  REGEXP_INSTR: fixed((subject, pattern) => ({
    type: bigintType,
    evaluate: combine([matching(subject, pattern)], ([{ text, matcher }]) =>
      matcher.find() ? BigInt(characterCount(text.slice(0, matcher.start())) + 1) : 0n,
    ),
  })),
  REGEXP_SUBSTR: fixed((subject, pattern) =>
    stringFrom([subject, pattern], widthOf(subject.type), () =>
      combine([matching(subject, pattern)], ([{ matcher }]) => (matcher.find() ? matcher.group() : null)),
    ),
  ),
  REGEXP_REPLACE: fixed((subject, pattern, template) =>
    stringFrom([subject, pattern], maxResultLength, (characters) =>
      combine([matching(subject, pattern), characters(template)], replaceAll),
    ),
  ),
};
