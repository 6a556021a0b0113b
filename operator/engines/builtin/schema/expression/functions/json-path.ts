import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { type Json, maxJsonDepth, parseJsonString, sortedMembers } from "../../types/json.js";
import { asText, combine, once, type Reader } from "../operand.js";
import type { Compiled } from "../scope.js";

/** An array position. `last-1` is 1 from the end. */
export interface Position {
  readonly offset: number;
  readonly fromEnd: boolean;
}

export type Leg =
  | { readonly kind: "member"; readonly name: string }
  | { readonly kind: "item"; readonly position: Position }
  | { readonly kind: "items"; readonly first: Position; readonly last: Position }
  | { readonly kind: "anyMember" | "anyItem" | "anyDepth" };

export type Path = readonly Leg[];

const position = String.raw`(\d+|last(?:\s*-\s*\d+)?)`;
const name = String.raw`([\p{ID_Start}_$][\p{ID_Continue}$]*)|("(?:[^"\\]|\\.)*")`;
const legPattern = new RegExp(
  String.raw`\s*(?:\.\s*(?:\*|${name})|\[\s*(?:\*|${position}(?:\s+to\s+${position})?)\s*\]|\*\*)`,
  "uy",
);
const maxPathLength = 16_384;

function positionOf(text: string): Position {
  return { offset: Number(/\d+/.exec(text)?.[0] ?? 0), fromEnd: text.startsWith("last") };
}

function legOf([whole, bare, quoted, first, last]: RegExpExecArray): Leg | undefined {
  if (bare !== undefined) return { kind: "member", name: bare };
  if (quoted !== undefined) {
    const unquoted = parseJsonString(quoted);
    return unquoted === undefined ? undefined : { kind: "member", name: unquoted };
  }
  if (first !== undefined && last !== undefined)
    return { kind: "items", first: positionOf(first), last: positionOf(last) };
  if (first !== undefined) return { kind: "item", position: positionOf(first) };
  if (whole.includes("**")) return { kind: "anyDepth" };
  return { kind: whole.includes("[") ? "anyItem" : "anyMember" };
}

function parsePath(input: string): Path {
  const text = input.trim();
  const invalid = (at: number): SqlError =>
    new SqlError(3143, "42000", `Invalid JSON path expression. The error is around character position ${at}.`);
  if (!text.startsWith("$") || text.length > maxPathLength) throw invalid(1);
  const legs: Leg[] = [];
  for (let offset = 1; offset < text.length; offset = legPattern.lastIndex) {
    legPattern.lastIndex = offset;
    const match = legPattern.exec(text);
    const leg = match && legOf(match);
    if (!leg || legs.length > maxJsonDepth) throw invalid(offset + 1);
    legs.push(leg);
  }
  if (legs.at(-1)?.kind === "anyDepth") throw invalid(text.length);
  return legs;
}

export function findsOne(path: Path): boolean {
  return path.every((leg) => leg.kind === "member" || leg.kind === "item");
}

export function asPath(operand: Compiled): Reader<Path> {
  const read = combine([asText(operand)], ([text]) => parsePath(text));
  return operand.constant ? once(read) : read;
}

export function asPlainPath(operand: Compiled): Reader<Path> {
  return combine([asPath(operand)], ([path]) => {
    if (findsOne(path)) return path;
    const message = "In this situation, path expressions may not contain the * and ** tokens or an array range.";
    throw new SqlError(3149, "42000", message);
  });
}

export function indexIn(length: number, { offset, fromEnd }: Position): number {
  return fromEnd ? length - 1 - offset : offset;
}

export function childrenOf(json: Json): Json[] {
  if (json instanceof Map) return sortedMembers(json).map(([, value]) => value);
  return Array.isArray(json) ? json : [];
}

/** `seen` keeps a second ** from walking a subtree once for each of its ancestors. */
function descendants(json: Json, seen: Set<Json>): Json[] {
  if (json === null || typeof json !== "object") return [json];
  if (seen.has(json)) return [];
  seen.add(json);
  return [json, ...childrenOf(json).flatMap((child) => descendants(child, seen))];
}

function follow(json: Json, leg: Leg, seen: Set<Json>): Json[] {
  // To a position, anything that is not an array is an array of one.
  const items = Array.isArray(json) ? json : [json];
  switch (leg.kind) {
    case "member":
      return json instanceof Map && json.has(leg.name) ? [json.get(leg.name) ?? null] : [];
    case "item":
    case "items": {
      const [first, last] = leg.kind === "item" ? [leg.position, leg.position] : [leg.first, leg.last];
      return items.slice(Math.max(0, indexIn(items.length, first)), Math.max(0, indexIn(items.length, last) + 1));
    }
    case "anyMember":
      return json instanceof Map ? childrenOf(json) : [];
    case "anyItem":
      return Array.isArray(json) ? json : [];
    case "anyDepth":
      return descendants(json, seen);
  }
}

export function find(json: Json, path: Path): Json[] {
  let found = [json];
  for (const [position, leg] of path.entries()) {
    const seen = new Set<Json>();
    const skipsScalars = leg.kind === "item" && path[position - 1]?.kind === "anyDepth";
    found = found.flatMap((value) => (skipsScalars && !Array.isArray(value) ? [] : follow(value, leg, seen)));
  }
  return found;
}
