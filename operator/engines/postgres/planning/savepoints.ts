// A savepoint lives in one transaction, and can take back nothing that was done before that one began.
import { standsAlone } from "../text/effects.js";
import { releasesSavepoint, rollsBack } from "../text/tree.js";
import { type Assessment, isLong } from "./assessment.js";

/** Takes the online way from each statement that a savepoint may bear on. */
export function heedingSavepoints(assessments: readonly Assessment[]): Assessment[] {
  const nodes = assessments.map(({ statement }) => statement.node);
  // What follows a rollback counts too, as it was tried against what the rollback takes back.
  const boundUntil = nodes.some(rollsBack) ? nodes.length : nodes.findLastIndex(releasesSavepoint);
  return assessments.map((assessment, at) => {
    const leavesTransaction = isLong(assessment) || assessment.way.kind === "untried";
    if (at > boundUntil || !leavesTransaction || standsAlone(assessment.statement.node)) return assessment;
    const why = "the change uses a savepoint, which cannot reach over several transactions";
    return { ...assessment, way: { kind: "blocking", why }, mayFill: false };
  });
}
