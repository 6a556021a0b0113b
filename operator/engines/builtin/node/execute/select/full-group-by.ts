// ONLY_FULL_GROUP_BY: a query may not show or sort by a value that depends on which row stands for its group.
import { childrenOf, columnsOf, type Expression } from "../../../schema/expression/expression.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { conjunctsOf } from "../conjuncts.js";
import type { Relation } from "../relation.js";
import { fingerprintOf, plainColumn, type Output } from "./outputs.js";

export interface Query {
  readonly relation: Relation;
  readonly outputs: readonly Output[];
  readonly where: Expression | undefined;
  readonly groupBy: readonly Expression[];
  readonly orderBy: readonly Expression[];
}

const incompatible = "this is incompatible with sql_mode=only_full_group_by";

export function checkFullGroupBy({ relation, outputs, where, groupBy, orderBy }: Query): void {
  const findLoose = looseColumnFinder(relation, groupBy, determinedColumns(relation, groupBy, where));
  const lists = [
    { list: "SELECT list", expressions: outputs.map(({ expression }) => expression) },
    // One row needs no order, so MySQL does not look at it.
    { list: "ORDER BY clause", expressions: groupBy.length > 0 ? orderBy : [] },
  ];
  for (const { list, expressions } of lists) {
    expressions.forEach((expression, at) => {
      const column = findLoose(expression);
      if (column === undefined) return;
      const [subject, loose] = [`#${at + 1} of ${list}`, `contains nonaggregated column '${column}'`];
      if (groupBy.length === 0) {
        const message = `In aggregated query without GROUP BY, expression ${subject} ${loose}; ${incompatible}`;
        throw new SqlError(1140, "42000", message);
      }
      const cause = `${loose} which is not functionally dependent on columns in GROUP BY clause`;
      throw new SqlError(
        1055,
        "42000",
        `Expression ${subject} is not in GROUP BY clause and ${cause}; ${incompatible}`,
      );
    });
  }
}

export function checkDistinctOrder({ relation, outputs, orderBy }: Query): void {
  const selected = outputs.map(({ expression }) => expression);
  const findLoose = looseColumnFinder(relation, selected, new Set());
  orderBy.forEach((expression, at) => {
    const column = findLoose(expression);
    if (column === undefined) return;
    const cause = `is not in SELECT list, references column '${column}' which is not in SELECT list`;
    const message = `Expression #${at + 1} of ORDER BY clause ${cause}; this is incompatible with DISTINCT`;
    throw new SqlError(3065, "HY000", message);
  });
}

/** The finder gives the full name of the first column whose value `fixed` and `determined` leave open. */
function looseColumnFinder(
  relation: Relation,
  fixed: readonly Expression[],
  determined: ReadonlySet<number>,
): (expression: Expression) => string | undefined {
  const fingerprints = new Set(fixed.map((expression) => fingerprintOf(expression, relation)));
  const fixedKinds = new Set(fixed.map(({ kind }) => kind));
  const find = (expression: Expression): string | undefined => {
    if (expression.kind === "aggregate" || (expression.kind === "call" && expression.name === "ANY_VALUE"))
      return undefined;
    if (fixedKinds.has(expression.kind) && fingerprints.has(fingerprintOf(expression, relation))) return undefined;
    const position = plainColumn(expression, relation);
    if (position === undefined)
      return childrenOf(expression)
        .map(find)
        .find((name) => name !== undefined);
    if (determined.has(position)) return undefined;
    return `${relation.database}.${relation.alias}.${relation.columns[position]!.name}`;
  };
  return find;
}

/** The columns that have one value in each group, by the grouping, the equalities of WHERE and the unique keys. */
function determinedColumns(
  relation: Relation,
  groupBy: readonly Expression[],
  where: Expression | undefined,
): Set<number> {
  const determined = new Set(groupBy.flatMap((expression) => plainColumn(expression, relation) ?? []));
  const isDetermined = (expression: Expression): boolean => determined.has(plainColumn(expression, relation) ?? -1);
  const equalities = conjunctsOf(where).flatMap((condition) => {
    if (condition.kind !== "binary" || condition.operator !== "=") return [];
    const { left, right } = condition;
    return [
      { position: plainColumn(left, relation), other: right },
      { position: plainColumn(right, relation), other: left },
    ];
  });

  for (let known = -1; known < determined.size;) {
    known = determined.size;
    for (const { position, other } of equalities) {
      if (position !== undefined && (isDetermined(other) || columnsOf(other).length === 0)) determined.add(position);
    }
  }
  const neverNull = (position: number): boolean =>
    !relation.columns[position]!.nullable || equalities.some((equality) => equality.position === position);
  const fixesRow = relation.keys.some(
    (key) => key.unique && key.parts.every(({ position }) => determined.has(position) && neverNull(position)),
  );
  return fixesRow ? new Set(relation.columns.keys()) : determined;
}
