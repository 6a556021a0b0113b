// What a statement in MySQL's dialect drops or renames, as far as its tokens tell.
import { type Token, tokenize } from "./lexer.js";

export interface NamedTable {
  readonly database: string | undefined;
  readonly table: string;
  /** As it is written. */
  readonly text: string;
}

export type Clause = { readonly text: string; readonly tokens: readonly Token[] } & (
  | { readonly kind: "dropColumn" | "renameColumn" | "dropOther"; readonly name: string }
  | { readonly kind: "renameTable" | "hint" | "other" }
);

export type Removing =
  | { readonly kind: "dropDatabase"; readonly name: string }
  | { readonly kind: "dropTables" | "renameTables"; readonly tables: readonly NamedTable[] }
  | { readonly kind: "alter"; readonly table: NamedTable; readonly head: string; readonly clauses: readonly Clause[] }
  | { readonly kind: "dropIndex"; readonly name: string }
  | { readonly kind: "other" };

export function tokensOf(sql: string): Token[] {
  return [...tokenize(sql)].flatMap(({ tokens }) => tokens);
}

export class Cursor {
  constructor(
    private readonly sql: string,
    readonly tokens: readonly Token[],
    public at = 0,
  ) {}

  /** Moves past the first of these phrases that comes next. */
  takes(...phrases: string[]): boolean {
    return phrases.some((phrase) => {
      const words = phrase.split(" ");
      const isNext = words.every((word, ahead) => {
        const token = this.tokens[this.at + ahead];
        return (token?.kind === "word" || token?.kind === "punctuation") && token.value.toUpperCase() === word;
      });
      if (isNext) this.at += words.length;
      return isNext;
    });
  }

  name(): string {
    return this.tokens[this.at++]?.value ?? "";
  }

  table(): NamedTable {
    const [start, first] = [this.at, this.name()];
    const [database, table] = this.takes(".") ? [first, this.name()] : [undefined, first];
    return { database, table, text: textOf(this.sql, this.tokens.slice(start, this.at)) };
  }

  /** The rest, divided at the commas that stand in no brackets. */
  lists(): Cursor[] {
    const lists: Token[][] = [[]];
    let depth = 0;
    for (const token of this.tokens.slice(this.at)) {
      const mark = token.kind === "punctuation" ? token.value : "";
      depth += Number(mark === "(") - Number(mark === ")");
      if (mark === "," && depth === 0) lists.push([]);
      else lists.at(-1)!.push(token);
    }
    return lists.map((tokens) => new Cursor(this.sql, tokens));
  }
}

/** Token by token, as a version comment may open before the first or close after the last. */
function textOf(sql: string, tokens: readonly Token[]): string {
  const gap = (at: number): string => (at > 0 && tokens[at - 1]!.end < tokens[at]!.start ? " " : "");
  return tokens.map(({ start, end }, at) => gap(at) + sql.slice(start, end)).join("");
}

export function removingOf(sql: string): Removing {
  const cursor = new Cursor(sql, tokensOf(sql));
  const tables = (): NamedTable[] => {
    cursor.takes("IF EXISTS");
    return cursor.lists().map((list) => list.table());
  };
  if (cursor.takes("DROP DATABASE", "DROP SCHEMA")) return { kind: "dropDatabase", name: tables()[0]!.table };
  if (cursor.takes("DROP INDEX")) return { kind: "dropIndex", name: tables()[0]!.table };
  if (cursor.takes("DROP TABLE", "DROP TABLES")) return { kind: "dropTables", tables: tables() };
  if (cursor.takes("RENAME TABLE", "RENAME TABLES")) return { kind: "renameTables", tables: tables() };
  if (!cursor.takes("ALTER")) return { kind: "other" };
  while (cursor.takes("ONLINE", "IGNORE"));
  if (!cursor.takes("TABLE")) return { kind: "other" };
  cursor.takes("IF EXISTS");
  const table = cursor.table();
  if (cursor.takes("WAIT")) cursor.name();
  cursor.takes("NOWAIT");
  const head = textOf(sql, cursor.tokens.slice(0, cursor.at));
  return { kind: "alter", table, head, clauses: cursor.lists().map((list) => clauseOf(sql, list)) };
}

function clauseOf(sql: string, cursor: Cursor): Clause {
  const own = { tokens: cursor.tokens, text: textOf(sql, cursor.tokens) };
  const name = (): string => {
    cursor.takes("IF EXISTS");
    return cursor.name();
  };
  if (cursor.takes("ALGORITHM", "LOCK")) return { ...own, kind: "hint" };
  if (cursor.takes("DROP PRIMARY", "DROP PARTITION", "DROP SYSTEM VERSIONING", "DROP PERIOD FOR"))
    return { ...own, kind: "other" };
  if (cursor.takes("DROP INDEX", "DROP KEY", "DROP FOREIGN KEY", "DROP CHECK", "DROP CONSTRAINT"))
    return { ...own, kind: "dropOther", name: name() };
  if (cursor.takes("DROP COLUMN", "DROP")) return { ...own, kind: "dropColumn", name: name() };
  if (cursor.takes("RENAME COLUMN", "CHANGE COLUMN", "CHANGE")) {
    const old = name();
    cursor.takes("TO");
    const isSame = cursor.name().toLowerCase() === old.toLowerCase();
    return isSame ? { ...own, kind: "other" } : { ...own, kind: "renameColumn", name: old };
  }
  const renamesTable = !cursor.takes("RENAME INDEX", "RENAME KEY") && cursor.takes("RENAME");
  return { ...own, kind: renamesTable ? "renameTable" : "other" };
}
