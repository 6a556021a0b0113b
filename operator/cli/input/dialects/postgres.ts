// Finds where statements end, as psql does. The parser cannot: it refuses psql's own commands, and needs a hundred
// times a file's size in memory.
import { after, matchAt, type Span } from "../../../mysql-text/spans.js";
import { InputError, type Place } from "../read-text.js";
import { lineAt } from "./dialect.js";

const word = /[a-z_\u0080-\uffff][\w$\u0080-\uffff]*/iy;
const dollarQuote = /\$(?:[a-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/iy;
const routine = /create\s+(or\s+replace\s+)?(function|procedure)\b/iy;

/** A command of psql's own, from its backslash to the end of the line, is a span too. */
export function splitPostgres(text: string): Span[] {
  const spans: Span[] = [];
  let [start, end, depth, isRoutine] = [-1, 0, 0, false];
  for (let at = afterBlanks(text, 0); at < text.length; at = afterBlanks(text, at)) {
    const character = text[at];
    if (character === "\\" && start < 0) {
      spans.push({ start: at, end: (at = after("\n", text, at)), delimiter: "\n" });
    } else if (character === ";" && depth <= 0) {
      if (start >= 0) spans.push({ start, end: at + 1, delimiter: ";" });
      [at, start, depth] = [at + 1, -1, 0];
    } else {
      if (start < 0) [start, isRoutine] = [at, matchAt(routine, text, at) !== undefined];
      end = afterToken(text, at);
      if (character === "(" || character === ")") depth += character === "(" ? 1 : -1;
      else if (isRoutine && end - at <= 5) depth += nesting(text, at, end);
      at = end;
    }
  }
  if (start >= 0) spans.push({ start, end, delimiter: "" });
  return spans;
}

/** A routine's BEGIN ATOMIC body holds semicolons. */
function nesting(text: string, start: number, end: number): number {
  const token = text.slice(start, end).toLowerCase();
  if (token === "begin") return Number(matchAt(word, text, afterBlanks(text, end))?.toLowerCase() === "atomic");
  return token === "case" ? 1 : token === "end" ? -1 : 0;
}

function afterBlanks(text: string, at: number): number {
  for (;;) {
    if (text.charCodeAt(at) <= 32) at++;
    else if (text.startsWith("--", at)) at = after("\n", text, at);
    else if (text.startsWith("/*", at)) {
      const end = afterComment(text, at);
      if (end === undefined) return at;
      at = end;
    } else return at;
  }
}

function afterComment(text: string, start: number): number | undefined {
  const edges = /\/\*|\*\//g;
  edges.lastIndex = start;
  for (let depth = 0, edge = edges.exec(text); edge; edge = edges.exec(text)) {
    depth += edge[0] === "/*" ? 1 : -1;
    if (depth === 0) return edges.lastIndex;
  }
  return undefined;
}

function afterToken(text: string, at: number): number {
  const character = text[at]!;
  if (character === "'" || character === '"') return after(character, text, at + 1);
  if (text.startsWith("/*", at)) return text.length;
  const tag = character === "$" ? matchAt(dollarQuote, text, at) : undefined;
  if (tag) return after(tag, text, at + tag.length);
  const name = matchAt(word, text, at) ?? character;
  return (name === "e" || name === "E") && text[at + 1] === "'" ? afterEscapes(text, at + 2) : at + name.length;
}

function afterEscapes(text: string, start: number): number {
  for (let at = start; at < text.length; at++) {
    if (text[at] === "\\" || text.startsWith("''", at)) at++;
    else if (text[at] === "'") return at + 1;
  }
  return text.length;
}

/** Drops the two commands with which pg_dump guards psql, and refuses all else that only psql could run. */
export function withoutPsql(text: string, file: string, firstLine: number): string {
  let [kept, copiedTo] = ["", 0];
  for (const { start, end } of splitPostgres(text)) {
    const sql = text.slice(start, end);
    const refuse = (message: string): InputError =>
      new InputError({ file, line: firstLine + lineAt(text, start) - 1 }, message);
    if (/^copy\s[^']*\bfrom\s+stdin\b/i.test(sql)) {
      throw refuse("A change cannot hold the rows of COPY FROM stdin. Write INSERTs, as pg_dump --inserts does.");
    }
    if (!sql.startsWith("\\")) continue;
    if (!/^\\(un)?restrict\s/.test(sql)) throw refuse("This is a command of psql, not SQL. Remove it.");
    kept += `${text.slice(copiedTo, start)}\n`;
    copiedTo = end;
  }
  return kept + text.slice(copiedTo);
}

export async function checkPostgresSyntax(sql: string, { file, line: firstLine = 1 }: Place): Promise<void> {
  const { hasSqlDetails, parse } = await import("libpg-query");
  try {
    await parse(sql);
  } catch (error) {
    // What is merely too deep for the parser is the server's to judge.
    if (!hasSqlDetails(error)) return;
    // The position counts code points.
    const before = [...sql].slice(0, error.sqlDetails?.cursorPosition).join("");
    const line = firstLine + lineAt(before, before.length) - 1;
    throw new InputError({ file, line }, `${error.message.split("\n")[0]!.slice(0, 200)}.`);
  }
}
