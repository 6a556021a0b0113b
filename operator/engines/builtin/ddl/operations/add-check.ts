import { type Check, type Column, foldName } from "../../schema/definitions.js";
import { assertCheckable, compileCheck } from "../../schema/expression/condition.js";
import { type ColumnReference, columnsOf } from "../../schema/expression/expression.js";
import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import type { AddCheck, CheckDefinition } from "../../sql/ast.js";
import type { Draft } from "../planning/draft.js";
import { checkName, checkNamer, named } from "../planning/names.js";
import { definedFields, flag } from "../planning/shape.js";

/** All at once, so that a generated name avoids those that later clauses give. */
export function addChecks(draft: Draft, clauses: readonly AddCheck[]): void {
  const takenNames = [...draft.checks.map(({ name }) => name), ...clauses.flatMap(({ check }) => check.name ?? [])];
  const nextName = checkNamer(draft.properties.name, takenNames);
  for (const { check, ifNotExists } of clauses) {
    const name = check.name ?? nextName();
    if (named(draft.checks, name)) {
      draft.excuse(new SqlError(3822, "HY000", `Duplicate check constraint name '${name}'.`), ifNotExists);
    } else {
      draft.checks.push(defineCheck(draft, name, check));
    }
  }
}

function defineCheck(draft: Draft, name: string, { text, expression, enforced }: CheckDefinition): Check {
  checkName("check constraint", name);
  assertCheckable(expression, name);
  const used = new Map(columnsOf(expression).map((it) => [foldName(it.name), resolveColumn(draft, name, it)]));
  // A check that cannot be compiled must fail here, and not in every write once it is published.
  compileCheck(expression, (column) => ({ position: 0, type: used.get(foldName(column))!.type }));
  return definedFields({
    id: draft.newId(),
    name,
    state: "Public",
    text,
    expression,
    columns: [...used].map(([folded, column]) => ({ name: folded, columnId: column.id })),
    notEnforced: flag(!enforced),
  });
}

function resolveColumn(draft: Draft, check: string, { name, table }: ColumnReference): Column {
  if (table !== undefined) throw notSupported(`a table's name in a check ('${check}')`, "Name the column alone.");
  const column = named(draft.columns, name);
  if (column) return column;
  if (draft.isNewTable) {
    throw new SqlError(3820, "HY000", `Check constraint '${check}' refers to non-existing column '${name}'.`);
  }
  throw new SqlError(1054, "42S22", `Unknown column '${name}' in 'check constraint ${check} expression'`);
}
