import { impliedPrimaryKey, type Index, type TableShape } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { AlterClause, ColumnDefinition, IndexDefinition } from "../../sql/ast.js";
import { addChecks } from "../operations/add-check.js";
import { addColumn, placeColumn } from "../operations/add-column.js";
import { addIndex } from "../operations/add-index.js";
import { setCheckEnforcement } from "../operations/alter-check.js";
import { renameIndex, setIndexVisibility } from "../operations/alter-index.js";
import { convertColumns } from "../operations/convert-charset.js";
import { dropCheck, dropConstraint } from "../operations/drop-check.js";
import { dropColumn, releaseDroppedColumns } from "../operations/drop-column.js";
import { dropIndex } from "../operations/drop-index.js";
import { fitPrefixes, modifyColumn } from "../operations/modify-column.js";
import { renameColumn } from "../operations/rename-column.js";
import { renameTo } from "../operations/rename-table.js";
import { setDefault } from "../operations/set-default.js";
import { setOptions } from "../operations/set-options.js";
import { freezeDefault } from "./define-column.js";
import type { Draft } from "./draft.js";
import { named } from "./names.js";
import { checkClauseCount, validateColumnList, validateTable } from "./validate-table.js";

/**
 * The table that the clauses ask for. As in MySQL they do not run from left to right: whatever drops, changes or
 * renames goes by the old names, and whatever adds or places goes by the new ones.
 */
export function applyClauses(draft: Draft, clauses: readonly AlterClause[]): TableShape {
  checkClauseCount(clauses.length);
  for (const clause of clauses) applyOptions(draft, clause);
  for (const clause of clauses) applyDrop(draft, clause);
  for (const clause of clauses) if (clause.kind === "renameIndex") renameIndex(draft, clause);
  for (const clause of clauses) changeConstraint(draft, clause);
  const changed = clauses.filter((clause) => changeColumn(draft, clause));
  const applied = changed.filter((clause) => addOrPlaceColumn(draft, clause));
  validateColumnList(draft.columns, draft.isNewTable);
  if (clauses.some(({ kind }) => kind === "convertCharset")) convertColumns(draft);
  releaseDroppedColumns(draft);
  fitPrefixes(draft);

  const spelledOut = applied.flatMap(withImpliedClauses);
  for (const clause of spelledOut) if (clause.kind === "addIndex") addIndex(draft, clause);
  addChecks(
    draft,
    spelledOut.filter((clause) => clause.kind === "addCheck"),
  );
  const rename = clauses.findLast((clause) => clause.kind === "renameTo");
  if (rename) renameTo(draft, rename.to);
  return settle(draft);
}

function applyOptions(draft: Draft, clause: AlterClause): void {
  if (clause.kind === "setOptions") setOptions(draft, clause.options);
  if (clause.kind === "convertCharset") setOptions(draft, clause.to);
}

function applyDrop(draft: Draft, clause: AlterClause): void {
  if (clause.kind === "dropColumn") dropColumn(draft, clause);
  if (clause.kind === "dropIndex") dropIndex(draft, clause);
  if (clause.kind === "dropCheck") dropCheck(draft, clause);
  if (clause.kind === "dropConstraint") dropConstraint(draft, clause);
}

function changeConstraint(draft: Draft, clause: AlterClause): void {
  if (clause.kind === "setIndexVisibility") setIndexVisibility(draft, clause);
  if (clause.kind === "setCheckEnforcement") setCheckEnforcement(draft, clause);
}

/** False if IF EXISTS passed the clause over. */
function changeColumn(draft: Draft, clause: AlterClause): boolean {
  if (clause.kind === "renameColumn") renameColumn(draft, clause);
  if (clause.kind === "setDefault") setDefault(draft, clause);
  return clause.kind !== "modifyColumn" || modifyColumn(draft, clause);
}

/** False if IF NOT EXISTS passed the clause over. */
function addOrPlaceColumn(draft: Draft, clause: AlterClause): boolean {
  if (clause.kind === "modifyColumn" && clause.position) {
    placeColumn(draft, named(draft.original.columns, clause.name)!.id, clause.position);
  }
  return clause.kind !== "addColumn" || addColumn(draft, clause);
}

/** A column's own PRIMARY KEY, UNIQUE and CHECK become clauses of their own. */
function withImpliedClauses(clause: AlterClause): AlterClause[] {
  if (clause.kind !== "addColumn" && clause.kind !== "modifyColumn") return [clause];
  const { column } = clause;
  return [
    ...(column.primaryKey ? [indexOn(column, "primary")] : []),
    ...(column.unique ? [indexOn(column, "unique")] : []),
    ...column.checks.map((check): AlterClause => ({ kind: "addCheck", check })),
  ];
}

function indexOn(column: ColumnDefinition, role: IndexDefinition["role"]): AlterClause {
  return { kind: "addIndex", index: { role, parts: [{ column: column.name, descending: false }] } };
}

function settle(draft: Draft): TableShape {
  const keyColumns = new Set(draft.primaryKey.map((part) => part.columnId));
  if ([...keyColumns].some((id) => draft.declaredNull.has(id))) {
    const remedy = "if you need NULL in a key, use UNIQUE instead";
    throw new SqlError(1171, "42000", `All parts of a PRIMARY KEY must be NOT NULL; ${remedy}`);
  }
  draft.columns = draft.columns
    .map((column) => (keyColumns.has(column.id) ? { ...column, nullable: false } : column))
    .map((column) =>
      draft.isNew(column) ? { ...column, originalDefault: freezeDefault(column, draft.context) } : column,
    );
  draft.indexes.sort((a, b) => rankOf(draft, a) - rankOf(draft, b));

  const table = draft.shape();
  validateTable(table);
  checkImpliedKey(table, draft.original);
  return table;
}

/** A table that an earlier release let into this state can still be altered. */
function checkImpliedKey(table: TableShape, original: TableShape): void {
  const [key, oldKey] = [table, original].map(impliedPrimaryKey);
  if (!key?.invisible || (oldKey?.invisible && oldKey.id === key.id)) return;
  const cause = `'${key.name}' is the first unique key on NOT NULL columns of a table without one`;
  throw new SqlError(3522, "HY000", `A primary key index cannot be invisible: ${cause}. Make it VISIBLE.`);
}

/** MySQL's order of indexes, which decides the one that a duplicate is reported for. */
function rankOf(draft: Draft, { unique, parts }: Index): number {
  if (!unique) return 4;
  const admitsNull = draft.columns.some(({ id, nullable }) => nullable && parts.some((part) => part.columnId === id));
  const hasPrefix = parts.some((part) => part.prefixLength !== undefined);
  return (admitsNull ? 2 : 0) + (hasPrefix ? 1 : 0);
}
