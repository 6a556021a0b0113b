import type { Check, Column, Index, KeyPart, TableShape } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { PlanContext } from "../plan.js";
import { named } from "./names.js";
import { excuse, type Note } from "./planned.js";
import { definedFields } from "./shape.js";

type Properties = Pick<
  TableShape,
  "databaseId" | "name" | "collation" | "comment" | "autoIncrementFloor" | "autoIncrementResets"
>;

/**
 * The table that a statement asks for, as its clauses shape it. Every element is Public and keeps its ID, however it
 * changes: how to get there is worked out afterwards.
 */
export class Draft {
  columns: Column[];
  primaryKey: readonly KeyPart[];
  indexes: Index[];
  checks: Check[];
  properties: Properties;
  readonly notes: Note[] = [];
  /** Columns declared NULL in so many words, which a primary key may then not make NOT NULL. */
  readonly declaredNull = new Set<number>();
  /** Indexes and checks that a clause renames or alters, with the error for one that does not outlast the statement. */
  readonly altered = new Map<number, SqlError>();
  private readonly changedColumns = new Set<number>();
  private nextElementId: number;

  /** A table that is being created starts from an `original` without columns. */
  constructor(
    readonly original: TableShape,
    readonly context: PlanContext,
  ) {
    const { databaseId, name, collation, comment, autoIncrementFloor, autoIncrementResets } = original;
    this.properties = { databaseId, name, collation, comment, autoIncrementFloor, autoIncrementResets };
    this.columns = [...original.columns];
    this.primaryKey = original.primaryKey;
    this.indexes = [...original.indexes];
    this.checks = [...original.checks];
    this.nextElementId = original.nextElementId;
  }

  get isNewTable(): boolean {
    return this.original.columns.length === 0;
  }

  newId(): number {
    return this.nextElementId++;
  }

  isNew(element: { readonly id: number }): boolean {
    return element.id >= this.original.nextElementId;
  }

  /** Throws the error, or notes it where the clause says IF [NOT] EXISTS. */
  excuse(error: SqlError, excused: boolean | undefined): void {
    this.notes.push(excuse(error, excused));
  }

  /** The column that had this name before the statement. Only one clause may change it. */
  claimColumn(oldName: string, ifExists = false): Column | undefined {
    const id = named(this.original.columns, oldName)?.id;
    const column = this.columns.find((candidate) => candidate.id === id);
    if (column && !this.changedColumns.has(column.id)) {
      this.changedColumns.add(column.id);
      return column;
    }
    this.excuse(this.unknownColumn(oldName), ifExists);
    return undefined;
  }

  replaceColumn(column: Column): void {
    this.columns[this.columns.findIndex(({ id }) => id === column.id)] = definedFields(column);
  }

  unknownColumn(name: string): SqlError {
    return new SqlError(1054, "42S22", `Unknown column '${name}' in '${this.original.name}'`);
  }

  shape(): TableShape {
    const { columns, primaryKey, indexes, checks, nextElementId } = this;
    return definedFields({ ...this.original, ...this.properties, columns, primaryKey, indexes, checks, nextElementId });
  }
}

export function cannotDrop(kind: "COLUMN" | "INDEX", name: string): SqlError {
  return new SqlError(1091, "42000", `Can't DROP ${kind} '${name}'; check that it exists`);
}
