import { childrenOf, type Expression } from "../schema/expression/expression.js";
import { notSupported, SqlError } from "../../../mysql-text/sql-error.js";
import type { Token } from "../../../mysql-text/lexer.js";
import { hasRawBytes } from "../../../mysql-text/quoted-text.js";
import { reservedWords } from "./reserved-words.js";
import { placeOf } from "../../../mysql-text/syntax-error.js";

/** Parentheses, calls and CASEs within one another. */
export const maxNesting = 200;
/** Levels of an expression's tree, where `a + b + c` has three. AND, OR and IN lists are flat, whatever their length. */
export const maxDepth = 1000;

interface Range {
  readonly start: number;
  readonly end: number;
}

/** What the grammar's actions ask about the tokens of one statement. Positions count tokens. */
export class TokenReader {
  private nesting = 0;
  private readonly parameterIndexes = new Map<number, number>();

  constructor(
    private readonly source: string,
    private readonly tokens: readonly Token[],
  ) {}

  get parameterCount(): number {
    return this.parameterIndexes.size;
  }

  value(position: number): string {
    return this.tokens[position]!.value;
  }

  /** A string that must be text, as a comment or an ENUM member must. */
  text(position: number): string {
    const value = this.value(position);
    if (!hasRawBytes(value)) return value;
    throw new SqlError(1300, "HY000", `The string at ${this.placeOf(position)} is not valid UTF-8.`);
  }

  isName(position: number): boolean {
    const token = this.tokens[position];
    return token?.kind === "name" || (token?.kind === "word" && !reservedWords.has(token.value.toUpperCase()));
  }

  /** In upper case, with one space between. */
  words({ start, end }: Range): string {
    if (end === start + 1) return this.value(start).toUpperCase();
    const words = this.tokens.slice(start, end).map((token) => token.value);
    return words.join(" ").toUpperCase();
  }

  /** As written, but for comments: half of a version comment would not parse again. */
  written({ start, end }: Range): string {
    let text = "";
    let previousEnd = this.tokens[start]!.start;
    for (const token of this.tokens.slice(start, end)) {
      const gap = this.source.slice(previousEnd, token.start);
      text += (gap.trim() === "" ? gap : " ") + this.source.slice(token.start, token.end);
      previousEnd = token.end;
    }
    return text;
  }

  /** The parser may come to the same `?` twice. */
  nextParameter(position: number): number {
    if (!this.parameterIndexes.has(position)) this.parameterIndexes.set(position, this.parameterIndexes.size);
    return this.parameterIndexes.get(position)!;
  }

  enterExpression(position: number): true {
    if (++this.nesting > maxNesting) throw this.tooDeep(position, `is nested more than ${maxNesting} deep`);
    return true;
  }

  /** Whether there was an expression. */
  leaveExpression(position: number, expression: Expression | null): boolean {
    this.nesting--;
    if (expression === null) return false;
    if (this.nesting === 0 && position > maxDepth && isTooDeep(expression)) {
      throw this.tooDeep(position - 1, `chains more than ${maxDepth} operators`);
    }
    return true;
  }

  refuse(position: number, feature: string, remedy?: string): never {
    throw notSupported(`${feature} (${this.placeOf(position)})`, remedy);
  }

  private tooDeep(position: number, problem: string): SqlError {
    return new SqlError(1436, "HY000", `The expression at ${this.placeOf(position)} ${problem}. Simplify it.`);
  }

  private placeOf(position: number): string {
    return placeOf(this.source, this.tokens[position]?.start ?? this.tokens.at(-1)!.end);
  }
}

function isTooDeep(expression: Expression): boolean {
  let level = childrenOf(expression);
  for (let depth = 0; level.length > 0; depth++) {
    if (depth >= maxDepth) return true;
    level = level.flatMap(childrenOf);
  }
  return false;
}
