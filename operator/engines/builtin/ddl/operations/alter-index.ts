import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Draft } from "../planning/draft.js";
import { checkName, isPrimary, named, sameName } from "../planning/names.js";
import { definedFields, flag } from "../planning/shape.js";
import { invisiblePrimaryKey } from "./add-index.js";

/** Where the index that had this name before the statement now stands in the draft, or -1. */
export function findOldIndex(draft: Draft, oldName: string): number {
  const id = named(draft.original.indexes, oldName)?.id;
  return draft.indexes.findIndex((index) => index.id === id);
}

export function renameIndex(draft: Draft, clause: { name: string; to: string; ifExists: boolean }): void {
  checkName("index", clause.name);
  checkName("index", clause.to);
  const position = findOldIndex(draft, clause.name);
  const index = draft.indexes[position];
  if (!index || !sameName(index.name, clause.name))
    return draft.excuse(noSuchIndex(draft, clause.name), clause.ifExists);
  draft.indexes[position] = { ...index, name: clause.to };
  if (!clause.ifExists) draft.altered.set(index.id, noSuchIndex(draft, clause.name));
}

export function setIndexVisibility(draft: Draft, { name, invisible }: { name: string; invisible: boolean }): void {
  if (isPrimary(name) && draft.primaryKey.length > 0) {
    if (invisible) throw invisiblePrimaryKey();
    return;
  }
  const position = findOldIndex(draft, name);
  const index = draft.indexes[position];
  // MySQL finds an index that the statement renames under neither name.
  if (!index || !sameName(index.name, name)) throw noSuchIndex(draft, name);
  draft.indexes[position] = definedFields({ ...index, invisible: flag(invisible) });
  draft.altered.set(index.id, noSuchIndex(draft, name));
}

function noSuchIndex(draft: Draft, name: string): SqlError {
  return new SqlError(1176, "42000", `Key '${name}' doesn't exist in table '${draft.original.name}'`);
}
