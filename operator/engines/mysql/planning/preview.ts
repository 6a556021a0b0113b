// What changes would do. Each sees what those before it would leave, and statements that have succeeded are left out.
import { mismatch, succeededJobs } from "../../../change/admission.js";
import type { ChangeError, ChangeRequest, ServerSettings, StatementPreview } from "../../../change/change.js";
import { StatementError, toChangeError } from "../../../change/errors.js";
import { isPassing, unavailable } from "../connection/failures.js";
import type { Pool } from "../connection/pool.js";
import { lacksPrivilege, waitForGrant } from "../connection/requirements.js";
import { inJournal, readChanges } from "../journal/rows.js";
import { readOwner } from "../journal/tables.js";
import { firstSession, sessionAfter } from "../steps/file-session.js";
import { readStatements, statementsOf } from "../text/statements.js";
import { rehearsing } from "./plan-job.js";
import type { Rehearsal } from "./rehearsal.js";
import { type Studied, study } from "./study.js";
import { syntaxErrorIn } from "./syntax.js";
import type { Setback } from "./way.js";

export function previewChanges(
  pool: Pool,
  requests: readonly ChangeRequest[],
  settings: ServerSettings,
): Promise<StatementPreview[][]> {
  return rehearsing(pool, async (rehearsal) => {
    const { session } = rehearsal;
    const previews = [];
    const seen = { hasWritten: false };
    for (const request of requests) {
      try {
        previews.push(await previewChange(rehearsal, request, settings, seen));
      } catch (error) {
        if (isPassing(error)) throw unavailable(session.address, error.message);
        if (!(error instanceof StatementError)) throw error;
        const grant = lacksPrivilege(error)
          ? await waitForGrant(session, error, request.database ?? session.address.database)
          : undefined;
        return [
          ...previews,
          [refused(request.sql, { ...toChangeError(error), ...(grant && { message: grant.message }) })],
        ];
      }
    }
    return previews;
  });
}

async function previewChange(
  rehearsal: Rehearsal,
  request: ChangeRequest,
  settings: ServerSettings,
  seen: { hasWritten: boolean },
): Promise<StatementPreview[]> {
  const { session } = rehearsal;
  const [stored] = await inJournal(session, async () =>
    (await readOwner(session)) ? readChanges(session, [request.name]) : [],
  );
  const done = succeededJobs(stored?.jobs ?? []);
  const differing = mismatch(done, statementsOf(request));
  if (differing) return [refused(request.sql, differing)];
  const file =
    (await sessionAfter(
      session,
      done.map(({ id }) => id),
    )) ?? firstSession(session, request);
  const start = {
    rehearsal,
    request,
    settings,
    file,
    jobId: 0,
    setbacks: new Set<Setback>(),
    purpose: "preview",
  } as const;
  const previews: StatementPreview[] = [];
  for await (const studied of study(start, readStatements(request.sql, session.dialect), done.length)) {
    const [first, ...companions] = studied.unit;
    const error = studied.error ?? (await syntaxErrorIn(session, studied.file, studied.unit));
    if (error) return [...previews, refused(first!.sql, toChangeError(error))];
    previews.push(await previewOf(studied, request, seen.hasWritten));
    previews.push(
      ...companions.map(({ sql }) => ({
        ...refused(sql),
        steps: [{ state: "Public", summary: "runs with it", pointOfNoReturn: false, scans: false } as const],
      })),
    );
    seen.hasWritten ||= studied.unit.some(({ meaning }) => /^(data|call|execute|opaque)$/.test(meaning.kind));
  }
  return previews;
}

/** `hasWritten` where an earlier statement may mend the rows that are in the way now. */
async function previewOf(
  { unit, way }: Studied,
  { allow = [] }: ChangeRequest,
  hasWritten: boolean,
): Promise<StatementPreview> {
  const { sql } = unit[0]!;
  if (!way) return { ...refused(sql), warnings: ["It is planned once the statements before it have run."] };
  const {
    steps,
    refusal: lacking,
    destroys = [],
    rowsToScan = 0,
    bytesNeeded = 0,
    asWritten,
    warnings = [],
    batches,
  } = way;
  const rows = (await way.failingRows?.()) ?? [];
  const firstPoint = steps.findIndex(({ pointOfNoReturn }) => pointOfNoReturn);
  return {
    sql,
    steps: steps.map(({ state, summary }, at) => ({
      state,
      summary,
      pointOfNoReturn: at === firstPoint,
      scans: state === "WriteReorg",
    })),
    destroys,
    rowsToScan,
    bytesNeeded,
    asWritten,
    inBatches: batches && true,
    needs: lacking ? [lacking.needs!] : [],
    problems: [
      ...(hasWritten ? [] : rows),
      ...(lacking && !allow.includes(lacking.needs!) ? [toChangeError(lacking)] : []),
    ],
    warnings: [
      ...(hasWritten ? rows.map(({ message }) => `It fails unless an earlier statement mends this: ${message}`) : []),
      ...warnings,
    ],
  };
}

function refused(sql: string, ...problems: ChangeError[]): StatementPreview {
  return { sql, steps: [], destroys: [], rowsToScan: 0, bytesNeeded: 0, problems };
}
