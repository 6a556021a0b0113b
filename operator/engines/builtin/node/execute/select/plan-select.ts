import type { Expression } from "../../../schema/expression/expression.js";
import { supportsRange } from "../../../schema/expression/lookup.js";
import { choosePath, type AccessPath, type ColumnOrder, type PathRequest } from "../access/choose-path.js";
import type { Slice } from "../evaluation.js";
import type { CompiledSelect, Term } from "./compile-select.js";
import { plainColumn } from "./outputs.js";

export type Shortcut =
  /** Every aggregate is COUNT(*) of the whole table, which the store can answer. */
  | { readonly kind: "count" }
  /** Every aggregate is a MIN or MAX that the first row on one of these paths decides. */
  | { readonly kind: "extremes"; readonly paths: readonly AccessPath[] };

export interface SelectPlan {
  readonly path: AccessPath;
  readonly shortcut: Shortcut | undefined;
  readonly slice: Slice;
  /** The rows of each group arrive together. */
  readonly groupsAdjacent: boolean;
  readonly sorts: boolean;
  /** How many matching rows are enough. */
  readonly rowsNeeded: number;
}

export function planSelect(select: CompiledSelect, slice: Slice): SelectPlan {
  const { statement, groupBy, orderBy } = select;
  const order = wantedOrder(select);
  const path = pathFor(select, { where: statement.where, order, stopsEarly: slice.count < Infinity });

  const orderedByKey = path.ordered && (!select.isGrouped || startsLike(select, groupBy, orderBy));
  const sorts = orderBy.some(({ value }) => !value.constant) && !select.isOneGroup && !orderedByKey;
  const needsAll = sorts || select.isGrouped || statement.distinct || select.having !== undefined;
  return {
    path,
    shortcut: select.isOneGroup ? shortcutFor(select) : undefined,
    slice,
    groupsAdjacent: groupBy.length > 0 && path.ordered,
    sorts,
    rowsNeeded: needsAll ? Infinity : slice.offset + slice.count,
  };
}

function pathFor(select: CompiledSelect, request: Pick<PathRequest, "where" | "order" | "stopsEarly">): AccessPath {
  const hints = select.statement.from?.hints ?? [];
  return choosePath({ relation: select.relation, hints, ...request }, select.evaluation);
}

function wantedOrder(select: CompiledSelect): PathRequest["order"] {
  const terms = select.isGrouped ? select.groupBy : select.orderBy;
  const columns: ColumnOrder[] = [];
  for (const { expression, descending } of terms) {
    const position = plainColumn(expression, select.relation);
    if (position === undefined) return undefined;
    columns.push({ position, descending });
  }
  return columns.length > 0 ? { columns, purpose: select.isGrouped ? "groupBy" : "orderBy" } : undefined;
}

function startsLike({ relation }: CompiledSelect, groupBy: readonly Term[], orderBy: readonly Term[]): boolean {
  return orderBy.every(({ expression, descending }, at) => {
    const grouped = groupBy[at] && plainColumn(groupBy[at].expression, relation);
    return !descending && grouped !== undefined && grouped === plainColumn(expression, relation);
  });
}

function shortcutFor(select: CompiledSelect): Shortcut | undefined {
  const aggregates = select.aggregates.map(({ expression }) => expression);
  const countsAll = aggregates.every(({ name, args, distinct }) => {
    return name === "COUNT" && !distinct && args.every((argument) => argument.kind === "number");
  });
  if (countsAll) return select.statement.where || select.used.size > 0 ? undefined : { kind: "count" };

  const paths: AccessPath[] = [];
  for (const { name, args } of aggregates) {
    const path = name === "MIN" || name === "MAX" ? pathToExtreme(select, args[0]!, name === "MAX") : undefined;
    if (!path) return undefined;
    paths.push(path);
  }
  return { kind: "extremes", paths };
}

function pathToExtreme(select: CompiledSelect, operand: Expression, descending: boolean): AccessPath | undefined {
  const position = plainColumn(operand, select.relation);
  if (position === undefined || !supportsRange(select.relation.columns[position]!.type)) return undefined;
  const notNull: Expression = { kind: "is", test: "NULL", negated: true, operand };
  const { where } = select.statement;
  const path = pathFor(select, {
    where: where ? { kind: "logical", operator: "AND", operands: [where, notNull] } : notNull,
    order: { columns: [{ position, descending }], purpose: "orderBy" },
    stopsEarly: true,
  });
  // Only a range on the column itself keeps its NULLs from coming first.
  const { key, ranges } = path;
  const reach = ranges.equalParts + (ranges.boundedSides === undefined ? 0 : 1);
  const excludesNull = key?.sortParts.slice(0, reach).some((part) => part.position === position);
  return path.ordered && excludesNull ? path : undefined;
}
