import { codeOf, type Owner, type StatementPreview } from "../../change/change.js";
import { findCondition } from "../../kube/resources/fields.js";
import {
  historyAnnotation,
  maxHistoryNames,
  maxPreviews,
  type SchemaChange,
  type SchemaChangeStatus as Status,
} from "../../kube/resources/schema-change.js";
import { errorOf, sqlExcerptLength } from "./change-status.js";
import { excerpt, kstatusConditions, plural, ready, stalled, type Verdict } from "../common/verdict.js";

const maxListed = 10;

/** A preview reads whole tables, so each generation gets one. Raising `spec.retry` asks for another. */
export function hasCurrentPreview({ metadata, status }: SchemaChange): boolean {
  const reason = findCondition(status, "Ready")?.reason ?? "";
  return (
    status?.observedGeneration === metadata.generation && status?.preview !== undefined && reason.startsWith("DryRun")
  );
}

/** The answer to a dry run that only asks what has run. Undefined for any other. */
export async function historyStatus(change: SchemaChange, owner: Owner): Promise<Status | undefined> {
  const names = change.metadata.annotations?.[historyAnnotation]?.split(",").slice(0, maxHistoryNames);
  if (!names) return undefined;
  const history: NonNullable<Status["history"]> = [];
  for (const name of names) {
    const succeeded = (await owner.succeededUnder?.(name)) ?? [];
    if (succeeded.length > 0) history.push({ name, succeeded: [...succeeded] });
  }
  return { ...previewStatus(change, []), history };
}

export function previewVerdict(previews: readonly StatementPreview[]): Verdict {
  const position = previews.findIndex(({ problems }) => problems.length > 0);
  const problem = previews[position]?.problems[0];
  if (problem) {
    return stalled(
      "DryRunFailed",
      `Statement ${position + 1} would fail with error ${codeOf(problem)}: ${problem.message}`,
    );
  }
  const rows = previews.reduce((sum, { rowsToScan }) => sum + rowsToScan, 0);
  const would = `${plural(previews.length, "statement")} would run and scan ${plural(rows, "row")}`;
  return ready("DryRunPassed", `Nothing was changed. ${would}. Set spec.dryRun to false to apply.`);
}

export function previewStatus(
  change: SchemaChange,
  previews: readonly (StatementPreview & { readonly change?: string })[],
): Status {
  const generation = change.metadata.generation ?? 0;
  const preview = previews
    .map((one, position) => ({ ...one, statement: position + 1 }))
    .sort((left, right) => Math.sign(right.problems.length) - Math.sign(left.problems.length))
    .slice(0, maxPreviews)
    .map(({ sql, steps, destroys, rowsToScan, bytesNeeded, problems, asWritten, needs, warnings, ...place }) => ({
      statement: place.statement,
      change: place.change,
      sql: excerpt(sql, sqlExcerptLength),
      steps: steps.map((step) => ({ ...step, summary: excerpt(step.summary, sqlExcerptLength) })),
      destroys: destroys.slice(0, maxListed),
      rowsToScan: Math.round(rowsToScan),
      bytesNeeded: Math.round(bytesNeeded),
      problems: problems.slice(0, maxListed).map(errorOf),
      asWritten,
      stage: place.stage,
      inBatches: place.inBatches,
      needs: needs?.slice(),
      warnings: warnings?.slice(0, maxListed),
    }));
  return {
    observedGeneration: generation,
    conditions: kstatusConditions(previewVerdict(previews), generation, change.status),
    preview,
    seen: change.status?.seen,
  };
}
