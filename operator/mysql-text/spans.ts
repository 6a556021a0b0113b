/** Where a statement lies in a text. */
export interface Span {
  /** At its first token. */
  readonly start: number;
  /** After its last token, and after its delimiter if it has one. */
  readonly end: number;
  /** What ends it in the text. Empty where the end of the text does, or that of the line for MySQL's `USE`. */
  readonly delimiter: string;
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
