// An ALTER TABLE whose constraints are proved before the commit, or validated after it, but never under its lock.
import type { LockTarget } from "../../../server/lock-patience.js";
import type { Action, Search } from "../../plan.js";
import { copyOf, qualified } from "../../shadow/names.js";
import { alterSql, type Clause, clausesOf, without } from "../../text/clauses.js";
import { lockTargetsOf } from "../../text/effects.js";
import { quoteName } from "../../text/quote.js";
import { textOf } from "../../text/splice.js";
import { nameOf, subjectOf } from "../../text/tree.js";
import { type Additions, additionsOf, type Reference, writtenDefinitionOf } from "../additions.js";
import { type Assessment, baseOf, type Tried } from "../assessment.js";
import { referencesToLookAt } from "../in-place.js";
import { underFirstNames } from "../renamed-columns.js";
import { nullsIn, orphansOf, type Query, type Source, sourceOf, violationsOf } from "../searches.js";
import type { FoundTable } from "../tables.js";
import { buildStep } from "./index.js";
import { own, type Part, type Planning, reworded, stepOf, workOn } from "./part.js";
import { builtConstraints, earlyColumnsStep } from "./written.js";

/** A constraint that holds before the commit, under a name of ours. */
interface Guard {
  readonly workingName: string;
  readonly label: string;
  readonly definition: string;
  readonly search: Query;
  /** In the commit. */
  readonly clause: string;
  readonly parent?: string;
}

export function constraintsPart(assessment: Tried, planning: Planning): Part {
  const { statement, table } = assessment;
  const { place, node } = statement;
  const beforeCommit = underFirstNames(assessment);
  const additions = additionsOf(statement, beforeCommit.trial);
  const isEarly = planning.early.has(assessment);
  const altering = (clause: string): Action[] => reworded(place, alterSql(statement, [clause]));

  const rest = clausesOf(statement).flatMap((clause) => {
    const { subtype } = clause.command;
    if (subtype === "AT_ValidateConstraint" || (isEarly && subtype === "AT_AddColumn")) return [];
    return usesIndex(clause) ? textOf(statement, clause.tokens) : (without(statement, clause, builtConstraints) ?? []);
  });
  const keys = additions.keys.map(({ constraint, index }) => {
    const tail = ` ${index.tail}${index.tablespace && ` TABLESPACE ${quoteName(index.tablespace)}`}`;
    const workingName = planning.workingName(index.name);
    const build = {
      table: { schema: table.schema, name: table.name },
      workingName,
      name: index.name,
      unique: true,
      tail,
      rows: table.rows,
    };
    const kind = index.primary ? "PRIMARY KEY" : "UNIQUE";
    const ending: Action[] = [
      { kind: "nameIndex", index: build, place },
      ...altering(
        `ADD CONSTRAINT ${quoteName(index.name)} ${kind} USING INDEX ${quoteName(index.name)}${constraint.deferral}`,
      ),
    ];
    return { step: buildStep(assessment, [build]), ending };
  });
  const guards = guardsOf(beforeCommit, additions, planning);
  const late = latePart(assessment, planning, (name) => !guards.some(({ label }) => label === name));
  // One by one: in a single statement with the check's drop, SET NOT NULL would read the table after all.
  const endings = guards.flatMap(({ clause }) => reworded(place, `ALTER TABLE ${nameOf(subjectOf(node)!)} ${clause}`));
  return {
    ...late,
    steps: [
      ...(isEarly ? [earlyColumnsStep(assessment, planning)] : []),
      ...keys.map(({ step }) => step),
      ...guardSteps(assessment, guards, planning),
      ...late.steps,
    ],
    ending: [
      ...reworded(place, alterSql(statement, rest)),
      ...keys.flatMap(({ ending }) => ending),
      ...endings,
      ...late.ending,
    ],
    locks: [...lockTargetsOf(node), ...(guards.length > 0 ? [{ table: qualified(table), exclusive: true }] : [])],
    summary: late.validatesLater
      ? late.summary
      : keys.length + guards.length > 0
        ? "what is proved takes effect, with no scan"
        : "stays, as the change commits",
  };
}

function usesIndex({ command: { def } }: Clause): boolean {
  return def !== undefined && "Constraint" in def && def.Constraint.indexname !== undefined;
}

function earlierThan(assessment: Assessment, { stage }: Planning): Assessment[] {
  return stage.members.slice(0, stage.members.indexOf(assessment));
}

/** A foreign key sees no child of an inherited table. */
function rowsOf(table: FoundTable, { copies }: Planning, withChildren: boolean): string {
  const schema = copies.get(table.oid);
  return schema ? copyOf({ schema, table }) : `${withChildren || table.kind === "p" ? "" : "ONLY "}${qualified(table)}`;
}

function sourceFor(assessment: Tried, planning: Planning, withChildren: boolean): Source {
  const { table } = assessment;
  return sourceOf(rowsOf(table, planning, withChildren), baseOf(table, planning.stage.members)!);
}

function orphanSearch(assessment: Tried, key: Reference, planning: Planning): Query {
  const parent = key.copied ? rowsOf(key.copied.copy.table, planning, false) : key.exists ? key.parent : undefined;
  return orphansOf(sourceFor(assessment, planning, false), parent, key);
}

function guardsOf(assessment: Tried, { checks, notNull }: Additions, planning: Planning): Guard[] {
  const earlier = earlierThan(assessment, planning);
  const renamed = (name: string): Pick<Guard, "workingName" | "label" | "clause"> => {
    const workingName = planning.workingName(name);
    return { workingName, label: name, clause: `RENAME CONSTRAINT ${workingName} TO ${quoteName(name)}` };
  };
  const canComeEarly = ({ exists, cascades, copied }: Reference): boolean =>
    !exists &&
    !cascades &&
    copied?.copy.table.kind === "r" &&
    !planning.copies.has(copied.copy.table.oid) &&
    !earlier.some(({ table }) => table?.oid === copied.copy.table.oid) &&
    (copied.copy.table.oid !== assessment.table.oid || clausesOf(assessment.statement).length === 1);
  const inherits = subjectOf(assessment.statement.node)!.inh === true || assessment.table.kind === "p";
  return [
    ...checks
      .filter(({ validated, exists }) => validated && !exists)
      .map((check) => ({
        ...renamed(check.name),
        definition: assessment.trial.afterUnderFirstNames
          ? check.definition
          : writtenDefinitionOf(check, assessment.statement),
        search: violationsOf(sourceFor(assessment, planning, !check.definition.endsWith("NO INHERIT")), check),
      })),
    ...notNull.map(({ name }) => {
      const workingName = planning.workingName(`${name} is not null`);
      const definition = `CHECK (${quoteName(name)} IS DISTINCT FROM NULL)${inherits ? "" : " NO INHERIT"}`;
      const search = nullsIn(sourceFor(assessment, planning, inherits), name);
      return {
        workingName,
        label: `NOT NULL on ${name}`,
        definition,
        search,
        clause: `DROP CONSTRAINT ${workingName}`,
      };
    }),
    ...referencesToLookAt(assessment, earlier)
      .filter(canComeEarly)
      .map((key) => ({
        ...renamed(key.name),
        definition: key.definition,
        search: orphanSearch(assessment, key, planning),
        parent: key.copied!.name,
      })),
  ];
}

/** The look comes first: a constraint that is not valid yet fails any update of an old row that breaks it. */
function guardSteps(assessment: Tried, guards: readonly Guard[], planning: Planning): Part["steps"] {
  if (guards.length === 0) return [];
  const { place } = assessment.statement;
  const table = qualified(assessment.table);
  const labels = guards.map(({ label }) => label).join(", ");
  const locks = (exclusive: boolean): LockTarget[] => [
    { table, exclusive: exclusive || guards.some(({ parent }) => !parent) },
    ...guards.flatMap(({ parent }) => (parent ? { table: parent, exclusive } : [])),
  ];
  const alter = (clause: (guard: Guard) => string): string =>
    `ALTER TABLE IF EXISTS ${table} ${guards.map(clause).join(", ")}`;
  const drop = stepOf(assessment, "Absent", `drops ${labels} again`, {
    actions: own(
      place,
      alter(({ workingName }) => `DROP CONSTRAINT IF EXISTS ${workingName}`),
    ),
    locks: locks(true),
  });
  const validation = alter(({ workingName }) => `VALIDATE CONSTRAINT ${workingName}`);
  const steps = [
    lookStep(
      assessment,
      guards.map(({ search }) => ({ ...search, place })),
      labels,
      planning,
    ),
    stepOf(assessment, "WriteOnly", `clients' writes must obey ${labels}`, {
      actions: own(
        place,
        alter(({ workingName, definition }) => `ADD CONSTRAINT ${workingName} ${definition} NOT VALID`),
      ),
      locks: locks(false),
      undo: [drop],
    }),
    stepOf(assessment, "WriteReorg", "the server validates the old rows, and stops no client", {
      work: workOn({ kind: "statement", sql: validation, doing: `Validating ${labels}.`, place }),
    }),
  ];
  return steps.map((step) => ({ ...step, phase: "enforce" }));
}

function buildsIndex({ way, statement, trial }: Assessment): boolean {
  return way.kind === "index" || (way.kind === "constraints" && additionsOf(statement, trial!).keys.length > 0);
}

function lookStep(
  assessment: Tried,
  searches: readonly Search[],
  labels: string,
  planning: Planning,
): ReturnType<typeof stepOf> {
  const hasBegun = planning.early.size + planning.copies.size > 0 || planning.stage.members.some(buildsIndex);
  return stepOf(assessment, hasBegun ? "DeleteOnly" : "Absent", `a plain read looks for rows that break ${labels}`, {
    work: workOn({ kind: "look", searches, place: assessment.statement.place }),
  });
}

/**
 * For the constraints that cannot hold before the commit, such as a foreign key that cascades. They are looked at
 * last, added as not valid, and validated afterwards. On a copy, that goes for foreign keys alone.
 */
export function latePart(assessment: Tried, planning: Planning, isLeft: (name: string) => boolean = () => true): Part {
  const { statement, trial, table } = assessment;
  const { place, node } = statement;
  const additions = additionsOf(statement, trial);
  const checks = planning.copies.has(table.oid) ? [] : additions.checks.filter(({ name }) => isLeft(name));
  const constraints = [
    ...checks.map((check) => ({ ...check, definition: writtenDefinitionOf(check, statement) })),
    ...additions.foreignKeys.filter(({ name }) => isLeft(name)),
  ];
  const ending = constraints.flatMap(({ name, definition, validated, exists }): Action[] => [
    ...(exists
      ? []
      : reworded(
          place,
          alterSql(statement, [`ADD CONSTRAINT ${quoteName(name)} ${definition}${validated ? " NOT VALID" : ""}`]),
        )),
    ...(validated
      ? [{ kind: "validateLater", table: nameOf(subjectOf(node)!), constraint: name, place } as const]
      : []),
  ]);
  // A copy has the new names already.
  const looking = planning.copies.has(table.oid) ? assessment : underFirstNames(assessment);
  const looked = [
    ...checks
      .filter(({ validated }) => validated)
      .map((check) => ({ name: check.name, ...violationsOf(sourceFor(assessment, planning, true), check) })),
    ...referencesToLookAt(looking, earlierThan(assessment, planning))
      .filter(({ name }) => isLeft(name))
      .map((key) => ({ name: key.name, ...orphanSearch(assessment, key, planning) })),
  ];
  const searches = looked.map(({ sql, sqlState }) => ({ sql, sqlState, place }));
  const look = lookStep(assessment, searches, looked.map(({ name }) => name).join(", "), planning);
  const validated = constraints.flatMap(({ name, validated }) => (validated ? name : []));
  return {
    steps: searches.length > 0 ? [{ ...look, phase: "look" }] : [],
    ending,
    locks: [],
    searches,
    validatesLater: validated.length > 0,
    summary: `clients' writes must obey ${validated.join(", ")}, and the old rows are validated afterwards`,
  };
}
