// Statements that need no long work of their own.
import { qualified } from "../../shadow/names.js";
import { alterSql, clausesOf, without } from "../../text/clauses.js";
import { isHarmless, lockTargetsOf, relationMadeBy, standsAlone } from "../../text/effects.js";
import type { Written } from "../../text/place.js";
import { quoteName } from "../../text/quote.js";
import { withoutConcurrently } from "../../text/splice.js";
import { isBracket } from "../../text/tree.js";
import { columnsAddedIn } from "../additions.js";
import type { Assessment, Tried } from "../assessment.js";
import { own, type Part, type Planning, reworded, stepOf } from "./part.js";

export const builtConstraints = /^CONSTR_(CHECK|UNIQUE|PRIMARY|FOREIGN)$/;

export function writtenOf({ statement }: Pick<Assessment, "statement">): Written {
  const { node, sql, place } = statement;
  const isConcurrent = standsAlone(node) && ("IndexStmt" in node || "DropStmt" in node);
  return { sql: isConcurrent ? withoutConcurrently(statement) : sql, place };
}

/** `made` are the tables that the stage has made so far. */
export function writtenPart(assessment: Assessment, made: Set<string> = new Set()): Part {
  const { statement, way } = assessment;
  const { node } = statement;
  if (isBracket(node)) return { steps: [], ending: [], locks: [], summary: "only groups statements" };
  const harmless = isHarmless(node, made);
  const name = relationMadeBy(node);
  if (name) made.add(name);
  const inBatches = way.kind === "asWritten" && way.inBatches === true;
  return {
    steps: [],
    ending: [{ kind: "run", ...writtenOf(assessment), harmless, inBatches }],
    locks: harmless ? [] : lockTargetsOf(node),
    summary: "runs as written",
  };
}

/** A type, function or the like that long work needs. */
export function earlyObjectPart(assessment: Assessment, planning: Planning): Part {
  const { place } = assessment.statement;
  const undo = [stepOf(assessment, "Absent", "drops it again", { actions: own(place, assessment.dropSql!) })];
  const step = stepOf(assessment, "DeleteOnly", "runs early, for the work that follows", {
    actions: [{ kind: "run", ...writtenOf(assessment), harmless: true }],
    preamble: planning.preambleOf(assessment),
    undo,
  });
  return { steps: [{ ...step, phase: "early" }], ending: [], locks: [], summary: "stays, as the change commits" };
}

/** Adds a statement's columns, without their constraints. */
export function earlyColumnsStep(assessment: Tried, planning: Planning): Part["steps"][number] {
  const { statement, table, trial } = assessment;
  const columns = columnsAddedIn(trial).map(({ name }) => name);
  const clauses = clausesOf(statement).filter(({ command }) => command.subtype === "AT_AddColumn");
  const locks = [{ table: qualified(table), exclusive: true }];
  const named = `${columns.length === 1 ? "column" : "columns"} ${columns.join(", ")}`;
  const drops = columns.map((column) => `DROP COLUMN IF EXISTS ${quoteName(column)}`);
  const drop = stepOf(assessment, "Absent", `drops ${named} again`, {
    actions: own(statement.place, `ALTER TABLE IF EXISTS ${qualified(table)} ${drops.join(", ")}`),
    locks,
  });
  const add = stepOf(assessment, "DeleteOnly", `adds ${named} early, for the work that follows`, {
    actions: reworded(
      statement.place,
      alterSql(
        statement,
        clauses.map((clause) => without(statement, clause, builtConstraints)!),
      ),
    ),
    preamble: planning.preambleOf(assessment),
    locks,
    undo: [drop],
  });
  return { ...add, phase: "early" };
}
