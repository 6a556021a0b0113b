// Whether a long statement's work can be done on the table itself, before the statements ahead of it have run.
import type { Column } from "../shadow/describe.js";
import { type Clause, clausesOf, expressionOf } from "../text/clauses.js";
import { isAboutHangers, isOpaque, namesDefinedBy, tablesWrittenBy } from "../text/effects.js";
import { indexTail } from "../text/splice.js";
import { columnOf, isInert } from "../text/tree.js";
import { wordsIn } from "../text/words.js";
import { additionsOf, columnsAddedIn, type Reference } from "./additions.js";
import { type Assessment, baseOf, type Tried, triedOn } from "./assessment.js";

const texts = ["text", "character varying"];

export function statementNumber({ statement }: Assessment): string {
  return `statement ${statement.place.statement ?? 1}`;
}

/** Why not, if it cannot. */
export function obstacleInPlace(long: Assessment, earlier: readonly Assessment[]): string | undefined {
  const acting = earlier.filter(({ statement }) => !isInert(statement.node));
  const { table, trial } = long;
  if (!trial || !table) return acting.length > 0 ? "it cannot be tried before they have run" : undefined;
  const tried = { ...long, table, trial };
  const early = columnsNeededEarly(tried, earlier);
  if (typeof early === "string") return early;
  const isChecked = !("IndexStmt" in long.statement.node) || long.statement.node.IndexStmt.unique;
  const references = referencesToLookAt(tried, earlier);
  const parents = references.map(({ copied, parent }) => copied?.copy.table.name ?? [...wordsIn(parent)].at(-1)!);
  const needsRows = isChecked && usedBy(tried, earlier).size > 0;
  return (
    changedDefinition(tried, earlier, [long, ...early]) ??
    (needsRows ? changedRows([table.name, ...parents], earlier) : undefined) ??
    changedParent(references, earlier)
  );
}

/** Rows that an earlier statement will write are not there yet to be checked or copied. A fill's are. */
export function changedRows(tables: readonly string[], earlier: readonly Assessment[]): string | undefined {
  const writer = earlier.find(({ statement: { node, sql }, way }) => {
    const written = isOpaque(node) ? [...wordsIn(sql)] : tablesWrittenBy(node);
    return way.kind !== "fill" && written.some((name) => tables.includes(name));
  });
  return writer && `${statementNumber(writer)} may change the rows that it reads`;
}

/** `users` run before the commit. What they name must exist by then, or be something that can be made early. */
export function changedDefinition(
  { table, trial }: Tried,
  earlier: readonly Assessment[],
  users: readonly Assessment[],
): string | undefined {
  const words = wordsIn(...users.map(({ statement }) => statement.sql));
  const changer = earlier.find((one) => {
    const { node } = one.statement;
    const isUnseen =
      one.table?.oid === table.oid &&
      !one.trial &&
      ("RenameStmt" in node || "AlterTableStmt" in node || "AlterObjectSchemaStmt" in node);
    if (isUnseen) return !isAboutHangers(node);
    const isThere = one.dropSql !== undefined || "CreateExtensionStmt" in node || "CreateSchemaStmt" in node;
    return !isThere && namesDefinedBy(node).some((name) => words.has(name) && name !== trial.copy.table.name);
  });
  return changer && `it depends on ${statementNumber(changer)}`;
}

export function changedParent(references: readonly Reference[], earlier: readonly Assessment[]): string | undefined {
  const changed = references.find(({ copied, parentColumns }) => {
    const base = copied && baseOf(copied.copy.table, earlier);
    const numberIn = (columns: readonly Column[], name: string): number | undefined =>
      columns.find((one) => one.name === name)?.number;
    return base && parentColumns.some((name) => numberIn(base.columns, name) !== numberIn(copied.now.columns, name));
  });
  return changed && `foreign key ${changed.name} refers to a column that the change adds or renames`;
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
  const index =
    "IndexStmt" in long.statement.node
      ? long.trial.after.indexes.find(({ oid }) => !long.trial.before.indexes.some((old) => old.oid === oid))
      : undefined;
  const isPlainIndex = index?.predicate === null && index.keyNames.length === index.columns.length;
  let last = -1;
  for (const column of long.trial.after.columns.filter(({ name }) => used.has(name))) {
    const isIt = ({ number }: Column): boolean => number === column.number;
    const adder = family.findIndex(({ trial }) => columnsAddedIn(trial).some(isIt));
    const origin = base.columns.find(isIt) ?? family[adder]!.trial.after.columns.find(isIt)!;
    // The server keeps such an index through a change of length, where it would make any other again.
    const isAlike =
      origin.baseType === column.baseType || (texts.includes(origin.baseType) && texts.includes(column.baseType));
    const keepsType =
      origin.collation === column.collation && (origin.type === column.type || (isPlainIndex && isAlike));
    if (origin.name !== column.name || !keepsType) return `column ${column.name} is renamed or converted first`;
    last = Math.max(last, adder);
  }
  const adders = family.slice(0, last + 1).filter(({ trial }) => columnsAddedIn(trial).length > 0);
  const names = [base.columns, ...adders.map(({ trial }) => columnsAddedIn(trial))].flat().map(({ name }) => name);
  const repeated = names.find((name, at) => names.indexOf(name) < at);
  if (repeated !== undefined) return `column ${repeated} takes the name of another`;
  const heavy = adders.find(({ way, trial }) => way.kind === "blocking" || trial.effect === "rewrite");
  return heavy ? `it needs a column of ${statementNumber(heavy)}, which rewrites the table` : adders;
}
