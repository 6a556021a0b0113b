// Edits a statement by the offsets of its tokens, so that all the rest stays the user's own bytes.
import type { RangeVar } from "libpg-query";
import { quoteLiteral } from "./quote.js";
import type { Statement, Token } from "./statements.js";
import { relationsIn, subjectOf } from "./tree.js";

/** The offset at which a name of several parts ends. */
export function endOfName({ tokens }: Statement, { location }: RangeVar): number {
  let at = indexAt(tokens, location!);
  const goesOn = (): boolean =>
    tokens[at + 1]?.text === "." || (/^u&/i.test(tokens[at]!.text) && /^uescape$/i.test(tokens[at + 1]?.text ?? ""));
  while (goesOn()) at += 2;
  return tokens[at]!.end;
}

/** Of the first token that starts at this offset or later. */
export function indexAt(tokens: readonly Token[], offset: number): number {
  let [low, high] = [0, tokens.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (tokens[middle]!.start < offset) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** From the first token to the last, with what lies between. */
export function textOf({ bytes }: Statement, tokens: readonly Token[]): string {
  return tokens.length === 0 ? "" : bytes.toString("utf8", tokens[0]!.start, tokens.at(-1)!.end);
}

/** Those that stand in no brackets, and the brackets that close those. */
export function outermost(tokens: readonly Token[]): Set<Token> {
  const found = new Set<Token>();
  let depth = 0;
  for (const token of tokens) {
    if (token.text === "(" || token.text === "[") depth++;
    if (token.text === ")" || token.text === "]") depth--;
    if (depth === 0) found.add(token);
  }
  return found;
}

export function splitAtCommas(tokens: readonly Token[]): Token[][] {
  const outer = outermost(tokens);
  const lists: Token[][] = [[]];
  for (const token of tokens) {
    if (token.text === "," && outer.has(token)) lists.push([]);
    else lists.at(-1)!.push(token);
  }
  return lists;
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

const clockTypes = new Map([
  ["current_timestamp", "timestamptz"],
  ["localtimestamp", "timestamp"],
  ["current_date", "date"],
  ["current_time", "timetz"],
  ["localtime", "time"],
]);

/** With `now` in the place of each way to ask for the transaction's time, so that many transactions agree on it. */
export function atOneTime(statement: Statement, tokens: readonly Token[], now: string): string {
  const time = `${quoteLiteral(now)}::pg_catalog.timestamptz`;
  const wordAt = (at: number): string => tokens[at]?.text.toLowerCase() ?? "";
  let [sql, offset] = ["", tokens[0]?.start ?? 0];
  const replace = (first: number, last: number, text: string): void => {
    sql += statement.bytes.toString("utf8", offset, tokens[first]!.start) + text;
    offset = tokens[last]!.end;
  };
  for (const at of tokens.keys()) {
    const [type, isQualified] = [clockTypes.get(wordAt(at)), wordAt(at - 1) === "."];
    const precision = wordAt(at + 1) === "(" ? `(${wordAt(at + 2)})` : "";
    const isCall = /^(now|(transaction|statement)_timestamp)\(\)$/.test(wordAt(at) + wordAt(at + 1) + wordAt(at + 2));
    if (type && !isQualified) replace(at, precision ? at + 3 : at, `(${time}::${type}${precision})`);
    if (isCall && (!isQualified || wordAt(at - 2) === "pg_catalog"))
      replace(isQualified ? at - 2 : at, at + 2, `(${time})`);
  }
  return sql + statement.bytes.toString("utf8", offset, tokens.at(-1)?.end ?? 0);
}
