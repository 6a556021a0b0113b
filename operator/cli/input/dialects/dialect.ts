import type { Piece } from "../tools/tool.js";

/** Where a statement lies in a text. */
export interface Span {
  /** At its first token. */
  readonly start: number;
  /** After its last token, and after its delimiter if it has one. */
  readonly end: number;
  /** What ends it in the text. Empty where the text's end does. */
  readonly delimiter: string;
}

export type Split = (text: string) => Span[];

/** The pieces, with a semicolon added to each whose last statement would otherwise run into the next one. */
export function terminated(pieces: readonly Piece[], split: Split): Piece[] {
  if (pieces.length === 1) return [...pieces];
  const lastSpans = pieces.map(({ text }) => split(text).at(-1));
  const lastWithSql = lastSpans.findLastIndex((span) => span !== undefined);
  return pieces.map((piece, at) => {
    const span = lastSpans[at];
    if (at >= lastWithSql || span?.delimiter !== "") return piece;
    return { ...piece, text: `${piece.text.slice(0, span.end)};${piece.text.slice(span.end)}` };
  });
}

export function joined(pieces: readonly Piece[]): string {
  return pieces.map(({ text }) => text).join("");
}

/** Spaces in the place of a text, so that all else keeps its line and column. */
export function blanked(text: string): string {
  return text.replace(/[^\n]/g, " ");
}

export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf("\n"); at >= 0 && at < offset; at = text.indexOf("\n", at + 1)) line++;
  return line;
}

export function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

/** After the first `mark` from `at` on, or at the text's end. What is never closed is for a parser to report. */
export function after(mark: string, text: string, at: number): number {
  const found = text.indexOf(mark, at);
  return found < 0 ? text.length : found + mark.length;
}
