import type { Expression } from "../../../schema/expression/expression.js";
import type { Evaluation } from "../evaluation.js";
import type { PlacedPart, Relation, TableKey } from "../relation.js";
import { PartConstraints } from "./constraints.js";
import { notNullSpan, past, pointSpan, type Span } from "./spans.js";

/** The stretches of one key that hold every row for which a condition can be true. */
export interface KeyRanges {
  /** In key order. A point here fixes all of `equalParts`. */
  readonly spans: readonly Span[];
  /** How many leading parts are limited to listed values. */
  readonly equalParts: number;
  /** For each of those, whether it has just one value. */
  readonly single: readonly boolean[];
  /** On how many sides the next part is bounded. Undefined if it is not constrained at all. */
  readonly boundedSides: number | undefined;
  /** Each span holds one row at most. */
  readonly unique: boolean;
}

/** Lists on several parts multiply. Past this many combinations, the later parts are left to the filter. */
const maxCombinations = 4096;

export const wholeKey: KeyRanges = {
  spans: [{ start: "", end: past, point: true }],
  equalParts: 0,
  single: [],
  boundedSides: undefined,
  unique: false,
};

export function rangesOf(key: TableKey, where: Expression, relation: Relation, evaluation: Evaluation): KeyRanges {
  let { spans } = wholeKey;
  let boundedSides: number | undefined;
  let listsNull = false;
  const single: boolean[] = [];
  for (const part of key.sortParts) {
    const next = new PartConstraints(part, relation, evaluation).of(where);
    if (!next || spans.length * next.length > Math.max(maxCombinations, spans.length, next.length)) break;
    spans = spans.flatMap(({ start }) => next.map((span) => under(start, span)));
    if (!next.every((span) => span.point)) {
      boundedSides = sidesBounded(part, next);
      break;
    }
    single.push(next.length === 1);
    if (key.index) listsNull ||= next.some(({ start }) => start === pointSpan(part, null).start);
  }
  const unique = key.unique && single.length >= key.parts.length && !listsNull;
  return { spans, equalParts: single.length, single, boundedSides, unique };
}

function under(prefix: string, span: Span): Span {
  return prefix === "" ? span : { start: prefix + span.start, end: prefix + span.end, point: span.point };
}

function sidesBounded(part: PlacedPart, spans: readonly Span[]): number {
  const all = notNullSpan(part);
  const sides = spans.map(({ start, end, point }) => (point ? 2 : Number(start > all.start) + Number(end < all.end)));
  return sides.reduce((fewest, count) => Math.min(fewest, count));
}
