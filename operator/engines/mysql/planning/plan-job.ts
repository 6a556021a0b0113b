// Plans the statement whose turn has come. Before the first, it finds every consent that the change will need.
import { asTheyRun } from "../../../change/applications/contraction.js";
import type { StoredChange } from "../../../change/job.js";
import { errorAt } from "../../server/place.js";
import { type Attempt, type Planned, ServerWait } from "../../server/server.js";
import { refusal, ServerError } from "../connection/failures.js";
import type { Pool } from "../connection/pool.js";
import { lacksPrivilege } from "../connection/requirements.js";
import type { Session } from "../connection/session.js";
import type { Fill, Plan, Run, Step } from "../plan.js";
import { firstSession, sessionAfter } from "../steps/file-session.js";
import { checkFills, liveFills } from "../steps/fills.js";
import { helperPattern, triggerNames } from "../tables/triggers.js";
import { shown } from "../text/quote.js";
import { readStatements, statementAt } from "../text/statements.js";
import { unitsOf } from "../text/units.js";
import { assess } from "./assess.js";
import { wouldBreak } from "./fill.js";
import { Rehearsal } from "./rehearsal.js";
import { type Studied, study, variablesIn } from "./study.js";
import { syntaxErrorIn } from "./syntax.js";
import type { Setback, Way } from "./way.js";

export function rehearsing<Result>(pool: Pool, task: (rehearsal: Rehearsal) => Promise<Result>): Promise<Result> {
  const rehearse = (session: Session): Promise<Result> => {
    const rehearsal = new Rehearsal(session);
    return task(rehearsal).finally(() => rehearsal.scratch.remove());
  };
  return pool.use(rehearse, { resets: true });
}

export function planJob(
  pool: Pool,
  { record, jobs }: StoredChange,
  position: number,
  attempt: Attempt,
  setbacks: ReadonlySet<Setback>,
): Promise<Planned> {
  const { jobId, settings } = attempt;
  const request = { ...attempt.request, sql: record.sql };
  return rehearsing(pool, async (rehearsal) => {
    const { session } = rehearsal;
    // Of a drop that waits for pods, only its implicit commit stays in its place.
    const statements = asTheyRun(readStatements(record.sql, session.dialect), jobs, ({ place }, sql = "COMMIT") =>
      statementAt(place, sql, session.dialect),
    );
    const end = unitsOf(statements.slice(0, record.statementCount)).get(position) ?? position + 1;
    const { finishes = jobId, fill } = jobs[position]!;
    const before = record.jobIds.slice(0, record.jobIds.indexOf(finishes));
    const file = (await sessionAfter(session, before)) ?? firstSession(session, record);
    const common = { request, settings, jobId, file, setbacks };
    // A misspelt statement cannot be seen into either, and no consent would mend it. The fault may lie before it.
    const requireConsent = async (asking: Session, { way, unit }: Pick<Studied, "way" | "unit">): Promise<void> => {
      if (!way?.refusal || request.allow?.includes(way.refusal.needs!)) return;
      const upToIt = statements.slice(position, statements.indexOf(unit.at(-1)!) + 1);
      throw (await syntaxErrorIn(asking, file, upToIt)) ?? way.refusal;
    };
    await checkFills(session, record.name);
    if (end < statements.length && record.jobIds[position - 1] !== jobId - 1) {
      await rehearsing(pool, async (ahead) => {
        const start = { ...common, setbacks: new Set<Setback>(), rehearsal: ahead, purpose: "consents" } as const;
        for await (const studied of study(start, statements, position)) await requireConsent(ahead.session, studied);
      });
    }

    const unit = statements.slice(position, end);
    const broken = (await liveFills(session)).filter((fill) => unit.some((statement) => wouldBreak(statement, fill)));
    const way = await assess(
      {
        ...common,
        broken,
        mustFill: fill !== undefined,
        rehearsal,
        earlier: statements.slice(0, position),
        purpose: "run",
      },
      unit,
    ).catch((error: unknown) => {
      throw error instanceof ServerError && !lacksPrivilege(error) ? refusal(error).at(unit[0]!.place) : error;
    });
    if (fill && way.steps[0]?.actions[0]?.kind !== "keepFilled")
      throw errorAt(
        unit[0]!.place,
        "55000",
        "The table has changed, and this can no longer be kept true. Retry the change.",
      );
    await requireConsent(session, { way, unit });
    const typo = needsParsing(way) ? await syntaxErrorIn(session, file, unit) : undefined;
    if (typo) throw typo;
    await awaitOtherCopies(session, way, jobId);
    const { shadow, batches } = way;
    const steps = [...releasing(broken), ...way.steps];
    const variables = variablesIn(statements);
    const plan: Plan = {
      steps,
      shadow,
      batches,
      home: session.address.database,
      session: file,
      variables,
      maxLockWaitMs: settings.maxLockWaitMs,
    };
    return { plan, companions: unit.length - 1, notes: [] };
  });
}

/** Where the server would not see the user's own text, or a failure would leave it partly done. */
function needsParsing({ steps }: Way): boolean {
  const [action] = steps[0]!.actions;
  return steps.length > 1 || (action?.kind === "run" && (action.once === "blind" || action.asserts !== undefined));
}

function releasing(fills: readonly Fill[]): Step[] {
  const summary = "a fill is no longer kept true, as this may take away what it reads";
  return fills.length > 0
    ? [{ state: "DeleteOnly", summary, waitsForPods: true, actions: [{ kind: "releaseFills", fills }] }]
    : [];
}

/** Another job's copy may watch this table for cascades, with triggers that name its columns. */
async function awaitOtherCopies(session: Session, { steps, shadow }: Way, jobId: number): Promise<void> {
  const runs = steps.flatMap(({ actions, work = [] }): Run[] => [
    ...actions.filter((action) => action.kind === "run"),
    ...work.flatMap((one) => (one.kind === "task" && one.task.kind === "alter" ? one.task.run : [])),
  ]);
  const altered = runs.flatMap(({ once }) =>
    typeof once === "string" ? [] : once.objects.filter(({ type }) => type === "TABLE"),
  );
  const neighbours = shadow
    ? [shadow.table, ...shadow.children.map(({ child }) => child), ...shadow.watchers.map(({ table }) => table)]
    : [];
  for (const table of [...altered, ...neighbours]) {
    const copies = (await triggerNames(session, table)).filter((name) => /_(log|watch)_\w+$/.test(name));
    const other = copies.map((name) => Number(helperPattern.exec(name)?.[1])).find((id) => id > 0 && id !== jobId);
    if (other)
      throw new ServerWait("Running", `Waiting for job ${other}, whose copy depends on ${shown(table)}.`, 1000);
  }
}
