// The select list, and how the other clauses refer to it.
import { foldName } from "../../../schema/definitions.js";
import { nodesOf, type ColumnReference, type Expression } from "../../../schema/expression/expression.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import type { ColumnType } from "../../../schema/types/column-type.js";
import type { SelectItem } from "../../../sql/ast.js";
import type { ResultColumn } from "../../result.js";
import { findColumn, isNamedBy, noRelation, unknownColumn, type Clause, type Relation } from "../relation.js";

export interface Output {
  readonly name: string;
  readonly expression: Expression;
}

const longestName = 255;

export function outputsOf(items: readonly SelectItem[], relation: Relation): Output[] {
  return items.flatMap((item): Output | Output[] => {
    if (item.kind === "expression") return { name: item.alias ?? nameOf(item), expression: item.expression };
    if (!isNamedBy(relation, item)) throw new SqlError(1051, "42S02", `Unknown table '${item.table}'`);
    if (relation === noRelation) throw new SqlError(1096, "HY000", "No tables used");
    return relation.columns.map(({ name }) => ({ name, expression: { kind: "column", name } }));
  });
}

function nameOf({ expression, text }: { expression: Expression; text: string }): string {
  if (expression.kind === "column") return expression.name;
  if (expression.kind === "null") return "NULL";
  return (expression.kind === "string" ? expression.value : text).slice(0, longestName);
}

/** The table's column that an expression is, if it is nothing more. */
export function plainColumn(expression: Expression, relation: Relation): number | undefined {
  return expression.kind === "column" ? findColumn(relation, expression) : undefined;
}

export function hasAggregate(expression: Expression): boolean {
  return expression.kind !== "column" && nodesOf(expression).some((node) => node.kind === "aggregate");
}

/** Equal for expressions that differ only in how they spell their columns. */
export function fingerprintOf(expression: Expression, relation: Relation): string {
  return JSON.stringify(expression, (_key, value: unknown) => {
    const node = value as Expression | null | undefined;
    return node?.kind === "column" ? { column: findColumn(relation, node) ?? foldName(node.name) } : value;
  });
}

export function outputNamed(
  outputs: readonly Output[],
  reference: ColumnReference,
  relation: Relation,
  clause: Clause,
): number | undefined {
  if (reference.table !== undefined) return undefined;
  const named = outputs.filter(({ name }) => foldName(name) === foldName(reference.name));
  if (named.length > 1 && new Set(named.map(({ expression }) => fingerprintOf(expression, relation))).size > 1) {
    throw new SqlError(1052, "23000", `Column '${reference.name}' in ${clause} is ambiguous`);
  }
  return named[0] && outputs.indexOf(named[0]);
}

/** The output that `ORDER BY 2` or `GROUP BY 2` stands for. */
export function outputNumbered(outputs: readonly Output[], expression: Expression, clause: Clause): number | undefined {
  if (expression.kind !== "number" || !/^\d+$/.test(expression.text)) return undefined;
  const at = Number(expression.text) - 1;
  if (!outputs[at]) throw unknownColumn({ name: expression.text }, clause);
  return at;
}

const neverNull = new Set(["number", "string", "boolean", "hex", "bits", "temporal", "is"]);

/** In a query that aggregates without GROUP BY, any column is NULL when there are no rows. */
export function describeOutput(
  output: Output,
  type: ColumnType,
  relation: Relation,
  mayLackRow: boolean,
): ResultColumn {
  const { name, expression } = output;
  const position = plainColumn(expression, relation);
  if (position === undefined) {
    const counts = expression.kind === "aggregate" && expression.name === "COUNT";
    return { name, type, notNull: counts || neverNull.has(expression.kind) };
  }
  const column = relation.columns[position]!;
  const [firstKey] = relation.keys;
  const origin = {
    database: relation.database,
    table: relation.name,
    tableAlias: relation.alias,
    column: column.name,
    primaryKey: firstKey !== undefined && !firstKey.index && firstKey.parts.some((part) => part.position === position),
    autoIncrement: column.definition?.autoIncrement ?? false,
  };
  return { name, type, notNull: !column.nullable && !mayLackRow, origin };
}
