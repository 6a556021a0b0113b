// There are no statistics: a key is chosen by how much of it the condition fixes, so a plan never changes by itself.
import { foldName } from "../../../schema/definitions.js";
import type { Expression } from "../../../schema/expression/expression.js";
import type { IndexHint } from "../../../sql/ast.js";
import type { Evaluation } from "../evaluation.js";
import { unknownKey, type Relation, type TableKey } from "../relation.js";
import { rangesOf, wholeKey, type KeyRanges } from "./key-ranges.js";

export interface ColumnOrder {
  readonly position: number;
  readonly descending: boolean;
}

export interface PathRequest {
  readonly relation: Relation;
  readonly where: Expression | undefined;
  readonly hints: readonly IndexHint[];
  /** The order that would spare a sort, and the clause that wants it. */
  readonly order?: { readonly columns: readonly ColumnOrder[]; readonly purpose: "orderBy" | "groupBy" } | undefined;
  /** Whether rows in that order would let the scan stop early. */
  readonly stopsEarly: boolean;
}

export interface AccessPath {
  /** Undefined for a plain scan of the table. */
  readonly key: TableKey | undefined;
  readonly ranges: KeyRanges;
  /** Rows arrive in the order that was asked for. */
  readonly ordered: boolean;
  readonly backward: boolean;
  /** The keys that the condition narrows. */
  readonly possibleKeys: readonly TableKey[];
}

type Candidate = Omit<AccessPath, "possibleKeys">;

const tableScan: Candidate = { key: undefined, ranges: wholeKey, ordered: false, backward: false };

export function choosePath(request: PathRequest, evaluation: Evaluation): AccessPath {
  const { relation, where, hints, order } = request;
  const forLookup = keysAllowed(relation, hints, "join");
  const forOrder = order ? keysAllowed(relation, hints, order.purpose) : [];
  const demanded = hints.some((hint) => hint.kind !== "ignore" && (hint.purpose ?? "join") === "join");

  const possibleKeys: TableKey[] = [];
  let best = { candidate: tableScan, score: 0 };
  for (const key of relation.keys) {
    const looksUp = forLookup.includes(key);
    if (!looksUp && !forOrder.includes(key)) continue;
    const ranges = where && looksUp ? rangesOf(key, where, relation, evaluation) : wholeKey;
    if (isNarrowed(ranges)) possibleKeys.push(key);
    const direction = order && forOrder.includes(key) ? directionFor(order.columns, key, ranges) : undefined;
    const candidate = { key, ranges, ordered: direction !== undefined, backward: direction === "backward" };
    const score = scoreOf(candidate, request) + (demanded && looksUp ? scores.demanded : 0);
    if (score > best.score) best = { candidate, score };
    if (!key.index && ranges.unique && ranges.spans.length <= 1) break;
  }
  return { ...best.candidate, possibleKeys };
}

export function isNarrowed(ranges: KeyRanges): boolean {
  return ranges.equalParts > 0 || ranges.boundedSides !== undefined;
}

const scores = {
  noRows: 2000,
  uniqueLookup: 1000,
  equalPart: 4,
  boundedSide: 1,
  /** Better than a range that is open on one side, as the scan ends at the limit. */
  orderedWithLimit: 1.5,
  ordered: 0.5,
  /** As in TiDB, a key that a hint names is read whole if need be, which lets a query compare it with the table. */
  demanded: 0.25,
} as const;

function scoreOf({ key, ranges, ordered }: Candidate, { stopsEarly }: PathRequest): number {
  if (ranges.spans.length === 0) return scores.noRows;
  // An index costs two requests where the primary key costs one.
  if (ranges.unique) return scores.uniqueLookup + 1 / (ranges.spans.length * (key?.index ? 2 : 1));
  const narrowing = ranges.equalParts * scores.equalPart + (ranges.boundedSides ?? 0) * scores.boundedSide;
  if (!ordered) return narrowing;
  return narrowing + (stopsEarly ? scores.orderedWithLimit : scores.ordered);
}

function keysAllowed(relation: Relation, hints: readonly IndexHint[], purpose: IndexHint["purpose"]): TableKey[] {
  const visible = relation.keys.filter((key) => !key.index?.invisible);
  if (hints.length === 0) return visible;
  const keyNamed = (name: string): TableKey => {
    const key = visible.find((candidate) => foldName(candidate.name) === foldName(name));
    if (!key) throw unknownKey(name, relation.alias);
    return key;
  };
  const applying = hints
    .map((hint) => ({ ...hint, keys: hint.indexes.map(keyNamed) }))
    .filter((hint) => (hint.purpose ?? purpose) === purpose);
  const chosen = applying.filter((hint) => hint.kind !== "ignore");
  const ignored = applying.flatMap((hint) => (hint.kind === "ignore" ? hint.keys : []));
  const offered = chosen.length > 0 ? chosen.flatMap((hint) => hint.keys) : visible;
  return offered.filter((key) => !ignored.includes(key));
}

/** Which way to read the key to get rows in that order, if either does. */
function directionFor(
  order: readonly ColumnOrder[],
  key: TableKey,
  ranges: KeyRanges,
): "forward" | "backward" | undefined {
  if (ranges.unique && ranges.spans.length <= 1) return "forward";
  const isFixed = (at: number): boolean => ranges.single[at] ?? false;
  const whole = (at: number): boolean => key.sortParts[at]!.prefixLength === undefined;
  // Among rows that tie so far, each of these columns has one value.
  const settled = new Set(key.sortParts.flatMap((part, at) => (isFixed(at) && whole(at) ? part.position : [])));
  let backward: boolean | undefined;
  let at = 0;
  for (const { position, descending } of order) {
    if (settled.has(position)) continue;
    while (at < key.sortParts.length && (isFixed(at) || settled.has(key.sortParts[at]!.position))) at++;
    const part = key.sortParts[at];
    if (!part && identifiesRows(key)) break;
    if (part?.position !== position || !whole(at)) return undefined;
    const reversed = descending !== (part.descending ?? false);
    if ((backward ??= reversed) !== reversed) return undefined;
    settled.add(position);
  }
  return backward ? "backward" : "forward";
}

function identifiesRows(key: TableKey): boolean {
  return !key.index || key.sortParts.length > key.parts.length;
}
