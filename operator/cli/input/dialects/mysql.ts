// Finds where statements end, as the mysql client does, with its DELIMITER command.
import { readQuoted } from "../../../mysql-text/quoted-text.js";
import type { Piece } from "../tools/tool.js";
import { after, matchAt, type Span } from "./dialect.js";

const delimiterCommand = /delimiter[ \t]+\S.*/iy;
const lineComment = /#|--(?![!-\uffff])/y;
const versionComment = /\/\*M?!/y;
const routine = /^create\s[^(]{0,200}?\b(procedure|function|trigger|event)\s/i;

/** The DELIMITER commands are spans too, and end with their line. */
export function splitMysql(text: string): Span[] {
  const spans: Span[] = [];
  let [start, end, delimiter] = [-1, 0, ";"];
  for (let at = 0; at < text.length;) {
    const command = start < 0 ? matchAt(delimiterCommand, text, at) : undefined;
    if (command) {
      delimiter = command.split(/\s+/)[1]!.replace(/^(['"`])(.+)\1$/, "$2");
      spans.push({ start: at, end: (at += command.length), delimiter: "\n" });
    } else if (text.startsWith(delimiter, at)) {
      at += delimiter.length;
      if (start >= 0) spans.push({ start, end: at, delimiter });
      start = -1;
    } else if (text.charCodeAt(at) <= 32) {
      at++;
    } else if (matchAt(lineComment, text, at) ?? (start < 0 && text.startsWith("--", at))) {
      at = after("\n", text, at);
    } else if (text.startsWith("/*", at) && !matchAt(versionComment, text, at) && text.includes("*/", at + 2)) {
      at = after("*/", text, at + 2);
    } else {
      if (start < 0) start = at;
      at = end = afterToken(text, at);
    }
  }
  if (start >= 0) spans.push({ start, end, delimiter: "" });
  return spans;
}

function afterToken(text: string, at: number): number {
  if ("'\"`".includes(text[at]!)) return readQuoted(text, at)?.end ?? text.length;
  return text.startsWith("/*", at) && !matchAt(versionComment, text, at) ? text.length : at + 1;
}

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
    if (!startsRoutine(text.slice(first.start, first.end))) return piece;
    let delimiter = "//";
    while (text.includes(delimiter)) delimiter += "/";
    const body = text.slice(first.start, last.end - last.delimiter.length);
    const wrapped = `DELIMITER ${delimiter}\n${body} ${delimiter}\nDELIMITER ;\n`;
    return { ...piece, text: text.slice(0, first.start) + wrapped + text.slice(last.end) };
  });
}
