// Tables whose rows are computed. SHOW, ADMIN and information_schema all go through the pipeline of SELECT.
import { compileCondition } from "../../../schema/expression/condition.js";
import { columnsOf, type Expression } from "../../../schema/expression/expression.js";
import { defaultCollation } from "../../../schema/types/collation.js";
import { bigintType, type ColumnType } from "../../../schema/types/column-type.js";
import type { Value } from "../../../schema/types/value.js";
import type { Select } from "../../../sql/ast.js";
import type { ResultColumn, Row, RowsResult } from "../../result.js";
import type { StatementContext } from "../../statement-context.js";
import { collect, mapBatches, type Batches } from "../batches.js";
import { conjunctsOf } from "../conjuncts.js";
import { Evaluation } from "../evaluation.js";
import { findColumn, noRelation, relationOf, shapeOfColumns, type Relation } from "../relation.js";
import { CompiledSelect } from "../select/compile-select.js";
import { resultOfRows } from "../select/pipeline.js";
import { planSelect, type SelectPlan } from "../select/plan-select.js";

export const text: ColumnType = { kind: "varchar", length: 1024, collation: defaultCollation, describesSchema: true };
export const longText: ColumnType = {
  kind: "text",
  length: 0xffffff,
  collation: defaultCollation,
  describesSchema: true,
};
export const integer: ColumnType = bigintType;
/** Given as milliseconds since 1970. */
export const instant: ColumnType = { kind: "timestamp", fraction: 0 };

export type Columns = Readonly<Record<string, ColumnType>>;
export type Cell = string | number | bigint | null | undefined;
/** A column that is left out is NULL. */
export type VirtualRow<Names extends PropertyKey = string> = Readonly<Partial<Record<Names, Cell>>>;

/** Lets a table skip work whose result the query would drop. */
export interface VirtualRead<Names extends PropertyKey = string> {
  readonly context: StatementContext;
  readonly where: Expression | undefined;
  uses(column: Names): boolean;
  /** False if WHERE rejects every row that has these values. */
  mayMatch(known: VirtualRow<Names>): boolean;
}

export interface VirtualTable {
  readonly relation: Relation;
  rows(read: VirtualRead): Batches<VirtualRow>;
}

export function virtualTable<Declared extends Columns>(
  columns: Declared,
  rows: (read: VirtualRead<keyof Declared>) => Batches<VirtualRow<keyof Declared>>,
): VirtualTable {
  const shape = shapeOfColumns(Object.entries(columns).map(([name, type]) => ({ name, type, nullable: true })));
  return { relation: relationOf(shape, "", ""), rows: rows as VirtualTable["rows"] };
}

export function emptyTable(columnNames: string): VirtualTable {
  return virtualTable(Object.fromEntries(columnNames.split(/\s+/).map((name) => [name, text])), () => []);
}

export const oneEmptyRow: VirtualTable = { relation: noRelation, rows: () => [[{}]] };

export async function selectVirtual(
  table: VirtualTable,
  select: CompiledSelect,
  plan: SelectPlan,
): Promise<RowsResult> {
  const { condition, evaluation, relation } = select;
  const rows = mapBatches(table.rows(readFor(select)), (batch) => {
    evaluation.context.signal.throwIfAborted();
    return batch.map((row) => valuesOf(row, relation)).filter((row) => condition?.(row, evaluation) ?? true);
  });
  return { kind: "rows", columns: select.columns(), rows: await collect(resultOfRows(select, plan, rows)) };
}

function readFor({ statement, relation, evaluation, used }: CompiledSelect): VirtualRead {
  const scope = evaluation.scope(relation, "where clause");
  const tests = conjunctsOf(statement.where).map((condition) => ({
    needs: columnsOf(condition).map((column) => relation.columns[findColumn(relation, column)!]!.name),
    holds: compileCondition(condition, scope),
  }));
  return {
    context: evaluation.context,
    where: statement.where,
    uses: (column) => used.has(findColumn(relation, { name: column }) ?? -1),
    mayMatch: (known) => {
      const decided = tests.filter(
        ({ needs }) => needs.length > 0 && needs.every((name) => Object.hasOwn(known, name)),
      );
      const row = decided.length > 0 ? valuesOf(known, relation) : [];
      return decided.every(({ holds }) => holds(row, evaluation));
    },
  };
}

function valuesOf(row: VirtualRow, relation: Relation): Row {
  return relation.columns.map(({ name, type }) => valueOf(row[name], type));
}

function valueOf(cell: Cell, type: ColumnType): Value {
  if (cell === undefined || cell === null) return null;
  if (type === instant) return `${new Date(Number(cell)).toISOString().slice(0, 19).replace("T", " ")}.000000`;
  return type.kind === "integer" ? BigInt(cell) : String(cell);
}

export interface Filter {
  /** Tests the first column. */
  readonly like?: string | undefined;
  readonly where?: Expression | undefined;
}

export function columnsOfTable({ relation }: VirtualTable): ResultColumn[] {
  return relation.columns.map(({ name, type }) => ({ name, type }));
}

/** Every column, of the rows that pass the filter. */
export function showTable(
  table: VirtualTable,
  { like, where }: Filter,
  context: StatementContext,
): Promise<RowsResult> {
  const operand: Expression = { kind: "column", name: table.relation.columns[0]!.name };
  const statement: Select = {
    kind: "select",
    distinct: false,
    items: [{ kind: "star" }],
    where: like === undefined ? where : { kind: "like", operand, pattern: { kind: "string", value: like } },
    groupBy: [],
    orderBy: [],
  };
  const select = new CompiledSelect(statement, table.relation, new Evaluation(context));
  return selectVirtual(table, select, planSelect(select, { offset: 0, count: Infinity }));
}

export function showRows(
  columns: Columns,
  rows: readonly (readonly Cell[])[],
  filter: Filter,
  context: StatementContext,
): Promise<RowsResult> {
  const names = Object.keys(columns);
  const named = rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]])));
  return showTable(
    virtualTable(columns, () => [named]),
    filter,
    context,
  );
}
