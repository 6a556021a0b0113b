import type { Span } from "../../../mysql-text/spans.js";
import type { Piece } from "../tools/tool.js";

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
