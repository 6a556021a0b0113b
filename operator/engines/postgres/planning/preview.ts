// What changes would do. All that is tried is rolled back, and the user's tables are only read.
import { mismatch, succeededJobs } from "../../../change/admission.js";
import type { ChangeError, ChangeRequest, ServerSettings, StatementPreview } from "../../../change/change.js";
import { StatementError, toChangeError } from "../../../change/errors.js";
import { errorAt } from "../../server/place.js";
import { ServerWait } from "../../server/server.js";
import { isPassing, sqlStates, unavailable } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import { inJournal, readChanges } from "../journal/rows.js";
import { readOwner } from "../journal/tables.js";
import { statementsOf } from "../text/statements.js";
import { additionsOf } from "./additions.js";
import { type Assessment, isLong, isTried } from "./assessment.js";
import { consentsOf } from "./consents.js";
import { changedRows } from "./earlier-changes.js";
import { failingRows } from "./failing-rows.js";
import { study } from "./plan-job.js";
import { Rehearsal } from "./rehearsal.js";
import { requireRights } from "./rights.js";
import type { Stage } from "./stages.js";
import { previewOf } from "./statement-preview.js";
import { planOf } from "./steps.js";
import { subscriberWarnings, warningsOf } from "./warnings.js";

/** Each change sees what those before it would do. Statements that have succeeded are left out. */
export async function previewChanges(
  session: Session,
  requests: readonly ChangeRequest[],
  settings: ServerSettings,
): Promise<StatementPreview[][]> {
  const names = requests.map(({ name }) => name);
  const stored = await inJournal(session, async () => ((await readOwner(session)) ? readChanges(session, names) : []));
  const rehearsal = new Rehearsal(session);
  const seen: Assessment[] = [];
  return session.tentatively(async () => {
    const previews = [];
    for (const request of requests) {
      try {
        const statements = statementsOf(request);
        const done = succeededJobs(stored.find(({ record }) => record.name === request.name)?.jobs ?? []);
        const refusal = mismatch(done, statements);
        if (refusal) previews.push([refused(request.sql, refusal)]);
        else
          previews.push(
            done.length < statements.length ? await previewRest(rehearsal, request, done.length, settings, seen) : [],
          );
      } catch (error) {
        if (isPassing(error)) throw unavailable(session.address, error.message);
        if (!(error instanceof StatementError)) throw error;
        return [...previews, [refused(request.sql, toChangeError(error))]];
      }
    }
    return previews;
  });
}

/** `seen` are the statements of all changes so far, and gains these. */
async function previewRest(
  rehearsal: Rehearsal,
  request: ChangeRequest,
  position: number,
  settings: ServerSettings,
  seen: Assessment[],
): Promise<StatementPreview[]> {
  const studied = await study(rehearsal, request, position, settings);
  const consents = consentsOf(studied.stages);
  const previews: StatementPreview[] = [];
  for (const [stageAt, stage] of studied.stages.entries()) {
    const { parts } = planOf(stage, { ...studied, jobId: 0 });
    for (const [at, assessment] of stage.members.entries()) {
      const own = consents.filter((consent) => consent.assessment === assessment);
      const missing = own
        .filter(({ needs }) => !request.allow?.includes(needs))
        .map(({ refusal }) => toChangeError(refusal));
      const { problems, doubts = [] } = await findingsOf(rehearsal, assessment, stage, seen);
      previews.push({
        ...previewOf(assessment, parts[at]!, stage),
        stage: stageAt + 1,
        needs: own.map(({ needs }) => needs),
        problems: [...problems, ...missing],
        warnings: [
          ...doubts,
          ...warningsOf(assessment),
          ...(await subscriberWarnings(rehearsal.session, assessment.statement)),
        ],
      });
      seen.push(assessment);
      if (assessment.error) return previews;
    }
  }
  return previews;
}

/** `doubts` are rows that would make it fail as they are now, but that an earlier statement may mend. */
async function findingsOf(
  rehearsal: Rehearsal,
  assessment: Assessment,
  stage: Stage,
  seen: readonly Assessment[],
): Promise<{ problems: ChangeError[]; doubts?: string[] }> {
  const { error, trial, table, statement } = assessment;
  if (error) return { problems: [toChangeError(errorAt(statement.place, error.sqlState, error.message))] };
  try {
    if (isLong(assessment) || (trial && !table?.isOwned)) await requireRights(rehearsal.session, assessment, stage);
  } catch (wait) {
    if (!(wait instanceof ServerWait)) throw wait;
    return { problems: [{ code: 0, sqlState: sqlStates.noPrivilege, message: wait.message }] };
  }
  if (!isTried(assessment)) return { problems: [] };
  const parents = additionsOf(statement, assessment.trial).foreignKeys.flatMap(
    ({ copied, parent }) => copied?.copy.table.name ?? parent.split(".").at(-1)!.replaceAll('"', ""),
  );
  const rows = await failingRows(rehearsal, assessment);
  return changedRows([assessment.table.name, ...parents], seen)
    ? { problems: [], doubts: rows.map(({ message }) => `It fails unless an earlier statement mends this: ${message}`) }
    : { problems: rows.map((finding) => ({ code: 0, ...finding })) };
}

function refused(sql: string, error: ChangeError): StatementPreview {
  return { sql, steps: [], destroys: [], rowsToScan: 0, bytesNeeded: 0, problems: [error] };
}
