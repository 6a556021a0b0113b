// Edits a statement by the offsets of its tokens, so that all the rest stays the user's own bytes.
import type { RangeVar } from "libpg-query";
import type { Statement } from "./statements.js";
import { commandsOf, relationsIn, subjectOf } from "./tree.js";

/** The offset at which a name of several parts ends. */
function endOfName({ tokens }: Statement, { location }: RangeVar): number {
  let at = tokens.findIndex(({ start }) => start === location);
  while (tokens[at + 1]?.text === ".") at += 2;
  return tokens[at]!.end;
}

/** The statement, with another name for each relation that `rename` gives one for. */
export function redirect(statement: Statement, rename: (relation: RangeVar) => string | undefined): string {
  const { tokens, bytes, node } = statement;
  let [sql, offset] = ["", tokens[0]!.start];
  for (const relation of relationsIn(node).sort((left, right) => left.location! - right.location!)) {
    const name = rename(relation);
    if (name === undefined) continue;
    sql += bytes.toString("utf8", offset, relation.location) + name;
    offset = endOfName(statement, relation);
  }
  return sql + bytes.toString("utf8", offset, tokens.at(-1)!.end);
}

/** All that CREATE INDEX says after the table's name. */
export function indexTail(statement: Statement): string {
  const { bytes, tokens, node } = statement;
  return bytes.toString("utf8", endOfName(statement, subjectOf(node)!), tokens.at(-1)!.end);
}

export function withoutConcurrently({ bytes, tokens }: Statement): string {
  const word = tokens.find(({ text }) => text.toLowerCase() === "concurrently")!;
  const before = bytes.toString("utf8", tokens[0]!.start, word.start);
  // Spaces, so that the server's positions still hold.
  return before + " ".repeat(word.text.length) + bytes.toString("utf8", word.end, tokens.at(-1)!.end);
}

/** The expression of each ALTER COLUMN ... TYPE ... USING, by its column. */
export function usingExpressions({ node, tokens, bytes }: Statement): Map<string, string> {
  const expressions = new Map<string, string>();
  for (const { subtype, name, def } of commandsOf(node)) {
    if (subtype !== "AT_AlterColumnType" || !def || !("ColumnDef" in def) || !def.ColumnDef.raw_default) continue;
    const { location } = def.ColumnDef;
    const first = tokens.findIndex(({ start, text }) => start > location! && text.toLowerCase() === "using") + 1;
    let last = first;
    for (let at = first, depth = 0; at < tokens.length && (depth > 0 || tokens[at]!.text !== ","); last = at++) {
      depth += Number(/^[([]$/.test(tokens[at]!.text)) - Number(/^[)\]]$/.test(tokens[at]!.text));
    }
    expressions.set(name!, bytes.toString("utf8", tokens[first]!.start, tokens[last]!.end));
  }
  return expressions;
}
