// Finds where statements end, as the mysql client does, with its DELIMITER command.
import { readQuoted } from "./quoted-text.js";
import { after, matchAt, type Span } from "./spans.js";

const delimiterCommand = /delimiter[ \t]+\S.*/iy;
const lineComment = /#|--(?![!-\uffff])/y;
const versionComment = /\/\*M?!/y;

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
