// Divides a change into transactions. Long work is done first, out of sight, and the statements then commit together.
import { standsAlone } from "../text/effects.js";
import type { Statement } from "../text/statements.js";
import { isCommit, isInert } from "../text/tree.js";
import { type Assessment, redefines } from "./assessment.js";
import { isFill } from "./fills.js";
import { obstacleInPlace } from "./in-place.js";
import { heedingSavepoints } from "./savepoints.js";
import { obstacleOnCopy } from "./through-copy.js";

export interface Stage {
  readonly members: Assessment[];
  /** The OIDs of the tables whose long statements are carried out on a copy. */
  readonly copied: Set<number>;
  /** Set where the server would have kept it in one transaction with the stage before. */
  readonly forced?: string | undefined;
}

export function actingIn({ members }: Pick<Stage, "members">): Assessment[] {
  return members.filter(({ statement }) => !isInert(statement.node));
}

/** With `mayStage`, a stage ends where otherwise only a copy of the whole table would keep it together. */
export function stagesOf(assessments: readonly Assessment[], mayStage: boolean): Stage[] {
  const stages: Stage[] = [];
  const open = (forced?: string): Stage => ({ members: [], copied: new Set(), forced });
  for (const assessment of heedingSavepoints(assessments)) {
    let stage = stages.at(-1);
    if (!stage || endsBefore(stage, assessment)) stages.push((stage = open()));
    const fill: Assessment = { ...assessment, way: { kind: "fill" } };
    const isCopied = stage.copied.has(assessment.table?.oid ?? 0);
    if (!isCopied && isFill(assessment, stage.members) && !obstacleInPlace(fill, stage.members)) {
      stage.members.push(fill);
      continue;
    }
    if (assessment.way.kind === "batches" && actingIn(stage).length > 0) stages.push((stage = open()));

    const why = join(stage, assessment, mayStage);
    if (why === undefined) continue;
    const next = open(why);
    const lasting = join(next, assessment, false);
    if (lasting === undefined) stages.push(next);
    else stage.members.push({ ...assessment, way: { kind: "blocking", why: blockingReason(assessment, lasting) } });
  }
  return stages;
}

/** Where the server would commit too, or has committed batches. */
function endsBefore(stage: Stage, { statement }: Assessment): boolean {
  if (isCommit(stage.members.at(-1)!.statement.node)) return true;
  const acting = actingIn(stage);
  if (acting.length === 0 || isInert(statement.node)) return false;
  const commitsFirst = (one: Assessment): boolean =>
    standsAlone(one.statement.node) || one.way.kind === "batches" || usesLabelOf(one.statement, statement);
  return standsAlone(statement.node) || acting.some(commitsFirst);
}

/** A new value of an enum cannot be used until it has committed. */
function usesLabelOf({ node }: Statement, user: Statement): boolean {
  if (!("AlterEnumStmt" in node) || "AlterEnumStmt" in user.node) return false;
  const { oldVal, newVal = "" } = node.AlterEnumStmt;
  if (oldVal !== undefined) return false;
  const label = newVal.replaceAll("'", "''");
  const arrays = user.sql.match(/'\{(?:[^']|'')*\}'/g) ?? [];
  const elements = arrays.flatMap((array) => array.slice(2, -2).split(/[,{}"]/));
  return user.sql.includes(`'${label}'`) || elements.some((element) => element.trim() === label);
}

/** Adds the statement to the stage, or says why its work cannot come before that of the others. */
function join({ members, copied }: Stage, assessment: Assessment, mayStage: boolean): string | undefined {
  const { way, table } = assessment;
  if (way.kind === "untried") {
    if (actingIn({ members }).length > 0) return `it cannot be tried before they have run (${way.why})`;
    members.push({ ...assessment, way: { kind: "asWritten" } });
    return undefined;
  }
  if (redefines(assessment)) {
    const needsCopy = way.kind === "shadow" || copied.has(table!.oid);
    const inPlace = needsCopy ? undefined : obstacleInPlace(assessment, members);
    if (inPlace && mayStage) return inPlace;
    const onCopy = (needsCopy || inPlace) && obstacleOnCopy(assessment, members);
    if (onCopy) return inPlace ?? onCopy;
    if (needsCopy || inPlace) copied.add(table!.oid);
  }
  members.push(assessment);
  return undefined;
}

function blockingReason({ way, table }: Assessment, why: string): string {
  const name = `${table!.schema}.${table!.name}`;
  return way.kind === "shadow"
    ? `it rewrites ${name}, which cannot be done on a copy, as ${why}`
    : `it reads all of ${name} under a lock, as ${why}`;
}
