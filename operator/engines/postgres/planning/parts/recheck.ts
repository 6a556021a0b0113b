// A type change that would read the table only to prove its checks again. They are proved after the commit instead.
import type { Action } from "../../plan.js";
import { commentOn } from "../../shadow/definition.js";
import { alterSql } from "../../text/clauses.js";
import { quoteName } from "../../text/quote.js";
import { nameOf, subjectOf } from "../../text/tree.js";
import { checksRemadeIn } from "../additions.js";
import type { Tried } from "../assessment.js";
import { type Part, reworded } from "./part.js";
import { writtenPart } from "./written.js";

export function recheckPart(assessment: Tried): Part {
  const { statement, trial } = assessment;
  const { place, node } = statement;
  const table = nameOf(subjectOf(node)!);
  const checks = checksRemadeIn(trial);
  const drops = checks.map(({ name }) => `DROP CONSTRAINT ${quoteName(name)}`);
  const adds = checks.map(({ name, definition }) => `ADD CONSTRAINT ${quoteName(name)} ${definition} NOT VALID`);
  const comments = checks.flatMap(({ name, comment }) =>
    commentOn(`CONSTRAINT ${quoteName(name)} ON ${table}`, comment),
  );
  const written = writtenPart(assessment);
  return {
    ...written,
    ending: [
      ...reworded(place, alterSql(statement, drops)),
      ...written.ending,
      ...[alterSql(statement, adds), ...comments].flatMap((sql) => reworded(place, sql)),
      ...checks.map(({ name }): Action => ({ kind: "validateLater", table, constraint: name, place })),
    ],
    validatesLater: true,
    summary: `the type changes with no scan, and ${checks.map(({ name }) => name).join(", ")} is validated again afterwards`,
  };
}
