// Whether a long statement's work can be done on the table itself, before the statements ahead of it have run.
import type { Column } from "../shadow/describe.js";
import { type Clause, clausesOf, expressionOf } from "../text/clauses.js";
import { isOpaque, tablesWrittenBy } from "../text/effects.js";
import { indexTail } from "../text/splice.js";
import { columnOf, isInert, subjectOf } from "../text/tree.js";
import { wordsIn } from "../text/words.js";
import { additionsOf, columnsAddedIn, indexAddedIn, type Reference } from "./additions.js";
import { type Assessment, isTried, statementNumber, type Tried, triedOn } from "./assessment.js";
import { isAlike } from "./column-types.js";
import { changedDefinition, changedParent, changedRows, changedTriggers } from "./earlier-changes.js";
import { seenTooEarly } from "./early-sightings.js";
import { canUseFirstNames } from "./renamed-columns.js";

/** Why not, if it cannot. */
export function obstacleInPlace(long: Assessment, earlier: readonly Assessment[]): string | undefined {
  if (!isTried(long)) {
    const isFirst = earlier.every(({ statement }) => isInert(statement.node));
    return isFirst ? undefined : "it cannot be tried before they have run";
  }
  const early = columnsNeededEarly(long, earlier);
  if (typeof early === "string") return early;
  const { node } = long.statement;
  const references = referencesToLookAt(long, earlier);
  const parents = references.map(({ copied, parent }) => copied?.copy.table.name ?? [...wordsIn(parent)].at(-1)!);
  const takesAnyRow = "IndexStmt" in node && !node.IndexStmt.unique;
  const needsRows = !takesAnyRow && usedBy(long, earlier).size > 0;
  // Such an index is built on the table under its present name, and nothing in it is named after the table.
  const ignoresTableName = "IndexStmt" in node && node.IndexStmt.idxname !== undefined && early.length === 0;
  const relevant = ignoresTableName && !long.partitions ? earlier.filter((one) => !renamesTable(one)) : earlier;
  return (
    changedDefinition(long, relevant, [long, ...early]) ??
    (needsRows ? changedRows([long.table.name, subjectOf(node)!.relname!, ...parents], earlier) : undefined) ??
    (long.way.kind === "fill" ? changedTriggers(long, earlier) : undefined) ??
    changedParent(references, earlier) ??
    seenTooEarly(long, earlier, early)
  );
}

function renamesTable({ statement: { node } }: Assessment): boolean {
  return "RenameStmt" in node && node.RenameStmt.renameType === "OBJECT_TABLE";
}

/** Those that old rows could break. One on a column that is new and empty needs no look, and no early column. */
export function referencesToLookAt(long: Tried, earlier: readonly Assessment[]): Reference[] {
  const family = triedOn(long.table, [...earlier, long]);
  const isWritten = earlier.some(
    ({ statement: { node } }) => isOpaque(node) || tablesWrittenBy(node).includes(long.table.name),
  );
  const isEmpty = (name: string): boolean => {
    const { number } = long.trial.after.columns.find((column) => column.name === name)!;
    const adder = family.find(({ trial }) => columnsAddedIn(trial).some((column) => column.number === number));
    return (
      !isWritten &&
      adder !== undefined &&
      adder.trial.effect !== "rewrite" &&
      !expressionOf(clauseAdding(adder, number))
    );
  };
  return additionsOf(long.statement, long.trial).foreignKeys.filter(
    ({ validated, childColumns }) => validated && !childColumns.every(isEmpty),
  );
}

export function clauseAdding({ statement, trial }: Tried, number: number): Clause {
  const { name } = trial.after.columns.find((column) => column.number === number)!;
  return clausesOf(statement).find(
    ({ command }) => command.subtype === "AT_AddColumn" && columnOf(command)?.colname === name,
  )!;
}

/** Every name that its work could use. */
function usedBy(long: Tried, earlier: readonly Assessment[]): Set<string> {
  const { statement, trial } = long;
  if ("IndexStmt" in statement.node) return wordsIn(indexTail(statement));
  if (!("AlterTableStmt" in statement.node)) return wordsIn(statement.sql);
  const { checks, keys, notNull } = additionsOf(statement, trial);
  return new Set([
    ...wordsIn(
      ...checks.flatMap(({ validated, expression }) => (validated ? expression! : [])),
      ...keys.map(({ index }) => index.tail),
    ),
    ...referencesToLookAt(long, earlier).flatMap(({ childColumns }) => childColumns),
    ...notNull.map(({ name }) => name),
  ]);
}

/** The statements whose new columns must be there first, which keeps the columns' order. Or else why they cannot. */
export function columnsNeededEarly(long: Tried, earlier: readonly Assessment[]): Tried[] | string {
  const family = triedOn(long.table, [...earlier, long]);
  const base = family[0]!.trial.before;
  const used = usedBy(long, earlier);
  const index = "IndexStmt" in long.statement.node ? indexAddedIn(long.trial) : undefined;
  const isPlainIndex = index?.predicate === null && index.keyNames.length === index.columns.length;
  let last = -1;
  for (const column of long.trial.after.columns.filter(({ name }) => used.has(name))) {
    const isIt = ({ number }: Column): boolean => number === column.number;
    const adder = family.findIndex(({ trial }) => columnsAddedIn(trial).some(isIt));
    const origin = base.columns.find(isIt) ?? family[adder]!.trial.after.columns.find(isIt)!;
    // The server keeps such an index through a change of length, where it would make any other again.
    const keepsType = isAlike(origin, column) && (origin.type === column.type || isPlainIndex);
    if (!keepsType) return `column ${column.name} is converted first`;
    if (origin.name !== column.name && !canUseFirstNames(long)) return `column ${column.name} is renamed first`;
    last = Math.max(last, adder);
  }
  const adders = family.slice(0, last + 1).filter(({ trial }) => columnsAddedIn(trial).length > 0);
  const names = [base.columns, ...adders.map(({ trial }) => columnsAddedIn(trial))].flat().map(({ name }) => name);
  const repeated = names.find((name, at) => names.indexOf(name) < at);
  if (repeated !== undefined) return `column ${repeated} takes the name of another`;
  const heavy = adders.find(({ way, trial }) => way.kind === "blocking" || trial.effect === "rewrite");
  return heavy ? `it needs a column of ${statementNumber(heavy)}, which rewrites the table` : adders;
}
