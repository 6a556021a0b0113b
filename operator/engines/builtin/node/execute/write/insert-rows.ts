// From the VALUES list to rows that have every Public column.
import { foldName } from "../../../schema/definitions.js";
import { compile } from "../../../schema/expression/compile.js";
import { constant, type Compiled } from "../../../schema/expression/scope.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { zeroValue } from "../../../schema/types/convert.js";
import type { Value } from "../../../schema/types/value.js";
import type { Insert } from "../../../sql/ast.js";
import { findDefault, noDefault } from "../column-default.js";
import type { Evaluation } from "../evaluation.js";
import { positionOf, type Relation, type RelationColumn } from "../relation.js";
import { defaultFor, notNull, valueFor, zeroInstead } from "./assignments.js";

/** The columns that each row of the statement gives, in its order. */
export function targetsOf({ columns, rows }: Insert, relation: Relation): number[] {
  const unlisted = rows[0]?.length === 0 ? [] : [...relation.columns.keys()];
  const targets = columns?.length ? columns.map((column) => positionOf(relation, column, "field list")) : unlisted;
  const twice = targets.find((position, at) => targets.indexOf(position) !== at);
  if (twice !== undefined) {
    throw new SqlError(1110, "42000", `Column '${relation.columns[twice]!.name}' specified twice`);
  }
  const misfit = rows.findIndex((row) => row.length !== targets.length);
  if (misfit >= 0) throw new SqlError(1136, "21S01", `Column count doesn't match value count at row ${misfit + 1}`);
  return targets;
}

/** An AUTO_INCREMENT column that is to be generated is left NULL or 0. */
export function buildRows(
  statement: Insert,
  targets: readonly number[],
  relation: Relation,
  evaluation: Evaluation,
): Value[][] {
  const { columns } = relation;
  const scope = evaluation.scope(relation, "field list");
  const template = columns.map((column, position) => startingValue(column, targets.includes(position), evaluation));
  const defaultOf = (column: RelationColumn): Compiled =>
    column.definition?.autoIncrement ? constant({ type: column.type, value: null }) : defaultFor(column, evaluation);

  return statement.rows.map((given, rowIndex) => {
    const row = template.slice();
    targets.forEach((position, at) => {
      const [column, expression] = [columns[position]!, given[at]!];
      const compiled = expression.kind === "defaultKeyword" ? defaultOf(column) : compile(expression, scope);
      const value = valueFor(column, compiled, row, rowIndex + 1, evaluation);
      row[position] = column.definition?.autoIncrement ? value : notNull(column, value, evaluation);
    });
    return row;
  });
}

/** What a column holds until the row assigns it, which an expression in the row can read. */
function startingValue(column: RelationColumn, given: boolean, evaluation: Evaluation): Value {
  if (column.definition?.autoIncrement) return null;
  const found = findDefault(column);
  if (found) return found.evaluate([], evaluation);
  return given ? zeroValue(column.type) : zeroInstead(column, noDefault(column), evaluation);
}

/** The new row as `AS name (columns)` lets ON DUPLICATE KEY UPDATE name it. */
export function aliasedRow({ rowAlias }: Insert, targets: readonly number[], relation: Relation): Relation | undefined {
  if (!rowAlias) return undefined;
  if (foldName(rowAlias.name) === foldName(relation.name)) {
    throw new SqlError(1066, "42000", `Not unique table/alias: '${rowAlias.name}'`);
  }
  const names = rowAlias.columns ?? targets.map((position) => relation.columns[position]!.name);
  if (names.length !== targets.length) {
    throw new SqlError(1353, "HY000", `The alias '${rowAlias.name}' must name as many columns as each row has.`);
  }
  const positions = new Map<string, number>();
  names.forEach((name, at) => {
    if (positions.has(foldName(name))) throw new SqlError(1060, "42S21", `Duplicate column name '${name}'`);
    positions.set(foldName(name), targets[at]!);
  });
  return { ...relation, alias: rowAlias.name, positions };
}
