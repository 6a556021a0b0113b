import { foldName, publicOnly, type Column, type Index, type KeyPart, type Table } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { ColumnType } from "../../schema/types/column-type.js";
import type { ColumnName } from "../../sql/ast.js";
import { layoutOf } from "../../table/layout.js";

export interface RelationColumn {
  readonly name: string;
  readonly type: ColumnType;
  readonly nullable: boolean;
  /** Left out in a virtual table. */
  readonly definition?: Column;
}

export interface PlacedPart extends KeyPart {
  readonly position: number;
  readonly type: ColumnType;
}

/** The primary key, or a Public index. */
export interface TableKey {
  readonly name: string;
  /** Undefined for the primary key. */
  readonly index: Index | undefined;
  readonly unique: boolean;
  readonly parts: readonly PlacedPart[];
  /** What its entries are sorted by: an index entry ends in the row's primary key. */
  readonly sortParts: readonly PlacedPart[];
}

/** What a statement may name of a table. */
export interface Shape {
  readonly columns: readonly RelationColumn[];
  /** By folded name. */
  readonly positions: ReadonlyMap<string, number>;
  /** The primary key comes first. */
  readonly keys: readonly TableKey[];
}

/** A shape under the names that one statement knows it by. */
export interface Relation extends Shape {
  readonly database: string;
  readonly name: string;
  readonly alias: string;
}

export function shapeOfColumns(columns: readonly RelationColumn[], keys: readonly TableKey[] = []): Shape {
  return { columns, keys, positions: new Map(columns.map((column, position) => [foldName(column.name), position])) };
}

export function relationOf(shape: Shape, database: string, name: string, alias = name): Relation {
  return { columns: shape.columns, positions: shape.positions, keys: shape.keys, database, name, alias };
}

/** That of a SELECT without FROM. */
export const noRelation = relationOf(shapeOfColumns([]), "", "");

const shapes = new WeakMap<Table, Shape>();

export function shapeOf(table: Table): Shape {
  let shape = shapes.get(table);
  if (shape) return shape;
  const columns = publicOnly(table.columns).map((definition) => {
    return { name: definition.name, type: definition.type, nullable: definition.nullable, definition };
  });
  shapes.set(table, (shape = shapeOfColumns(columns, keysOf(table))));
  return shape;
}

function keysOf(table: Table): TableKey[] {
  const place = (part: KeyPart): PlacedPart => {
    const position = layoutOf(table).positionOf(part.columnId);
    return { ...part, position, type: table.columns[position]!.type };
  };
  const primary = table.primaryKey.map(place);
  const indexes = publicOnly(table.indexes).map((index): TableKey => {
    const parts = index.parts.map(place);
    return { name: index.name, index, unique: index.unique, parts, sortParts: [...parts, ...primary] };
  });
  if (primary.length === 0) return indexes;
  return [{ name: "PRIMARY", index: undefined, unique: true, parts: primary, sortParts: primary }, ...indexes];
}

/** Whether a qualifier, as in `shop.orders.id` or `o.*`, stands for this relation. */
export function isNamedBy(relation: Relation, { database, table }: Omit<ColumnName, "name">): boolean {
  if (table === undefined) return true;
  if (foldName(table) !== foldName(relation.alias)) return false;
  return database === undefined || foldName(database) === foldName(relation.database);
}

export function findColumn(relation: Relation, column: ColumnName): number | undefined {
  return isNamedBy(relation, column) ? relation.positions.get(foldName(column.name)) : undefined;
}

export type Clause = "field list" | "where clause" | "group statement" | "having clause" | "order clause";

export function positionOf(relation: Relation, column: ColumnName, clause: Clause): number {
  const position = findColumn(relation, column);
  if (position === undefined) throw unknownColumn(column, clause);
  return position;
}

export function unknownColumn({ database, table, name }: ColumnName, clause: Clause): SqlError {
  const written = [database, table, name].filter((part) => part !== undefined).join(".");
  return new SqlError(1054, "42S22", `Unknown column '${written}' in '${clause}'`);
}

export function unknownKey(name: string, table: string): SqlError {
  return new SqlError(1176, "42000", `Key '${name}' doesn't exist in table '${table}'`);
}
