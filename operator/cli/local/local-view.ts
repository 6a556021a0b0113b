import type { NodeReport, StepResult } from "../../change/change.js";
import { formatDuration } from "../terminal/text.js";
import type { ChangeView } from "../view/change-view.js";

export function viewOfStep(name: string, { outcome, progress }: StepResult, nodes: readonly NodeReport[]): ChangeView {
  const { sql = "", ladder = [], steps = [], backfill } = progress.statements[progress.current] ?? {};
  const waitedFor = outcome.kind === "waitingForNodes" ? outcome.nodes : [];
  const etaSeconds = backfill?.etaSeconds;
  return {
    name,
    phase: progress.phase,
    sql,
    statement: progress.current + 1,
    statementCount: progress.statements.length,
    commits: progress.commits,
    ladder,
    steps,
    nodes: nodes.map(({ name, loadedVersion, openTransactions }) => {
      const inTransaction = openTransactions.length > 0;
      const isBehind = inTransaction || loadedVersion < (progress.schemaVersion ?? 0);
      return { name, loadedVersion, inTransaction, blocks: isBehind && waitedFor.includes(name), stale: false };
    }),
    backfill: backfill && {
      ...backfill,
      eta: etaSeconds === undefined ? undefined : formatDuration(etaSeconds * 1000),
    },
    message: progress.error?.message ?? "",
  };
}
