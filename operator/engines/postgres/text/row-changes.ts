// Takes an UPDATE or DELETE apart by its tokens.
import type { DeleteStmt, Node, UpdateStmt } from "libpg-query";
import { quoteName } from "./quote.js";
import { outermost, splitAtCommas, textOf } from "./splice.js";
import type { Statement, Token } from "./statements.js";
import { nodesIn, stringsOf } from "./tree.js";

export interface RowChange {
  /** Up to its WHERE. What it returns is left out, as nobody reads it. */
  readonly head: readonly Token[];
  readonly condition: readonly Token[];
  /** Quoted. */
  readonly alias: string;
  /** The columns that it sets. */
  readonly targets: readonly string[];
}

export function rowChangeIn(node: Node): (UpdateStmt & DeleteStmt) | undefined {
  return "UpdateStmt" in node ? node.UpdateStmt : "DeleteStmt" in node ? node.DeleteStmt : undefined;
}

export function rowChangeOf({ node, tokens }: Statement): RowChange {
  const { relation, targetList = [] } = rowChangeIn(node)!;
  const end = indexOfWord(tokens, "returning");
  const where = Math.min(indexOfWord(tokens, "where"), end);
  return {
    head: tokens.slice(0, where),
    condition: tokens.slice(where + 1, end),
    alias: quoteName(relation!.alias?.aliasname ?? relation!.relname!),
    targets: targetList.flatMap((target) => ("ResTarget" in target ? target.ResTarget.name! : [])),
  };
}

/** Each column's new value, where all come from the row itself. */
export function ownRowValues(statement: Statement): Map<string, string> | undefined {
  const { node } = statement;
  if (!("UpdateStmt" in node) || node.UpdateStmt.fromClause || node.UpdateStmt.withClause) return undefined;
  const isOther = (one: object): boolean =>
    ["SubLink", "MultiAssignRef", "SetToDefault", "CurrentOfExpr"].some((kind) => kind in one) ||
    ("ColumnRef" in one && (one as { ColumnRef: { fields: Node[] } }).ColumnRef.fields.length > 2);
  const targets = node.UpdateStmt.targetList!.flatMap((target) => ("ResTarget" in target ? target.ResTarget : []));
  if (nodesIn(node).some(isOther) || targets.some(({ indirection }) => indirection)) return undefined;
  const lists = splitAtCommas(rowChangeOf(statement).head.filter(({ start }) => start >= targets[0]!.location!));
  return new Map(targets.map(({ name }, at) => [name!, textOf(statement, lists[at]!.slice(2))]));
}

/** The columns that it reads, apart from those of which its WHERE only asks whether they are NULL. */
export function columnsRead(node: Node): { read: string[]; testedForNull: string[] } {
  const { targetList, whereClause } = rowChangeIn(node)!;
  const tested = nodesIn(whereClause).flatMap((one) =>
    "NullTest" in one ? (one as { NullTest: { arg: Node } }).NullTest.arg : [],
  );
  const namesOf = (nodes: readonly object[]): string[] =>
    nodes.flatMap((one) =>
      "ColumnRef" in one ? (stringsOf((one as { ColumnRef: { fields: Node[] } }).ColumnRef.fields).at(-1) ?? []) : [],
    );
  const isTested = new Set<object>(tested);
  const all = nodesIn([targetList, whereClause]);
  return { read: namesOf(all.filter((one) => !isTested.has(one))), testedForNull: namesOf(tested) };
}

/** Past the end where there is none. */
function indexOfWord(tokens: readonly Token[], word: string): number {
  const outer = outermost(tokens);
  const at = tokens.findIndex(
    (token, at) => outer.has(token) && token.text.toLowerCase() === word && tokens[at - 1]?.text !== ".",
  );
  return at < 0 ? tokens.length : at;
}
