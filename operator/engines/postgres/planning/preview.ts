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
import { errorAt } from "../text/place.js";
import { statementsOf } from "../text/statements.js";
import { commandsOf, droppedBy, isInert, lockTargetsOf, relationsIn } from "../text/tree.js";
import type { Assessment } from "./assess.js";
import { failingRows } from "./failing-rows.js";
import { consentsOf, requireRights, study } from "./plan-job.js";
import { Rehearsal } from "./rehearsal.js";
import { isLong } from "./stages.js";
import { type Part, partsOf } from "./steps.js";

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
            done.length < statements.length ? await previewRest(rehearsal, request, done.length, settings) : [],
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

async function previewRest(
  rehearsal: Rehearsal,
  request: ChangeRequest,
  position: number,
  { directBelowBytes }: ServerSettings,
): Promise<StatementPreview[]> {
  const { stages } = await study(rehearsal, request, position, directBelowBytes, true);
  const consents = consentsOf(stages);
  const previews: StatementPreview[] = [];
  for (const part of stages.flatMap(({ members }) => partsOf(members, 0, []))) {
    const { assessment } = part;
    const own = consents.filter((consent) => consent.assessment === assessment);
    const missing = own.filter(({ needs }) => !request.allow?.includes(needs!)).map(toChangeError);
    const problems = [...(await problemsOf(rehearsal, assessment)), ...missing];
    previews.push({ ...describe(part), needs: own.map(({ needs }) => needs!), problems });
    if (assessment.error) break;
  }
  return previews;
}

async function problemsOf(rehearsal: Rehearsal, assessment: Assessment): Promise<ChangeError[]> {
  const { error, trial, table, statement } = assessment;
  if (error) return [toChangeError(errorAt(statement.place, error.sqlState, error.message))];
  try {
    if (isLong(assessment) || (trial && !table?.isOwned)) await requireRights(rehearsal.session, assessment);
  } catch (wait) {
    if (!(wait instanceof ServerWait)) throw wait;
    return [{ code: 0, sqlState: sqlStates.noPrivilege, message: wait.message }];
  }
  const findings = trial && table ? await failingRows(rehearsal, assessment, trial) : [];
  return findings.map((finding) => ({ code: 0, ...finding }));
}

function describe({ assessment, steps, summary }: Part): Omit<StatementPreview, "problems"> {
  const { statement, way, table, trial } = assessment;
  const { rows = 0, bytes = 0, indexBytes = 0 } = table ?? {};
  const effect = way.kind === "index" ? "scan" : trial?.effect;
  const scans = isLong(assessment) || way.kind === "blocking" || (effect !== undefined && effect !== "catalog");
  const prepared = rungsOf(steps).map(({ state, summary }) => ({
    state,
    summary,
    pointOfNoReturn: false,
    scans: state === "WriteReorg",
  }));
  const state = "DropStmt" in statement.node ? "Absent" : "Public";
  const isCopied = way.kind === "shadow" || effect === "rewrite";
  return {
    sql: statement.sql,
    steps: [
      ...prepared,
      { state, summary, pointOfNoReturn: !isInert(statement.node), scans: scans && !isLong(assessment) },
    ],
    destroys: destroyedBy(assessment),
    rowsToScan: scans ? rows : 0,
    bytesNeeded: isCopied ? bytes + indexBytes : "IndexStmt" in statement.node && scans ? rows * indexBytesPerRow : 0,
    asWritten: costAsWritten(assessment, effect),
    warnings: warningsOf(assessment),
  };
}

function costAsWritten({ statement, table }: Assessment, effect: string | undefined): string | undefined {
  const { node } = statement;
  if (isInert(node)) return undefined;
  if ("IndexStmt" in node && node.IndexStmt.concurrent)
    return "SHARE UPDATE EXCLUSIVE, which stops no client, for the whole build";
  const targets = table || "DropStmt" in node || "TruncateStmt" in node ? lockTargetsOf(node) : [];
  if (targets.length === 0)
    return /^(Create|Comment|Grant|Index|AlterTable)/.test(Object.keys(node)[0]!)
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

function warningsOf({ statement, trial, wasTried }: Assessment): string[] {
  if (!trial)
    return wasTried || isInert(statement.node)
      ? []
      : ["Not tried, so it may fail, or overrun the limit of a brief lock."];
  const { sequences, foreignKeys, qualifiedName } = trial.copy.original;
  return trial.after.columns.flatMap(({ name, type }) => {
    const old = trial.before.columns.find((column) => column.name === name);
    if (!old || old.type === type) return [];
    const narrow =
      type === "bigint" ? sequences.filter((one) => one.column === name && !one.identity && one.type !== type) : [];
    const children = foreignKeys.filter(({ parent, columns }) => parent === qualifiedName && columns.includes(name));
    return [
      `Prepared statements that return ${name} fail until they are prepared again, as after the plain statement.`,
      ...narrow.map((one) => `Its sequence stays ${one.type}. Add: ALTER SEQUENCE ${one.qualifiedName} AS bigint;`),
      ...children.map(({ child }) => `The column of ${child} that refers to ${name} keeps its type.`),
    ];
  });
}

function refused(sql: string, error: ChangeError): StatementPreview {
  return { sql, steps: [], destroys: [], rowsToScan: 0, bytesNeeded: 0, problems: [error] };
}
