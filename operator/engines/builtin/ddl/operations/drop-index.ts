import { notSupported } from "../../../../mysql-text/sql-error.js";
import { cannotDrop, type Draft } from "../planning/draft.js";
import { isPrimary } from "../planning/names.js";
import { findOldIndex } from "./alter-index.js";
import { copyRemedy } from "./drop-column.js";

export function dropIndex(draft: Draft, { name, ifExists }: { name: string; ifExists: boolean }): void {
  if (isPrimary(name) && draft.primaryKey.length > 0) throw notSupported("changing a primary key", copyRemedy);
  const position = findOldIndex(draft, name);
  if (position < 0) return draft.excuse(cannotDrop("INDEX", name), ifExists);
  draft.indexes.splice(position, 1);
}
