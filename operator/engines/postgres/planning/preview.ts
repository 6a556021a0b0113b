// What changes would do. All that is tried is rolled back, and the user's tables are only read.
import { mismatch, succeededJobs } from "../../../change/admission.js";
import type { ChangeError, ChangeRequest, ServerSettings, StatementPreview } from "../../../change/change.js";
import { StatementError, toChangeError } from "../../../change/errors.js";
import { rungsOf } from "../../server/plan.js";
import { ServerWait } from "../../server/server.js";
import { isPassing, sqlStates, unavailable } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import { inJournal, readChanges } from "../journal/rows.js";
import { readOwner } from "../journal/tables.js";
import { lockTargetsOf, standsAlone, tablesWrittenBy } from "../text/effects.js";
import { errorAt } from "../text/place.js";
import { statementsOf } from "../text/statements.js";
import { commandsOf, droppedBy, isInert, kindOf, relationsIn } from "../text/tree.js";
import { additionsOf } from "./additions.js";
import { type Assessment, isLong, isTried } from "./assessment.js";
import { changedRows } from "./earlier-changes.js";
import { failingRows } from "./failing-rows.js";
import type { Part } from "./parts/part.js";
import { consentsOf, study } from "./plan-job.js";
import { Rehearsal } from "./rehearsal.js";
import { requireRights } from "./rights.js";
import type { Stage } from "./stages.js";
import { planOf } from "./steps.js";
import { subscriberWarnings, warningsOf } from "./warnings.js";

/** A b-tree entry's header and pointer, with a small key. */
const indexBytesPerRow = 32;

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
      const missing = own.filter(({ needs }) => !request.allow?.includes(needs!)).map(toChangeError);
      previews.push({
        ...describe(assessment, parts[at]!, stage),
        stage: stageAt + 1,
        needs: own.map(({ needs }) => needs!),
        problems: [...(await problemsOf(rehearsal, assessment, stage, seen)), ...missing],
        warnings: [...warningsOf(assessment), ...(await subscriberWarnings(rehearsal.session, assessment.statement))],
      });
      seen.push(assessment);
      if (assessment.error) return previews;
    }
  }
  return previews;
}

async function problemsOf(
  rehearsal: Rehearsal,
  assessment: Assessment,
  stage: Stage,
  seen: readonly Assessment[],
): Promise<ChangeError[]> {
  const { error, trial, table, statement } = assessment;
  if (error) return [toChangeError(errorAt(statement.place, error.sqlState, error.message))];
  try {
    if (isLong(assessment) || (trial && !table?.isOwned)) await requireRights(rehearsal.session, assessment, stage);
  } catch (wait) {
    if (!(wait instanceof ServerWait)) throw wait;
    return [{ code: 0, sqlState: sqlStates.noPrivilege, message: wait.message }];
  }
  if (!isTried(assessment)) return [];
  // The rows that are there now say nothing of those that an earlier statement will have mended.
  const parents = additionsOf(statement, assessment.trial).foreignKeys.flatMap(
    ({ copied, parent }) => copied?.copy.table.name ?? parent.split(".").at(-1)!.replaceAll('"', ""),
  );
  if (changedRows([assessment.table.name, ...parents], seen)) return [];
  return (await failingRows(rehearsal, assessment)).map((finding) => ({ code: 0, ...finding }));
}

function describe(
  assessment: Assessment,
  { steps, summary, rewrite }: Part,
  { copied }: Stage,
): Omit<StatementPreview, "problems"> {
  const { statement, way, table, trial } = assessment;
  const { node } = statement;
  const { rows = 0, bytes = 0, indexBytes = 0 } = table ?? {};
  const effect = way.kind === "index" || way.kind === "reindex" ? "scan" : trial?.effect;
  const isOnline = isLong(assessment) || steps.length > 0;
  const scans = isLong(assessment) || way.kind === "blocking" || (effect !== undefined && effect !== "catalog");
  const prepared = steps.flatMap((step) =>
    rungsOf([step]).map(({ state, summary }) => ({
      state,
      summary,
      pointOfNoReturn: step.pointOfNoReturn === true,
      scans: state === "WriteReorg",
    })),
  );
  const pointOfNoReturn = !isInert(node) && !prepared.some((step) => step.pointOfNoReturn);
  const isCopied = table && copied.has(table.oid) ? rewrite !== undefined : effect === "rewrite";
  const newIndexes = trial && scans ? Math.max(0, trial.after.indexes.length - trial.before.indexes.length) : 0;
  return {
    sql: statement.sql,
    steps: [
      ...prepared,
      { state: "DropStmt" in node ? "Absent" : "Public", summary, pointOfNoReturn, scans: scans && !isOnline },
    ],
    destroys: destroyedBy(assessment),
    rowsToScan: scans ? rows : 0,
    bytesNeeded: isCopied
      ? bytes + indexBytes
      : way.kind === "reindex"
        ? indexBytes
        : newIndexes * rows * indexBytesPerRow,
    asWritten: costAsWritten(assessment, effect),
    ...(way.kind === "batches" && { inBatches: true }),
  };
}

function costAsWritten({ statement: { node }, table }: Assessment, effect: string | undefined): string | undefined {
  if (isInert(node)) return undefined;
  if (standsAlone(node) && !("VacuumStmt" in node))
    return "SHARE UPDATE EXCLUSIVE, which stops no client, until it ends";
  if ("ReindexStmt" in node)
    return "SHARE, and ACCESS EXCLUSIVE on the index, which stop nearly every query, while it is rebuilt";
  if (droppedBy(node, "OBJECT_INDEX").length > 0)
    return "ACCESS EXCLUSIVE, which stops reads and writes, for a moment, once every open transaction has ended";
  if (tablesWrittenBy(node).length > 0 && !("TruncateStmt" in node))
    return "a lock on each row that it changes, until the commit";
  const targets = table || "DropStmt" in node || "TruncateStmt" in node ? lockTargetsOf(node) : [];
  if (targets.length === 0)
    return /^(Create|Comment|Grant|Index|AlterTable)/.test(kindOf(node))
      ? "no long lock"
      : "whatever it locks, until it ends";
  const weaker = "IndexStmt" in node ? "SHARE" : "SHARE ROW EXCLUSIVE";
  const lock = targets.some(({ exclusive }) => exclusive)
    ? "ACCESS EXCLUSIVE, which stops reads and writes,"
    : `${weaker}, which stops writes,`;
  if (effect === "rewrite") return `${lock} while the table and its indexes are rewritten`;
  return effect === "scan"
    ? `${lock} while every row is read`
    : `${lock} for a moment, once every open transaction has ended`;
}

function destroyedBy({ statement: { node }, table }: Assessment): string[] {
  const columns = commandsOf(node).filter(({ subtype }) => subtype === "AT_DropColumn");
  return [
    ...columns.map(({ name }) => `column ${table ? `${table.schema}.${table.name}.` : ""}${name}`),
    ...droppedBy(node, "OBJECT_TABLE").map((parts) => `table ${parts.join(".")}`),
    ...droppedBy(node, "OBJECT_SCHEMA").map((parts) => `schema ${parts.join(".")}`),
    ...("TruncateStmt" in node ? relationsIn(node).map(({ relname }) => `the rows of ${relname}`) : []),
  ];
}

function refused(sql: string, error: ChangeError): StatementPreview {
  return { sql, steps: [], destroys: [], rowsToScan: 0, bytesNeeded: 0, problems: [error] };
}
