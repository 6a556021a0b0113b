import type { KeyPart } from "../../schema/definitions.js";
import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import { cannotDrop, type Draft } from "../planning/draft.js";
import { named } from "../planning/names.js";
import { byId } from "../planning/shape.js";

export function dropColumn(draft: Draft, { name, ifExists }: { name: string; ifExists: boolean }): void {
  const column = named(draft.columns, name);
  if (!column) return draft.excuse(cannotDrop("COLUMN", name), ifExists);
  if (draft.primaryKey.some((part) => part.columnId === column.id)) {
    throw notSupported(`changing a primary key: column '${column.name}' is part of it`, copyRemedy);
  }
  draft.columns = draft.columns.filter((other) => other !== column);
}

export const copyRemedy = "Create a table with the key you want, copy the rows, and swap the two with RENAME TABLE.";

export function usedByCheck(check: string, column: string): SqlError {
  const message = `Check constraint '${check}' uses column '${column}', hence column cannot be dropped or renamed.`;
  return new SqlError(3959, "HY000", `${message} Drop the check in the same statement.`);
}

/**
 * As in MySQL, an index loses a dropped column and goes with its last one, unless the statement adds another column
 * of that name. A check goes with its columns if it uses no others.
 */
export function releaseDroppedColumns(draft: Draft): void {
  const kept = byId(draft.columns);
  const old = byId(draft.original.columns);
  const added = draft.columns.filter((column) => draft.isNew(column));
  const follow = (part: KeyPart): KeyPart[] => {
    if (kept.has(part.columnId)) return [part];
    const successor = named(added, old.get(part.columnId)!.name);
    return successor ? [{ ...part, columnId: successor.id }] : [];
  };
  draft.indexes = draft.indexes
    .map((index) => ({ ...index, parts: index.parts.flatMap(follow) }))
    .filter((index) => index.parts.length > 0);

  draft.checks = draft.checks.filter((check) => {
    const lost = check.columns.filter(({ columnId }) => !kept.has(columnId));
    if (lost[0] && lost.length < check.columns.length) throw usedByCheck(check.name, old.get(lost[0].columnId)!.name);
    return lost.length === 0;
  });
  const left = byId([...draft.indexes, ...draft.checks]);
  for (const [id, error] of draft.altered) if (!left.has(id)) throw error;
}
