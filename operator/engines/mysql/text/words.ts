// A cursor over tokens. The server parses the SQL, and this reads only as much as a plan must know.
import { type ReadsComment, type Token, tokenize } from "../../../mysql-text/lexer.js";
import type { Dialect } from "../connection/session.js";

/** A name as it is written, which may leave its database out. */
export interface WrittenName {
  readonly database: string | undefined;
  readonly name: string;
}

/** MariaDB skips what is meant for MySQL 5.7 and later. With no dialect, every version comment is read. */
function commentsOf(dialect: Dialect | undefined): ReadsComment {
  return (version, isForMariadb) => {
    if (!dialect) return true;
    if (!dialect.isMariadb) return !isForMariadb && version <= dialect.version;
    return version <= dialect.version && (isForMariadb || version < 50_700 || version > 99_999);
  };
}

export class Words {
  /** The next token. */
  at = 0;

  constructor(
    readonly source: string,
    readonly tokens: readonly Token[],
  ) {}

  /** Without its semicolons. Throws `SqlError` at a quote or a comment that is never closed. */
  static of(source: string, dialect?: Dialect): Words {
    return new Words(
      source,
      [...tokenize(source, commentsOf(dialect))].flatMap(({ tokens }) => tokens),
    );
  }

  get isOver(): boolean {
    return this.at >= this.tokens.length;
  }

  /** A keyword in capitals, or punctuation. Empty for anything else. */
  wordAt(at: number): string {
    const token = this.tokens[at];
    return token?.kind === "word" || token?.kind === "punctuation" ? token.value.toUpperCase() : "";
  }

  /** Whether these come next. Each may offer several, as in "INDEX|KEY". */
  sees(...wanted: readonly string[]): boolean {
    return wanted.every((choices, ahead) => choices.split("|").includes(this.wordAt(this.at + ahead)));
  }

  /** Moves past them if they come next. */
  takes(...wanted: readonly string[]): boolean {
    const isThere = this.sees(...wanted);
    if (isThere) this.at += wanted.length;
    return isThere;
  }

  takeName(): string | undefined {
    const name = this.nameAt(this.at);
    if (name !== undefined) this.at++;
    return name;
  }

  /** Double quotes make a name under ANSI_QUOTES. Under any other mode the server refuses them where one belongs. */
  nameAt(at: number): string | undefined {
    const token = this.tokens[at];
    const isName =
      token?.kind === "word" ||
      token?.kind === "name" ||
      (token?.kind === "string" && this.source[token.start] === '"');
    return isName ? token.value : undefined;
  }

  takeQualified(): WrittenName | undefined {
    const first = this.takeName();
    if (first === undefined) return undefined;
    return this.takes(".") ? { database: first, name: this.takeName() ?? "" } : { database: undefined, name: first };
  }

  /** Reads `(a, b)`. */
  takeNames(): string[] {
    const names: string[] = [];
    while (this.takes("(|,")) names.push(this.takeName() ?? "");
    this.takes(")");
    return names;
  }

  /** The first of these words from here on that is in no brackets, or the end. */
  find(choices: string): number {
    const wanted = choices.split("|");
    for (let at = this.at, depth = 0; at < this.tokens.length; at++) {
      const word = this.wordAt(at);
      if (depth === 0 && wanted.includes(word)) return at;
      depth += word === "(" ? 1 : word === ")" ? -1 : 0;
    }
    return this.tokens.length;
  }

  /** Where these follow each other, at any depth. */
  placesOf(...wanted: readonly string[]): number[] {
    const cursor = this.from(0);
    return this.tokens.flatMap((_, at) => ((cursor.at = at), cursor.sees(...wanted) ? at : []));
  }

  has(...wanted: readonly string[]): boolean {
    return this.placesOf(...wanted).length > 0;
  }

  /** Every token that could be a name, in lower case. */
  get names(): string[] {
    return this.tokens.flatMap((_, at) => this.nameAt(at)?.toLowerCase() ?? []);
  }

  part(from: number, to?: number): Words {
    return new Words(this.source, this.tokens.slice(from, to));
  }

  /** Another cursor, which copies nothing. */
  from(at: number): Words {
    return Object.assign(new Words(this.source, this.tokens), { at });
  }

  /** The rest, divided at commas that are in no brackets. */
  list(): Words[] {
    const parts: Words[] = [];
    for (const rest = this.part(this.at); !rest.isOver;) {
      const end = rest.find(",");
      parts.push(rest.part(rest.at, end));
      rest.at = end + 1;
    }
    return parts;
  }

  /** Put together anew, with no comment that could swallow what is added to it. */
  text(from = 0, to = this.tokens.length): string {
    const tokens = this.tokens.slice(from, to);
    return tokens
      .map(({ start, end }, at) => (at > 0 && tokens[at - 1]!.end < start ? " " : "") + this.source.slice(start, end))
      .join("");
  }
}
