import type { AlterClause } from "../../sql/ast.js";
import { defineDefault } from "../planning/define-column.js";
import type { Draft } from "../planning/draft.js";

/** SET DEFAULT and DROP DEFAULT. The original default stays, so that old rows read what they always did. */
export function setDefault(draft: Draft, clause: Extract<AlterClause, { kind: "setDefault" }>): void {
  const column = draft.claimColumn(clause.name)!;
  draft.replaceColumn({ ...column, default: defineDefault(column, clause.default, draft.context) });
}
