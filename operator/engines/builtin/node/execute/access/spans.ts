// Sets of values of one key part, as stretches of its encoded form. Working on encoded keys makes collations,
// prefixes and descending parts all a matter of comparing strings.
import type { Value } from "../../../schema/types/value.js";
import { encodeKeyPart } from "../../../schema/types/key-codec.js";
import { prefixEnd } from "../../../store/key-range.js";
import type { Key } from "../../../store/store.js";
import type { PlacedPart } from "../relation.js";

/** Greater than any byte, so `key + past` follows every key that starts with `key`. */
export const past = "\u0100";

/** Half-open. Either bound may end in `past`. */
export interface Span {
  readonly start: Key;
  readonly end: Key;
  /** Holds one encoded value, `start`, so that the next key part can narrow it. */
  readonly point: boolean;
}

/** In order, and disjoint. Undefined stands for all values. */
export type Spans = readonly Span[] | undefined;

export interface Bound {
  readonly value: Value;
  readonly inclusive: boolean;
}

export function pointSpan(part: PlacedPart, value: Value): Span {
  const start = encodeKeyPart(part.type, value, part);
  return { start, end: start + past, point: true };
}

export function notNullSpan(part: PlacedPart): Span {
  const { start, end } = pointSpan(part, null);
  return part.descending ? { start: "", end: start, point: false } : { start: end, end: past, point: false };
}

/** The values above `bound` if it is a lower one, else those below it. NULL is neither. */
export function boundedSpan(part: PlacedPart, side: "lower" | "upper", bound: Bound): Span {
  const { start, end } = pointSpan(part, bound.value);
  // Values on both sides of the bound can share its prefix.
  const inclusive = bound.inclusive || part.prefixLength !== undefined;
  const all = notNullSpan(part);
  if ((side === "lower") !== (part.descending ?? false)) return { ...all, start: inclusive ? start : end };
  return { ...all, end: inclusive ? end : start };
}

export function unionOf(sets: readonly Spans[]): Spans {
  if (sets.includes(undefined)) return undefined;
  const sorted = sets
    .flatMap((spans) => spans ?? [])
    .sort((a, b) => (a.start < b.start ? -1 : Number(a.start > b.start)));
  const merged: Span[] = [];
  for (const span of sorted) {
    const last = merged.at(-1);
    if (!last || last.end <= span.start) merged.push(span);
    else if (last.end < span.end) merged[merged.length - 1] = { start: last.start, end: span.end, point: false };
  }
  return merged;
}

export function intersectionOf(left: Spans, right: Spans): Spans {
  if (!left || !right) return left ?? right;
  const common: Span[] = [];
  for (let l = 0, r = 0; l < left.length && r < right.length;) {
    const [a, b] = [left[l]!, right[r]!];
    const start = a.start > b.start ? a.start : b.start;
    const end = a.end < b.end ? a.end : b.end;
    const isWhole = (span: Span): boolean => span.point && span.start === start && span.end === end;
    if (start < end) common.push({ start, end, point: isWhole(a) || isWhole(b) });
    if (a.end < b.end) l++;
    else r++;
  }
  return common;
}

/** The real key that a bound stands for. Undefined if no key follows it. */
export function storedBound(bound: Key): Key | undefined {
  if (!bound.endsWith(past)) return bound;
  const prefix = bound.slice(0, -1);
  return /[^\xff]/.test(prefix) ? prefixEnd(prefix) : undefined;
}
