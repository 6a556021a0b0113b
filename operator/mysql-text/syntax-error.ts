import { SqlError } from "./sql-error.js";

const excerptLength = 40;

export function countLineBreaks(source: string, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at++) {
    if (source[at] === "\n" || (source[at] === "\r" && source[at + 1] !== "\n")) count++;
  }
  return count;
}

/** Such as "line 3, column 14". */
export function placeOf(source: string, offset: number): string {
  const before = source.slice(0, offset);
  const lineStart = Math.max(before.lastIndexOf("\n"), before.lastIndexOf("\r")) + 1;
  return `line ${countLineBreaks(source, 0, offset) + 1}, column ${offset - lineStart + 1}`;
}

export function syntaxError(source: string, offset: number, problem: string): SqlError {
  // Stopping at a control character keeps the message on one line, and safe to print in a terminal.
  const excerpt = /^[^\p{Cc}\p{Cs}]*/u.exec(source.slice(offset, offset + excerptLength))![0].trim();
  const near = excerpt === "" ? "" : `, near '${excerpt}'`;
  const message = `You have an error in your SQL syntax at ${placeOf(source, offset)}${near}: ${problem}`;
  return new SqlError(1064, "42000", message);
}
