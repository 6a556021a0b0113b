import type { Column } from "../../schema/definitions.js";
import type { Draft } from "../planning/draft.js";
import { checkName, sameName } from "../planning/names.js";
import { usedByCheck } from "./drop-column.js";

export function renameColumn(draft: Draft, clause: { name: string; to: string; ifExists: boolean }): void {
  const column = draft.claimColumn(clause.name, clause.ifExists);
  if (!column) return;
  checkName("column", clause.to);
  checkRename(draft, column, clause.to);
  draft.replaceColumn({ ...column, name: clause.to });
}

/** A check keeps its text as written, where the old name would stay. */
export function checkRename(draft: Draft, column: Column, to: string): void {
  if (sameName(column.name, to)) return;
  const check = draft.checks.find(({ columns }) => columns.some(({ columnId }) => columnId === column.id));
  if (check) throw usedByCheck(check.name, column.name);
}
