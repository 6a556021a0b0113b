import { SqlError } from "../../../../mysql-text/sql-error.js";
import { characterCount, isAscii } from "../types/charset.js";
import { type Collation, collationNamed, weightsOf } from "../types/collation.js";
import { asCharacters, combine, once, type Reader } from "./operand.js";
import { comparisonCollation } from "./result-type.js";
import type { Compiled } from "./scope.js";

const anyCharacter = null;
/** What stands between two % signs: for each character its weights, or `anyCharacter`. */
type Segment = (string | null)[];

/** No honest match comes near this many steps, and a hostile one is stopped within a second or so. */
const maxSteps = 100_000_000;

/** A pattern's characters, split at each %. */
export function splitPattern(pattern: string, escape: string): Segment[] {
  const segments: Segment[] = [[]];
  const characters = Array.from(pattern);
  for (let position = 0; position < characters.length; position++) {
    const character = characters[position]!;
    const segment = segments.at(-1)!;
    if (character === escape && position + 1 < characters.length) segment.push(characters[++position]!);
    else if (character === "%") segments.push([]);
    else segment.push(character === "_" ? anyCharacter : character);
  }
  return segments;
}

/** Unlike =, LIKE matches one character at a time: "ß" is not like "ss". */
export function weighEach(text: string, collation: Collation): ArrayLike<string> {
  if (isAscii(text) && !collation.ordering.tieBreakers) {
    const weights = weightsOf(text, collation);
    if (weights.length === text.length) return weights;
  }
  return Array.from(text, (character) => weightsOf(character, collation));
}

function matchesAt(text: ArrayLike<string>, start: number, segment: Segment): boolean {
  return segment.every((weights, offset) => weights === anyCharacter || weights === text[start + offset]);
}

/** The first place at or after `start` where the segment fits before `end`, or -1. */
export function findSegment(text: ArrayLike<string>, segment: Segment, start: number, end = text.length): number {
  let steps = 0;
  for (let position = start; position + segment.length <= end; position++) {
    let offset = 0;
    while (offset < segment.length && (segment[offset] === anyCharacter || segment[offset] === text[position + offset]))
      offset++;
    if (offset === segment.length) return position;
    steps += offset;
    if (steps > maxSteps) throw new SqlError(3699, "HY000", "The pattern takes too long to match. Shorten it.");
  }
  return -1;
}

/** The ends are anchored, and each inner segment takes the first place that it fits, so nothing backtracks. */
function matches(text: ArrayLike<string>, segments: readonly Segment[]): boolean {
  const [first, last] = [segments[0]!, segments.at(-1)!];
  if (segments.length === 1) return text.length === first.length && matchesAt(text, 0, first);
  const end = text.length - last.length;
  if (end < first.length || !matchesAt(text, 0, first) || !matchesAt(text, end, last)) return false;
  let position = first.length;
  for (const segment of segments.slice(1, -1)) {
    position = findSegment(text, segment, position, end);
    if (position < 0) return false;
    position += segment.length;
  }
  return true;
}

export function like(operand: Compiled, pattern: Compiled, escape: Compiled | undefined): Reader<boolean> {
  const collation = collationNamed(comparisonCollation([operand, pattern]));
  const wrongEscape = (): SqlError => new SqlError(1210, "HY000", "Incorrect arguments to ESCAPE");
  if (escape && !escape.constant) throw wrongEscape();
  const readEscape = escape ? asCharacters(escape, collation.name) : () => "\\";
  const readPattern = combine([asCharacters(pattern, collation.name), readEscape], ([text, escapeCharacter]) => {
    if (characterCount(escapeCharacter) > 1) throw wrongEscape();
    const weigh = (character: string | null): string | null => character && weightsOf(character, collation);
    return splitPattern(text, escapeCharacter).map((segment) => segment.map(weigh));
  });
  return combine(
    [asCharacters(operand, collation.name), pattern.constant ? once(readPattern) : readPattern],
    ([text, segments]) => matches(weighEach(text, collation), segments),
  );
}
