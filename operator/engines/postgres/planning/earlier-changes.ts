// What the earlier statements of a stage change that long work, which runs before them, would have had to see.
import type { Node } from "libpg-query";
import type { Column } from "../shadow/describe.js";
import { changesUpdateTriggers, isAboutHangers, isOpaque, namesDefinedBy, tablesWrittenBy } from "../text/effects.js";
import { wordsIn } from "../text/words.js";
import type { Reference } from "./additions.js";
import { type Assessment, baseOf, statementNumber, type Tried } from "./assessment.js";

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
  long: Tried,
  earlier: readonly Assessment[],
  users: readonly Assessment[],
): string | undefined {
  const { table, trial } = long;
  const ownWords = wordsIn(...users.map(({ statement }) => statement.sql));
  const innerWords = wordsBehind(ownWords, earlier);
  const words = new Set([...ownWords, ...innerWords]);
  const changer = earlier.find((one) => {
    const { node, sql } = one.statement;
    if (isOpaque(node)) return mayRedefineColumns(sql, long, words);
    if (one.table?.oid === table.oid && !one.trial && altersRelation(node)) return !isAboutHangers(node);
    if (relationsChangedBy(node).some((name) => innerWords.has(name))) return true;
    const isThere = one.dropSql !== undefined || "CreateExtensionStmt" in node || "CreateSchemaStmt" in node;
    return !isThere && namesDefinedBy(node).some((name) => words.has(name) && name !== trial.copy.table.name);
  });
  return changer && `it depends on ${statementNumber(changer)}`;
}

/** Those in the new functions and types that `words` lead to, which are made early and so run ahead of the file. */
function wordsBehind(words: ReadonlySet<string>, earlier: readonly Assessment[]): Set<string> {
  const found = new Set<string>();
  for (const { statement } of earlier.toReversed()) {
    const { node, sql } = statement;
    const namesOthers = "CreateFunctionStmt" in node || "CompositeTypeStmt" in node || "CreateDomainStmt" in node;
    if (!namesOthers || !namesDefinedBy(node).some((name) => words.has(name) || found.has(name))) continue;
    for (const word of wordsIn(sql)) found.add(word);
  }
  return found;
}

/** Those that it makes, or whose rows it writes. */
function relationsChangedBy(node: Node): string[] {
  if ("CreateStmt" in node) return [node.CreateStmt.relation!.relname!];
  if ("CreateTableAsStmt" in node) return [node.CreateTableAsStmt.into!.rel!.relname!];
  return "ViewStmt" in node ? [node.ViewStmt.view!.relname!] : tablesWrittenBy(node);
}

function altersRelation(node: Node): boolean {
  return "RenameStmt" in node || "AlterTableStmt" in node || "AlterObjectSchemaStmt" in node;
}

/** A DO block is not rehearsed, so its words are all that there is to go by. */
function mayRedefineColumns(sql: string, { table, trial }: Tried, used: ReadonlySet<string>): boolean {
  const words = wordsIn(sql);
  if (!words.has(table.name)) return false;
  if (words.has("rename") || /\bdrop\s+table\b/i.test(sql)) return true;
  const namesUsedColumn = trial.after.columns.some(({ name }) => used.has(name) && words.has(name));
  return namesUsedColumn && words.has("alter") && /\b(type|drop(?!\s+(constraint|index|default|not)\b))\b/i.test(sql);
}

/** A fill would fire the triggers that the table has now, and not those that the file gives it first. */
export function changedTriggers({ table }: Tried, earlier: readonly Assessment[]): string | undefined {
  const changer = earlier.find(({ statement: { node, sql }, dropSql }) => {
    const replacesFunction = "CreateFunctionStmt" in node && dropSql === undefined;
    return replacesFunction ? /\breturns\s+"?trigger\b/i.test(sql) : changesUpdateTriggers(node, table.name);
  });
  return changer && `${statementNumber(changer)} may change the triggers that it fires`;
}

export function changedParent(references: readonly Reference[], earlier: readonly Assessment[]): string | undefined {
  const numberIn = (columns: readonly Column[], name: string): number | undefined =>
    columns.find((one) => one.name === name)?.number;
  const changed = references.find(({ copied, parentColumns }) => {
    const base = copied && baseOf(copied.copy.table, earlier);
    return base && parentColumns.some((name) => numberIn(base.columns, name) !== numberIn(copied.now.columns, name));
  });
  return changed && `foreign key ${changed.name} refers to a column that the change adds or renames`;
}
