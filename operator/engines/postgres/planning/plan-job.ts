import { asTheyRun } from "../../../change/applications/contraction.js";
import type { ChangeRequest, ServerSettings } from "../../../change/change.js";
import type { ChangeRecord, Job } from "../../../change/job.js";
import type { Attempt, Planned } from "../../server/server.js";
import type { Session } from "../connection/session.js";
import { withExpansion } from "../removals/expansion.js";
import { earlierAttempts } from "../rows/half-done.js";
import { rowChangeIn } from "../text/row-changes.js";
import { readAlone, readStatements, type Statement } from "../text/statements.js";
import { isCommit, isSetting } from "../text/tree.js";
import { Assessor } from "./assess.js";
import type { RowPolicy } from "./assess-rows.js";
import { type Assessment, isLong } from "./assessment.js";
import { consentsOf } from "./consents.js";
import { writtenOf } from "./parts/written.js";
import { Rehearsal } from "./rehearsal.js";
import { requireRights } from "./rights.js";
import { startSettings } from "./settings.js";
import { type Stage, stagesOf } from "./stages.js";
import { type Circumstances, planOf } from "./steps.js";
import { subscriberWarnings } from "./warnings.js";

export interface Study extends Omit<Circumstances, "jobId"> {
  readonly stages: readonly Stage[];
}

/** Consent is asked for all that is left of the change, so that a refusal comes before any of it runs. */
export function planJob(
  session: Session,
  record: ChangeRecord,
  position: number,
  attempt: Attempt,
  jobs: readonly Job[],
): Promise<Planned> {
  return session.tentatively(async () => {
    const { request, settings, jobId } = attempt;
    const change = { ...record, allow: request.allow };
    const all = asTheyRun(readStatements(record.sql), jobs, reworded);
    // Drops that wait for pods never commit with the rest.
    const statements = all.slice(0, position < record.statementCount ? record.statementCount : undefined);
    const studied = await study(new Rehearsal(session), { ...change, statements }, position, settings, jobId);
    const missing = consentsOf(studied.stages).find(({ needs }) => !request.allow?.includes(needs));
    if (missing) throw missing.refusal;
    const stage = studied.stages[0]!;
    for (const member of stage.members.filter(isLong)) await requireRights(session, member, stage);
    const notes = [];
    for (const { statement } of stage.members) notes.push(...(await subscriberWarnings(session, statement)));
    const span = { jobs, places: all.map(({ place }) => place), start: position, end: position + stage.members.length };
    return {
      plan: withExpansion(planOf(stage, { ...studied, jobId }).plan, span),
      companions: stage.members.length - 1,
      notes: notes.map((message) => ({ code: 0, message })),
    };
  });
}

/** BEGIN only groups, and so stands for a statement that has nothing to do yet. */
function reworded({ place }: Statement, sql = "BEGIN"): Statement {
  return { ...readAlone(sql), place };
}

/** In the rehearsal's transaction. With no job it is a preview, and tries even what can only run as written. */
export async function study(
  rehearsal: Rehearsal,
  change: Pick<ChangeRequest, "sql" | "database" | "timeZone" | "allow"> & {
    readonly statements?: readonly Statement[];
  },
  position: number,
  settings: ServerSettings,
  jobId?: number,
): Promise<Study> {
  const { session } = rehearsal;
  const { statements = readStatements(change.sql) } = change;
  const [done, rest] = [statements.slice(0, position), statements.slice(position)];
  const { baseSettings, now } = await startSettings(session, change);
  const mayStage = change.allow?.includes("Staged") === true;
  const policy: RowPolicy = {
    ...settings,
    mayStage,
    hasOverrun: false,
    halfDone: new Set(),
    ...(jobId !== undefined && rest.some(({ node }) => rowChangeIn(node)) && (await earlierAttempts(session, jobId))),
  };
  const assessor = new Assessor(rehearsal, baseSettings, policy);
  const kept = lastingSettings(done);
  for (const statement of kept) await assessor.assess(statement);

  let isWorthIt = jobId === undefined || policy.halfDone.size > 0;
  for (const statement of rest) isWorthIt ||= await assessor.mayBeLong(statement);
  const assessments: Assessment[] = [];
  for (const statement of rest)
    assessments.push(isWorthIt ? await assessor.assess(statement) : assessor.untried(statement));
  const preamble = kept.map((statement) => writtenOf({ statement }));
  return {
    baseSettings,
    now,
    preamble,
    maxLockWaitMs: settings.maxLockWaitMs,
    stages: stagesOf(assessments, mayStage),
  };
}

/** SET LOCAL ends with the user's COMMIT, and not with one of ours. */
function lastingSettings(done: readonly Statement[]): Statement[] {
  const committed = done.findLastIndex(({ node }) => isCommit(node));
  return done.filter(
    ({ node }, at) =>
      isSetting(node) && (at > committed || !("VariableSetStmt" in node && node.VariableSetStmt.is_local)),
  );
}
