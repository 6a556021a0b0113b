// Long work comes before the commit, and so meets a column that its stage renames under the name that it had first.
import { additionsOf, indexAddedIn } from "./additions.js";
import type { Tried } from "./assessment.js";

/** As if the stage had renamed no column. */
export function underFirstNames(tried: Tried): Tried {
  const { trial } = tried;
  return { ...tried, trial: { ...trial, after: trial.afterUnderFirstNames ?? trial.after } };
}

/** Whether all of its work can be worded by the server, which alone knows where a column is meant. */
export function canUseFirstNames({ statement, table, trial }: Tried): boolean {
  const { node } = statement;
  if (!trial.afterUnderFirstNames) return false;
  if ("IndexStmt" in node) {
    // An unnamed index would be named after the old column, and the server's wording leaves the tablespace out.
    const { idxname, tableSpace } = node.IndexStmt;
    return idxname !== undefined && tableSpace === undefined && table.kind === "r" && indexAddedIn(trial) !== undefined;
  }
  const { checks, foreignKeys } = additionsOf(statement, trial);
  return "AlterTableStmt" in node && ![...checks, ...foreignKeys].some(({ exists }) => exists);
}
