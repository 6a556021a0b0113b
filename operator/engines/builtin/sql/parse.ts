import { createHash } from "node:crypto";
import type { Statement } from "./ast.js";
import { describeExpected } from "./expected.js";
import * as grammar from "./generated/grammar.js";
import { type Token, tokenize, type TokenRun } from "../../../mysql-text/lexer.js";
import { countLineBreaks, syntaxError } from "../../../mysql-text/syntax-error.js";
import { TokenReader } from "./token-reader.js";

export interface ParsedStatement {
  readonly statement: Statement;
  /** As written, without the comments around it or its semicolon. It parses to the same statement. */
  readonly text: string;
  /** Where it starts, from 1. */
  readonly line: number;
  readonly parameterCount: number;
}

/** Throws SqlError: 1064 for bad syntax and 1235 for what is not supported, both with line and column. */
export function parse(text: string): ParsedStatement[] {
  return [...parseLazily(text)];
}

/** Throws only on coming to the bad statement, so that those before it can run. */
export function* parseLazily(text: string): Generator<ParsedStatement, void> {
  const source = text.startsWith("\ufeff") ? text.slice(1) : text;
  let line = 1;
  let countedTo = 0;
  for (const run of tokenize(source)) {
    line += countLineBreaks(source, countedTo, run.start);
    countedTo = run.start;
    const tokens = new TokenReader(source, run.tokens);
    const statement = parseRun(source, run, tokens);
    yield { statement, text: source.slice(run.start, run.end), line, parameterCount: tokens.parameterCount };
  }
}

function parseRun(source: string, run: TokenRun, tokens: TokenReader): Statement {
  try {
    return grammar.parse(run.tokens.map(codeOf).join(""), { tokens });
  } catch (error) {
    if (!(error instanceof grammar.SyntaxError)) throw error;
    const position = error.location.start.offset;
    const expected = position === 0 ? "a statement" : describeExpected(error.expected);
    const found = run.tokens[position];
    if (found) throw syntaxError(source, found.start, `expected ${expected}`);
    throw syntaxError(source, run.end, `the statement ends too early; expected ${expected}`);
  }
}

const classCodes = new Map([...grammar.terminals].map(([terminal, code]) => [/^<(\w+)>$/.exec(terminal)?.[1], code]));
/** For names and stray characters, which no literal of the grammar matches. */
const otherCode = "?";

function codeOf({ kind, value }: Token): string {
  if (kind === "punctuation") return grammar.terminals.get(value) ?? otherCode;
  if (kind === "word") return grammar.terminals.get(value.toUpperCase()) ?? otherCode;
  return classCodes.get(kind) ?? otherCode;
}

/**
 * Tells statements apart regardless of spacing, comments, backticks, and letter case outside strings. History stores
 * it, so it may never change. That is why it rests on tokens alone, and not on which words are keywords.
 */
export function statementFingerprint(text: string): string {
  const hash = createHash("sha256");
  for (const { tokens } of tokenize(text)) {
    for (const { kind, value } of tokens) {
      hash.update(JSON.stringify([kind === "name" ? "word" : kind, kind === "string" ? value : value.toLowerCase()]));
    }
    hash.update(";");
  }
  return hash.digest("hex");
}
