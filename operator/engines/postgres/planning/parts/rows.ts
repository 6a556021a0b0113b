// UPDATE and DELETE by key range: fills, which a rollback takes back, and batches, which it does not.
import type { Step } from "../../plan.js";
import { type FilledColumn, requireFilledSql, startFillSql } from "../../rows/fill-trigger.js";
import { keyOf } from "../../shadow/describe.js";
import { qualified } from "../../shadow/names.js";
import { expressionOf } from "../../text/clauses.js";
import { quoteName } from "../../text/quote.js";
import { columnsRead, ownRowValues, rowChangeOf } from "../../text/row-changes.js";
import { atOneTime, textOf } from "../../text/splice.js";
import { subjectOf } from "../../text/tree.js";
import { columnsAddedIn } from "../additions.js";
import { baseOf, type Tried, triedOn } from "../assessment.js";
import { clauseAdding } from "../in-place.js";
import { own, type Part, type Planning, stepOf } from "./part.js";

function byRanges(assessment: Tried, { stage, now, maxLockWaitMs }: Planning): NonNullable<Step["work"]> {
  const { statement, table, role } = assessment;
  const { head, condition, alias } = rowChangeOf(statement);
  const batches = {
    table: { schema: table.schema, name: table.name },
    withChildren: table.hasChildren && subjectOf(statement.node)!.inh === true,
    key: keyOf(baseOf(table, stage.members)!)!.map(({ name, type }) => ({ name, type })),
    head: atOneTime(statement, head, now),
    condition: atOneTime(statement, condition, now) || "true",
    ...{ alias, role, maxLockWaitMs, place: statement.place },
  };
  return [{ kind: "ranges", subject: { kind: "batches", batches } }];
}

export function batchesPart(assessment: Tried, planning: Planning): Part {
  const { sql, place } = assessment.statement;
  const step = stepOf(assessment, "WriteReorg", "the rows are changed in batches, each of which commits", {
    pointOfNoReturn: true,
    canStop: "partly",
    // Whatever is wrong with the statement itself shows before any row is changed.
    actions: [{ kind: "run", sql: `EXPLAIN ${sql}`, place, isReworded: true, harmless: true }],
    preamble: planning.preambleOf(assessment),
    work: byRanges(assessment, planning),
  });
  return { steps: [{ ...step, phase: "fill" }], ending: [], locks: [], summary: "every row has been met" };
}

/** A table's first fill makes the trigger for them all, and takes it away in the commit. */
export function fillPart(assessment: Tried, planning: Planning): Part {
  const { statement, table } = assessment;
  const family = triedOn(table, planning.stage.members);
  const fills = family.filter(({ way }) => way.kind === "fill");
  const filling = stepOf(assessment, "WriteReorg", "the old rows are filled in batches", {
    work: byRanges(assessment, planning),
  });
  const summary = "stays, as the change commits";
  if (assessment !== fills[0]) return { steps: [{ ...filling, phase: "fill" }], ending: [], locks: [], summary };

  const names = [...new Set(fills.flatMap((fill) => rowChangeOf(fill.statement).targets))];
  const read = fills.flatMap((fill) => Object.values(columnsRead(fill.statement.node)).flat());
  const key = keyOf(baseOf(table, family)!)!.map(({ name }) => name);
  const schema = planning.workingName();
  const start = startFillSql({
    table: qualified(table),
    schema,
    key,
    columns: names.map((name) => filledColumn(name, family)),
    sources: [...new Set([...key, ...read])].filter((name) => !names.includes(name)),
    fills: fills.map(({ statement: one }) => {
      const { alias, condition } = rowChangeOf(one);
      return { alias, condition: textOf(one, condition) || "true", values: ownRowValues(one)! };
    }),
  });
  const locks = [{ table: qualified(table), exclusive: true }];
  const end = `DROP SCHEMA IF EXISTS ${quoteName(schema)} CASCADE`;
  const keeping = stepOf(
    assessment,
    "WriteOnly",
    `a trigger fills ${names.join(", ")} in the rows that clients write`,
    {
      actions: own(statement.place, ...start),
      locks: [{ table: qualified(table), exclusive: false }],
      undo: [stepOf(assessment, "DeleteOnly", "the trigger is removed", { actions: own(statement.place, end), locks })],
    },
  );
  return {
    steps: [keeping, filling].map((step) => ({ ...step, phase: "fill" })),
    ending: own(statement.place, `LOCK ${qualified(table)}`, requireFilledSql(schema), end),
    locks,
    summary: "the trigger is removed",
  };
}

function filledColumn(name: string, family: readonly Tried[]): FilledColumn {
  const adder = family.find(({ trial }) => columnsAddedIn(trial).some((column) => column.name === name))!;
  const { number, type } = columnsAddedIn(adder.trial).find((column) => column.name === name)!;
  const { tokens } = expressionOf(clauseAdding(adder, number)) ?? {};
  return { name, type, default: tokens ? textOf(adder.statement, tokens) : "NULL" };
}
