import { notSupported } from "../../../../mysql-text/sql-error.js";
import type { AddColumn, ColumnPosition } from "../../sql/ast.js";
import { defineColumn } from "../planning/define-column.js";
import type { Draft } from "../planning/draft.js";
import { named } from "../planning/names.js";
import { duplicateColumn } from "../planning/validate-table.js";

/** False if IF NOT EXISTS passed the clause over. */
export function addColumn(draft: Draft, { column, position, ifNotExists }: AddColumn): boolean {
  if (ifNotExists && named(draft.columns, column.name)) {
    draft.excuse(duplicateColumn(column.name), ifNotExists);
    return false;
  }
  if (column.autoIncrement && !draft.isNewTable) refuseAutoIncrement(column.name);
  const id = draft.newId();
  draft.columns.push(defineColumn(draft, id, column));
  if (position) placeColumn(draft, id, position);
  return true;
}

export function refuseAutoIncrement(column: string): never {
  throw notSupported(
    `adding an AUTO_INCREMENT column ('${column}') to a table that exists`,
    "Declare it in CREATE TABLE.",
  );
}

export function placeColumn(draft: Draft, id: number, position: ColumnPosition): void {
  const column = draft.columns.find((candidate) => candidate.id === id)!;
  const others = draft.columns.filter((other) => other !== column);
  const predecessor = position.kind === "after" ? named(others, position.column) : undefined;
  if (position.kind === "after" && !predecessor) throw draft.unknownColumn(position.column);
  draft.columns = others.toSpliced(predecessor ? others.indexOf(predecessor) + 1 : 0, 0, column);
}
