import type { KeyPart } from "../../schema/definitions.js";
import type { AlterClause } from "../../sql/ast.js";
import { defineColumn } from "../planning/define-column.js";
import type { Draft } from "../planning/draft.js";
import { byId } from "../planning/shape.js";
import { refuseAutoIncrement } from "./add-column.js";
import { isProperPrefix } from "./add-index.js";
import { checkRename } from "./rename-column.js";

/** The new definition replaces the old one whole. False if IF EXISTS passed the clause over. */
export function modifyColumn(draft: Draft, clause: Extract<AlterClause, { kind: "modifyColumn" }>): boolean {
  const old = draft.claimColumn(clause.name, clause.ifExists);
  if (!old) return false;
  checkRename(draft, old, clause.column.name);
  if (clause.column.autoIncrement && !old.autoIncrement) refuseAutoIncrement(old.name);
  draft.replaceColumn({ ...defineColumn(draft, old.id, clause.column), originalDefault: old.originalDefault });
  return true;
}

/** An index takes the whole of a column that no longer outgrows its prefix. */
export function fitPrefixes(draft: Draft): void {
  const columns = byId(draft.columns);
  const fit = (part: KeyPart): KeyPart => {
    const { prefixLength, ...whole } = part;
    return prefixLength && isProperPrefix(columns.get(part.columnId)!.type, prefixLength) ? part : whole;
  };
  draft.indexes = draft.indexes.map((index) => ({ ...index, parts: index.parts.map(fit) }));
}
