// Finds where statements end, as the mysql client does, with its DELIMITER command.
import { readQuoted } from "./quoted-text.js";
import { after, matchAt, type Span } from "./spans.js";

/** The client cuts a longer one. */
const longestDelimiter = 15;
const delimiterCommand = /delimiter[ \t]+\S.*/iy;
/** To the client this is a command, which needs no delimiter. */
const bareUse = /use[ \t]+(?:[\w$]+|`[^`\n]+`)(?=[ \t]*\r?\n)/iy;
/** It holds no other statement. So the server ends it at a semicolon, whatever the client's delimiter is. */
const simple = /(?:drop|use|insert|replace|update|delete|select|call|set(?!\s+statement)|(?:create|alter)\s+table)\b/iy;
const lineComment = /#|--(?![!-\uffff])/y;
const versionComment = /\/\*M?!/y;

/** The DELIMITER commands are spans too, and end with their line. */
export function splitMysql(text: string): Span[] {
  const spans: Span[] = [];
  let [start, end, delimiter, isSimple] = [-1, 0, ";", false];
  for (let at = 0; at < text.length;) {
    const command = start < 0 ? matchAt(delimiterCommand, text, at) : undefined;
    const use = start < 0 ? matchAt(bareUse, text, at) : undefined;
    const ending = text.startsWith(delimiter, at) ? delimiter : isSimple && start >= 0 && text[at] === ";" && ";";
    if (command) {
      delimiter = command
        .split(/\s+/)[1]!
        .replace(/^(['"`])(.+)\1$/, "$2")
        .slice(0, longestDelimiter);
      spans.push({ start: at, end: (at += command.length), delimiter: "\n" });
    } else if (use && !use.includes(delimiter)) {
      spans.push({ start: at, end: (at += use.length), delimiter: "" });
    } else if (ending) {
      at += ending.length;
      if (start >= 0) spans.push({ start, end: at, delimiter: ending });
      start = -1;
    } else if (text.charCodeAt(at) <= 32) {
      at++;
    } else if (matchAt(lineComment, text, at) ?? (start < 0 && text.startsWith("--", at))) {
      at = after("\n", text, at);
    } else if (text.startsWith("/*", at) && !matchAt(versionComment, text, at) && text.includes("*/", at + 2)) {
      at = after("*/", text, at + 2);
    } else {
      if (start < 0) [start, isSimple] = [at, matchAt(simple, text, at) !== undefined];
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
