import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Draft } from "../planning/draft.js";
import { isPrimary, named } from "../planning/names.js";
import { dropIndex } from "./drop-index.js";

interface DropByName {
  readonly name: string;
  readonly ifExists: boolean;
}

export function noSuchCheck(name: string): SqlError {
  return new SqlError(3821, "HY000", `Check constraint '${name}' is not found in the table.`);
}

export function dropCheck(draft: Draft, { name, ifExists }: DropByName): void {
  const check = named(draft.checks, name);
  if (!check) return draft.excuse(noSuchCheck(name), ifExists);
  draft.checks = draft.checks.filter((other) => other !== check);
}

export function dropConstraint(draft: Draft, clause: DropByName): void {
  const { name, ifExists } = clause;
  const isCheck = named(draft.checks, name) !== undefined;
  const isKey = isPrimary(name) ? draft.primaryKey.length > 0 : named(draft.original.indexes, name)?.unique;
  if (isCheck && isKey) {
    const remedy = "Use DROP CHECK or DROP INDEX.";
    throw new SqlError(3939, "HY000", `Table has multiple constraints with the name '${name}'. ${remedy}`);
  }
  if (isCheck) return dropCheck(draft, clause);
  if (isKey) return dropIndex(draft, clause);
  draft.excuse(new SqlError(3940, "HY000", `Constraint '${name}' does not exist.`), ifExists);
}
