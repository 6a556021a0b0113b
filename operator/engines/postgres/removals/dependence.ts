// Whether a statement could go otherwise while a table or column that the file drops first is still there.
import type { Constraint, Node } from "libpg-query";
import type { Removal } from "../../../change/applications/removals.js";
import { clausesOf } from "../text/clauses.js";
import { copiesDefinitionOf, isOpaque, namesFreedBy, readsWholeRowsOf } from "../text/effects.js";
import type { Statement } from "../text/statements.js";
import { droppedBy, isInert, nodesIn, stringsOf, subjectOf } from "../text/tree.js";
import { wordsIn } from "../text/words.js";

export function dependsOn(statement: Statement, removal: Removal): boolean {
  const { node } = statement;
  const { table, column, frees = [], pins = [] } = removal;
  if (isInert(node)) return false;
  if (namesTakenBy(node).some((name) => pins.includes(name))) return true;
  if (droppedBy(node, "OBJECT_INDEX").length > 0) return false;

  const words = namesIn(statement);
  if (frees.some((name) => words.has(name))) return true;
  const subject = subjectOf(node)?.relname;
  const isDefinition = "CreateStmt" in node || "AlterTableStmt" in node;
  if (isDefinition && subject !== table) {
    const keys = (nodesIn(node) as Constraint[]).filter(({ pktable }) => pktable?.relname === table);
    const isParent = "CreateStmt" in node && JSON.stringify(node.CreateStmt.inhRelations ?? []).includes(`"${table}"`);
    const refersToIt = keys.some(({ pk_attrs }) => column === undefined || stringsOf(pk_attrs).includes(column));
    const isPartition = column === undefined && "AlterTableStmt" in node && words.has(table!);
    return refersToIt || isParent || isPartition || copiesDefinitionOf(node, table!);
  }
  if (subject !== table && !words.has(table!)) return false;
  if (column === undefined || words.has(column)) return true;
  const insertsWholeRows = "InsertStmt" in node && subject === table && !node.InsertStmt.cols;
  return insertsWholeRows || (!isDefinition && !("IndexStmt" in node) && readsWholeRowsOf(node, table!));
}

/** What it drops or renames. */
function namesTakenBy(node: Node): string[] {
  const object = "RenameStmt" in node ? node.RenameStmt.object : undefined;
  return object && "List" in object ? stringsOf(object.List.items).slice(-1) : namesFreedBy(node);
}

/** Strings are text, unless they hold a program. To drop a constraint is no use of it. */
function namesIn(statement: Statement): Set<string> {
  const { node, tokens } = statement;
  if (isOpaque(node) || "CreateFunctionStmt" in node) return wordsIn(statement.sql);
  const clauses = clausesOf(statement);
  const used = clauses.filter(({ command }) => command.subtype !== "AT_DropConstraint").flatMap((one) => one.tokens);
  const texts = (clauses.length > 0 ? used : tokens).map(({ text }) => text);
  const names = texts.filter((text) => !/^(\w?'|\$)/.test(text));
  return new Set(names.map((text) => (text[0] === '"' ? text.slice(1, -1).replaceAll('""', '"') : text.toLowerCase())));
}
