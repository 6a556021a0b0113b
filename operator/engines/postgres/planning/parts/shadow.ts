// The statements that one copy of their table carries out. The last long one of them gets the steps, and the swap.
import type { LockTarget } from "../../../server/lock-patience.js";
import type { Action, Rewrite } from "../../plan.js";
import { digestOf } from "../../shadow/describe.js";
import { removeTriggersSql } from "../../shadow/log.js";
import { copyOf, qualified } from "../../shadow/names.js";
import { alterSql, clausesOf, without } from "../../text/clauses.js";
import type { Written } from "../../text/place.js";
import { quoteName } from "../../text/quote.js";
import { redirect } from "../../text/splice.js";
import { commandsOf, droppedBy } from "../../text/tree.js";
import { type Assessment, redefines, type Tried } from "../assessment.js";
import { type Conversion, conversionOf } from "../conversion.js";
import { indexSqlFor } from "../on-copy.js";
import { familyOf } from "../through-copy.js";
import { latePart } from "./constraints.js";
import { own, type Part, type Planning, reworded, stepOf, workOn } from "./part.js";

/** Those before the first long one run as written too, so that what hangs on the table follows them. */
export function replacedByCopy(assessment: Assessment, { stage, copies }: Planning): boolean {
  if (!assessment.table || !copies.has(assessment.table.oid)) return false;
  const family = familyOf(assessment.table, stage.members);
  return family.indexOf(assessment as Tried) >= family.findIndex(redefines);
}

export function shadowPart(assessment: Tried, planning: Planning): Part {
  const family = familyOf(assessment.table, planning.stage.members);
  const drops = dropsOf(assessment, family[0]!);
  if (assessment !== family.at(-1)) return { steps: [], ending: drops, locks: [], summary: "is done by the copy" };

  const { place } = (family.find(({ way }) => way.kind === "shadow") ?? assessment).statement;
  const { copy } = assessment.trial;
  const [table, schema] = [{ schema: copy.table.schema, name: copy.table.name }, planning.copies.get(copy.table.oid)!];
  const { members } = planning.stage;
  const rewrite: Rewrite = {
    ...{ table, schema, place, settings: assessment.settings, decoys: copy.decoys, digest: digestOf(copy.original) },
    ...(conversionOf(family, planning.now) as Conversion),
    statements: members
      .slice(0, members.indexOf(assessment) + 1)
      .flatMap((one) => forCopy(one, family, { table, schema })),
  };
  const lock = (exclusive: boolean): LockTarget[] => [{ table: qualified(table), exclusive }];
  const dropAll = own(place, `DROP SCHEMA IF EXISTS ${quoteName(schema)} CASCADE`).map((action) => ({
    ...action,
    harmless: true,
  }));
  const steps = [
    stepOf(assessment, "DeleteOnly", `an empty copy of ${table.name} has the new definition`, {
      actions: [{ kind: "makeShadow", schema, place }],
      undo: [stepOf(assessment, "Absent", "the copy and the log are dropped", { actions: dropAll })],
    }),
    stepOf(assessment, "WriteOnly", "a trigger logs the key of each row that clients change", {
      actions: [{ kind: "addTriggers", schema, place }],
      locks: lock(false),
      undo: [
        stepOf(assessment, "DeleteOnly", "the trigger is removed", {
          actions: own(place, removeTriggersSql(rewrite)),
          locks: lock(true),
        }),
      ],
    }),
    stepOf(assessment, "WriteReorg", "the rows are copied, indexed and compared", {
      work: [
        { kind: "ranges", subject: { kind: "copy", schema } },
        ...workOn({ kind: "completeShadow", schema, place }),
      ],
    }),
  ];
  const late = family.slice(family.findIndex(redefines)).map((member) => latePart(member, planning));
  const neighbours = copy.original.foreignKeys.flatMap(({ child, parent }) => [child, parent]);
  return {
    steps: [...steps.map((step) => ({ ...step, phase: "copy" as const })), ...late.flatMap((part) => part.steps)],
    ending: [...drops, { kind: "swap", schema, place }, ...late.flatMap(({ ending }) => ending)],
    locks: [
      ...lock(true),
      ...[...neighbours, ...(assessment.views ?? [])].map((name) => ({ table: name, exclusive: true })),
    ],
    searches: late.flatMap(({ searches = [] }) => searches),
    validatesLater:
      neighbours.length > 0 ||
      assessment.hasStatistics === true ||
      late.some(({ validatesLater }) => validatesLater) ||
      hasNewNeighbours(assessment, members),
    summary: `the copy takes the place of ${table.name}`,
    rewrite,
  };
}

/** Earlier statements may hang more on the old table. */
function hasNewNeighbours(last: Assessment, members: readonly Assessment[]): boolean {
  return members
    .slice(0, members.indexOf(last))
    .some(({ statement }) => /\b(references|statistics)\b/i.test(statement.sql));
}

/** A copy has no foreign key until the swap. */
function forCopy(
  member: Assessment,
  family: readonly Assessment[],
  rewrite: Pick<Rewrite, "table" | "schema">,
): Written[] {
  const { statement, table } = member;
  const { node, place } = statement;
  const copy = copyOf(rewrite);
  const textsOf = (): string[] => {
    if (!family.includes(member)) {
      const own = droppedBy(node, "OBJECT_INDEX").filter(
        (parts) => (parts.at(-2) ?? rewrite.table.schema) === rewrite.table.schema,
      );
      return own.map((parts) => `DROP INDEX IF EXISTS ${quoteName(rewrite.schema, parts.at(-1)!)}`);
    }
    if ("IndexStmt" in node) return [indexSqlFor(statement, copy)];
    if ("RenameStmt" in node)
      return [redirect(statement, ({ relname }) => (table!.isByIndex ? quoteName(rewrite.schema, relname!) : copy))];
    const clauses = clausesOf(statement).flatMap((clause) => without(statement, clause, /^CONSTR_FOREIGN$/) ?? []);
    return [alterSql(statement, clauses, copy) ?? []].flat();
  };
  return textsOf().map((sql) => ({ sql, place, isReworded: true }));
}

/** They run on the old table too, where the server sees to whatever hangs on what they drop. */
function dropsOf({ statement }: Tried, first: Tried): Action[] {
  const clauses = commandsOf(statement.node).flatMap(({ subtype, name = "", behavior }) => {
    const kind = { AT_DropColumn: "COLUMN", AT_DropConstraint: "CONSTRAINT" }[subtype as string];
    return kind ? `DROP ${kind} IF EXISTS ${quoteName(name)}${behavior === "DROP_CASCADE" ? " CASCADE" : ""}` : [];
  });
  return reworded(statement.place, alterSql(statement, clauses, qualified(first.table)));
}
