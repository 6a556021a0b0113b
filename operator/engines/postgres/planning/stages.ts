// Divides a change into transactions. Long work is done first, out of sight, and the statements then commit together.
import {
  addsPlainColumn,
  commandsOf,
  droppedBy,
  isCommit,
  isInert,
  kindOf,
  relationsIn,
  saysConcurrently,
} from "../text/tree.js";
import type { Assessment } from "./assess.js";

export interface Stage {
  readonly members: Assessment[];
  /** The server would have kept it in one transaction with the stage before. */
  readonly isForced: boolean;
}

export function isLong({ way }: Assessment): boolean {
  return way.kind === "index" || way.kind === "shadow";
}

export function stagesOf(assessments: readonly Assessment[]): Stage[] {
  const stages: Stage[] = [{ members: [], isForced: false }];
  for (const assessment of assessments) {
    const { members } = stages.at(-1)!;
    const acting = members.filter(({ statement }) => !isInert(statement.node));
    // The server commits around a statement that says CONCURRENTLY.
    const isApart = [assessment, ...acting].some(({ statement }) => saysConcurrently(statement.node));
    const last = members.at(-1)?.statement.node;
    const isNatural = (last && isCommit(last)) || (isApart && acting.length > 0 && !isInert(assessment.statement.node));
    const isForced = !isNatural && isLong(assessment) && !acting.every((earlier) => canOvertake(assessment, earlier));
    if (isNatural || isForced) stages.push({ members: [assessment], isForced });
    else members.push(assessment);
  }
  return stages;
}

/** The columns of a statement that only adds plain ones. They are added early, and dropped again on failure. */
export function plainColumnsOf({ statement, way, trial }: Assessment): string[] | undefined {
  if (way.kind !== "asWritten" || !trial || !("AlterTableStmt" in statement.node)) return undefined;
  const isPlain = commandsOf(statement.node).every(addsPlainColumn);
  const added = trial.after.columns.slice(trial.before.columns.length);
  return isPlain ? added.map(({ name }) => name) : undefined;
}

/** Whether a long statement's work can be done before an earlier statement has run. */
function canOvertake(long: Assessment, earlier: Assessment): boolean {
  const { node } = earlier.statement;
  if (!long.trial) return false;
  if (earlier.way.kind === "shadow" && long.way.kind === "shadow") return false;
  const isAbout = relationsIn(node).some(({ relname }) => relname === long.table!.name);
  if (!isAbout) {
    if (long.way.kind === "index" && droppedBy(node, "OBJECT_INDEX").length > 0) return true;
    // A foreign key between the two would be carried over as it was before the earlier statement.
    if (long.way.kind === "shadow" && long.trial.copy.original.foreignKeys.length > 0) return false;
    return /^(AlterTable|Index|Create)Stmt$/.test(kindOf(node));
  }
  if (long.way.kind === "index" && ("IndexStmt" in node || "CreateStmt" in node)) return true;
  return earlier.table?.oid === long.table!.oid && plainColumnsOf(earlier) !== undefined;
}
