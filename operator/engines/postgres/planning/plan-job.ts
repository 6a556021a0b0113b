import type { ChangeRequest, Consent } from "../../../change/change.js";
import type { PlacedError } from "../../../change/errors.js";
import type { ChangeRecord } from "../../../change/job.js";
import type { Attempt, Planned } from "../../server/server.js";
import type { Settings } from "../connection/pool.js";
import { lacking } from "../connection/privileges.js";
import type { Session } from "../connection/session.js";
import { qualified } from "../shadow/names.js";
import { errorAt, type Written } from "../text/place.js";
import { quoteName } from "../text/quote.js";
import { readStatements, type Statement } from "../text/statements.js";
import { isCommit, isSetting } from "../text/tree.js";
import { type Assessment, Assessor } from "./assess.js";
import { Rehearsal } from "./rehearsal.js";
import { currentSettings, startSettings } from "./settings.js";
import { isLong, type Stage, stagesOf } from "./stages.js";
import { partsOf, planOf, writtenOf } from "./steps.js";

export interface Study {
  readonly baseSettings: Settings;
  /** The settings of the statements that have run. */
  readonly preamble: readonly Written[];
  readonly stages: readonly Stage[];
}

/** Consent is asked for all that is left of the change, so that a refusal comes before any of it runs. */
export function planJob(session: Session, record: ChangeRecord, position: number, attempt: Attempt): Promise<Planned> {
  return session.tentatively(async () => {
    const { request, settings, jobId } = attempt;
    const rehearsal = new Rehearsal(session);
    const { baseSettings, preamble, stages } = await study(
      rehearsal,
      record,
      position,
      settings.directBelowBytes,
      false,
    );
    const [refusal] = consentsOf(stages).filter(({ needs }) => !request.allow?.includes(needs!));
    if (refusal) throw refusal;
    const { members } = stages[0]!;
    for (const assessment of members.filter(isLong)) await requireRights(session, assessment);
    const plan = planOf(partsOf(members, jobId, preamble), baseSettings, preamble);
    const settled = members.some(isLong)
      ? plan
      : { ...plan, settings: { ...baseSettings, ...(await currentSettings(session)) } };
    return { plan: settled, companions: members.length - 1, notes: [] };
  });
}

/** In the rehearsal's transaction. Unless `thorough`, a change that can only run as written is not tried. */
export async function study(
  rehearsal: Rehearsal,
  change: Pick<ChangeRequest, "sql" | "database" | "timeZone">,
  position: number,
  directBelowBytes: number,
  thorough: boolean,
): Promise<Study> {
  const statements = readStatements(change.sql);
  const [done, rest] = [statements.slice(0, position), statements.slice(position)];
  const baseSettings = await startSettings(rehearsal.session, change);
  const assessor = new Assessor(rehearsal, directBelowBytes);
  const kept = lastingSettings(done);
  for (const statement of kept) await rehearsal.run(statement);
  for (const statement of done) assessor.pass(statement);

  // A setting can change what a name means, so it takes a rehearsal to know.
  let isWorthIt = thorough || rest.some(({ node }) => isSetting(node));
  for (const statement of rest) isWorthIt ||= await assessor.mayBeLong(statement);
  const assessments: Assessment[] = [];
  for (const statement of rest) {
    assessments.push(
      isWorthIt ? await assessor.assess(statement) : { statement, way: { kind: "asWritten" }, wasTried: false },
    );
  }
  return { baseSettings, preamble: kept.map((statement) => writtenOf({ statement })), stages: stagesOf(assessments) };
}

/** SET LOCAL ends with the user's COMMIT, and not with one of ours. */
function lastingSettings(done: readonly Statement[]): Statement[] {
  const committed = done.findLastIndex(({ node }) => isCommit(node));
  return done.filter(
    ({ node }, at) =>
      isSetting(node) && (at > committed || !("VariableSetStmt" in node && node.VariableSetStmt.is_local)),
  );
}

/** One refusal for each statement that needs consent. */
export function consentsOf(stages: readonly Stage[]): (PlacedError & { readonly assessment: Assessment })[] {
  const refusal = (assessment: Assessment, needs: Consent, message: string): PlacedError & { assessment: Assessment } =>
    Object.assign(errorAt(assessment.statement.place, "55000", message, needs), { assessment });
  return stages.flatMap(({ members, isForced }) => {
    const staged =
      "This has to run online, after the statements before it have committed, so a failure would leave those in place. " +
      "Nothing was changed. Move it to a change of its own, or allow Staged.";
    const blocking = members.flatMap((assessment) => {
      const { way } = assessment;
      if (way.kind !== "blocking") return [];
      const remedy = "Nothing was changed. To run it as written, with clients waiting until it ends, allow Blocking.";
      return refusal(assessment, "Blocking", `This has no online way: ${way.why}. ${remedy}`);
    });
    return isForced ? [refusal(members[0]!, "Staged", staged), ...blocking] : blocking;
  });
}

/** A right that only the last step needs is asked for before the work. */
export async function requireRights(session: Session, { table, trial, way }: Assessment): Promise<void> {
  const role = quoteName(session.address.user);
  const children = way.kind === "shadow" ? trial!.copy.original.foreignKeys.map(({ child }) => child) : [];
  const [foreign] = await session.query<{ name: string; owner: string }>(
    `SELECT oid::regclass::text AS name, pg_get_userbyid(relowner) AS owner FROM pg_class
     WHERE oid = ANY ($1::regclass[]) AND NOT pg_has_role(relowner, 'USAGE')`,
    [[qualified(table!), ...children]],
  );
  if (foreign)
    throw lacking(
      `Table ${foreign.name} belongs to role ${foreign.owner}`,
      `GRANT ${quoteName(foreign.owner)} TO ${role};`,
    );
  const [creator] = await session.query<{ name: string }>(
    `SELECT name FROM unnest(ARRAY[current_user::text, $1]) name WHERE NOT has_schema_privilege(name, $2, 'CREATE')
     AND NOT current_setting('is_superuser')::bool`,
    [way.kind === "shadow" ? table!.owner : session.address.user, table!.schema],
  );
  if (!creator) return;
  const grant = `GRANT CREATE ON SCHEMA ${quoteName(table!.schema)} TO ${quoteName(creator.name)};`;
  throw lacking(`Role ${creator.name} may not create objects in schema ${table!.schema}`, grant);
}
