import { digest } from "../../../kube/short-name.js";
import { splitMysql } from "../../../mysql-text/split.js";
import type { Piece } from "../tools/tool.js";

const routine = /^create\s[^(]{0,200}?\b(procedure|function|trigger|event)\s/i;

/** For the built-in engine, which has no statement that holds a semicolon. */
export function withSemicolons(text: string): string {
  if (!/^[ \t]*delimiter[ \t]/im.test(text)) return text;
  let [result, copiedTo] = ["", 0];
  for (const { start, end, delimiter } of splitMysql(text)) {
    const sql = text.slice(start, end);
    const isCommand = delimiter === "\n";
    result += text.slice(copiedTo, start);
    result += isCommand ? "" : delimiter ? `${sql.slice(0, -delimiter.length)};` : sql;
    copiedTo = end;
  }
  return result + text.slice(copiedTo);
}

export function startsRoutine(sql: string): boolean {
  return routine.test(sql);
}

/** A routine that its tool sends whole needs DELIMITER to stay whole in a text of many statements. */
export function withRoutinesDelimited(pieces: readonly Piece[]): Piece[] {
  if (pieces.length === 1) return [...pieces];
  return pieces.map((piece) => {
    const { text } = piece;
    const spans = splitMysql(text);
    const [first, last] = [spans[0], spans.at(-1)];
    if (!piece.isOneStatement || !first || !last || first === last) return piece;
    if (spans.some(({ delimiter }) => delimiter === "\n")) return piece;
    if (!spans.some(({ start, end }) => startsRoutine(text.slice(start, end)))) return piece;
    const delimiter = text.includes("//") ? `//${digest(text, 8)}` : "//";
    const body = text.slice(first.start, last.end - last.delimiter.length);
    const wrapped = `DELIMITER ${delimiter}\n${body} ${delimiter}\nDELIMITER ;\n`;
    return { ...piece, text: text.slice(0, first.start) + wrapped + text.slice(last.end) };
  });
}
