import { SqlError } from "./sql-error.js";
import { readQuoted } from "./quoted-text.js";
import { syntaxError } from "./syntax-error.js";

export type TokenKind =
  /** A keyword or a name. */
  | "word"
  /** In backticks or after a dot, so never a keyword. */
  | "name"
  | "punctuation"
  | "string"
  | "number"
  | "hex"
  | "bits"
  | "introducer"
  | "userVariable"
  | "systemVariable";

export interface Token {
  readonly kind: TokenKind;
  /** Without quotes and escapes. */
  readonly value: string;
  readonly start: number;
  readonly end: number;
}

/** One statement. Its span takes in the version comments around its first and last token. */
export interface TokenRun {
  readonly tokens: readonly Token[];
  readonly start: number;
  readonly end: number;
}

/** Bounds the memory of one parse, which is some 170 bytes a token. */
export const maxTokens = 3_000_000;

/** Whether the server reads what a version comment holds. `version` is 0 where it names none. */
export type ReadsComment = (version: number, isForMariadb: boolean) => boolean;

/** Version comments for later releases are skipped. MariaDB's have six digits, so those are all later. */
const asMysql80: ReadsComment = (version) => version <= 80099;

const wordCharacter = String.raw`[\w$\u0080-\ufefe\uff00-\uffff]`;
const word = new RegExp(`${wordCharacter}+`, "y");
const number = new RegExp(String.raw`(?:\d+\.\d*|\.\d+)(?:e[+-]?\d+)?|\d+e[+-]?\d+|\d+(?!${wordCharacter})`, "iy");
const variableName = new RegExp(`(?:${wordCharacter}|\\.){1,256}`, "y");
const longOperator = /<=>|->>|<=|>=|<>|!=|<<|>>|&&|\|\||:=|->/y;
const lineComment = /(?:#|--(?![!-\uffff]))[^\r\n]*/y;
/** As in the mysql client, where no statement has begun a ruler of dashes needs no space to be a comment. */
const leadingLineComment = /(?:#|--)[^\r\n]*/y;
const versionComment = /\/\*M?!(\d{5,6})?/y;
const introducer = /^_(?:binary|utf8|utf8mb3|utf8mb4|latin1|ascii)$/i;

/** Gives the statements one at a time, so that a fault in one is met only after those before it. */
export function* tokenize(source: string, reads = asMysql80): Generator<TokenRun, void> {
  const lexer = new Lexer(source, reads);
  while (!lexer.atEnd) {
    const run = lexer.readStatement();
    if (run.tokens.length > 0) yield run;
  }
}

class Lexer {
  private at = 0;
  private tokens: Token[] = [];
  /** Where the version comment that we are in began. */
  private openComment: number | undefined;
  private start = 0;
  private end = 0;

  constructor(
    private readonly source: string,
    private readonly reads: ReadsComment,
  ) {}

  get atEnd(): boolean {
    return this.at >= this.source.length;
  }

  readStatement(): TokenRun {
    this.tokens = [];
    while (!this.atEnd) {
      if (this.skipBlank()) continue;
      if (this.source[this.at] === ";" && this.openComment === undefined) break;
      if (this.tokens.length === 0) this.start = this.openComment ?? this.at;
      this.readToken();
    }
    if (this.openComment !== undefined) this.fail("this comment is never closed", this.openComment);
    this.at++;
    return { tokens: this.tokens, start: this.start, end: this.end };
  }

  private skipBlank(): boolean {
    const character = this.source[this.at]!;
    if (character === " " || (character >= "\t" && character <= "\r") || character === "\ufeff") {
      this.at++;
      return true;
    }
    if (character === "#" || character === "-") {
      return this.skip(this.match(this.tokens.length === 0 ? leadingLineComment : lineComment));
    }
    if (character === "/") return this.skipCommentStart();
    return character === "*" && this.skipVersionCommentEnd();
  }

  private skipCommentStart(): boolean {
    if (this.source[this.at + 1] !== "*") return false;
    versionComment.lastIndex = this.at;
    const marker = versionComment.exec(this.source);
    if (marker && this.reads(Number(marker[1] ?? 0), marker[0][2] === "M")) {
      this.openComment ??= this.at;
      return this.skip(marker[0]);
    }
    const close = this.source.indexOf("*/", this.at + 2);
    if (close < 0) this.fail("this comment is never closed");
    this.at = close + 2;
    return true;
  }

  private skipVersionCommentEnd(): boolean {
    if (this.openComment === undefined || this.source[this.at + 1] !== "/") return false;
    this.at += 2;
    if (this.end > this.openComment) this.end = this.at;
    this.openComment = undefined;
    return true;
  }

  private readToken(): void {
    const character = this.source[this.at]!;
    if (character === "," || character === "(" || character === ")") return this.take("punctuation", character);
    if (character === "'" || character === '"') return this.takeQuoted("string", this.at);
    if (character === "`") return this.takeQuoted("name", this.at);
    if (character === "@") return this.readVariable();

    const qualified = this.followsQualifier();
    const mayBeNumber = character === "." ? !this.touchesName() : character >= "0" && character <= "9" && !qualified;
    const digits = mayBeNumber ? this.match(number) : undefined;
    if (digits) return this.take("number", digits);

    const text = this.match(word);
    if (!text) return this.take("punctuation", this.match(longOperator) ?? character);
    return qualified ? this.take("name", text) : this.readWord(text);
  }

  private followsQualifier(): boolean {
    const last = this.tokens.at(-1);
    return last?.value === "." && last.kind === "punctuation" && last.end === this.at;
  }

  private touchesName(): boolean {
    const last = this.tokens.at(-1);
    return last?.end === this.at && (last.kind === "word" || last.kind === "name");
  }

  private readWord(text: string): void {
    const end = this.at + text.length;
    if (text.length === 1 && this.source[end] === "'") {
      if (text === "x" || text === "X") return this.takeDigits("hex", /^[\da-f]*$/i, "pairs of hex digits");
      if (text === "b" || text === "B") return this.takeDigits("bits", /^[01]*$/, "only 0 and 1");
      if (text === "n" || text === "N") return this.push("introducer", "utf8mb3", end);
    }
    if (text[0] === "0" && /^0x[\da-fA-F]+$/.test(text)) {
      return this.push("hex", (text.length % 2 === 1 ? "0" : "") + text.slice(2), end);
    }
    if (text[0] === "0" && /^0b[01]+$/.test(text)) return this.push("bits", text.slice(2), end);
    if (text[0] === "_" && introducer.test(text)) return this.push("introducer", text.slice(1).toLowerCase(), end);
    this.take("word", text);
  }

  private readVariable(): void {
    const isSystem = this.source[this.at + 1] === "@";
    const nameStart = this.at + (isSystem ? 2 : 1);
    const kind = isSystem ? "systemVariable" : "userVariable";
    if (/['"`]/.test(this.source.charAt(nameStart))) return this.takeQuoted(kind, nameStart);
    const name = this.match(variableName, nameStart) ?? this.fail("expected a variable's name");
    this.push(kind, name, nameStart + name.length);
  }

  private takeDigits(kind: "hex" | "bits", allowed: RegExp, description: string): void {
    const { value, end } = this.quotedAt(this.at + 1);
    if (!allowed.test(value) || (kind === "hex" && value.length % 2 === 1)) this.fail(`expected ${description}`);
    this.push(kind, value, end);
  }

  private takeQuoted(kind: TokenKind, quote: number): void {
    const { value, end } = this.quotedAt(quote);
    this.push(kind, value, end);
  }

  private quotedAt(quote: number): { value: string; end: number } {
    return readQuoted(this.source, quote) ?? this.fail("this quote is never closed", quote);
  }

  private take(kind: TokenKind, text: string): void {
    this.push(kind, text, this.at + text.length);
  }

  private push(kind: TokenKind, value: string, end: number): void {
    if (this.tokens.length === maxTokens) {
      throw new SqlError(1153, "08S01", `The statement has more than ${maxTokens} tokens. Split it.`);
    }
    this.tokens.push({ kind, value, start: this.at, end });
    this.at = this.end = end;
  }

  private match(pattern: RegExp, at = this.at): string | undefined {
    pattern.lastIndex = at;
    return pattern.test(this.source) ? this.source.slice(at, pattern.lastIndex) : undefined;
  }

  private skip(text: string | undefined): boolean {
    this.at += text?.length ?? 0;
    return text !== undefined;
  }

  private fail(problem: string, at = this.at): never {
    throw syntaxError(this.source, at, problem);
  }
}
