// --ddl-only leaves data statements out. That must not lose the values which they would have carried elsewhere.
import type { Statement } from "../../engines/builtin/sql/ast.js";
import { type Token, tokenize } from "../../mysql-text/lexer.js";
import { describePlace, InputError, type Place } from "./read-text.js";

/** What a statement that is left out copies from. Told by its tokens, since the parser need not know it. */
interface Copy {
  readonly place: Place;
  target: string;
  /** Every name in it, so too many and never too few. */
  readonly tables: Set<string>;
  readonly columns: Set<string>;
  /** The columns that an UPDATE sets. */
  readonly written: Set<string>;
}

const modifiers = new Set(["low_priority", "high_priority", "delayed", "ignore", "into"]);

/** Is told of a history's statements in their order. */
export class LeftOutData {
  private copies: Copy[] = [];

  leaveOut(sql: string, place: Place): void {
    const [run] = tokenize(sql);
    const copy = run && copyIn(run.tokens, place);
    if (copy) this.copies.push(copy);
  }

  /** Refuses a statement that destroys what one that was left out would have read. */
  keep(statement: Statement, place: Place): void {
    if (statement.kind === "dropTable") this.dropTables(statement.tables, place);
    if (statement.kind === "truncateTable") this.dropTables([statement.table], place);
    if (statement.kind === "renameTable") statement.renames.forEach(({ from, to }) => this.rename(from.name, to.name));
    if (statement.kind !== "alterTable") return;
    const table = statement.table.name.toLowerCase();
    for (const clause of statement.clauses) {
      if (clause.kind === "renameTo") this.rename(table, clause.to.name);
      if (clause.kind === "renameColumn") this.renameColumn(table, clause.name, clause.to);
      if (clause.kind === "modifyColumn") this.renameColumn(table, clause.name, clause.column.name);
      if (clause.kind === "dropColumn") this.dropColumn(table, clause.name.toLowerCase(), place);
    }
  }

  private dropTables(tables: readonly { readonly name: string }[], place: Place): void {
    const names = tables.map(({ name }) => name.toLowerCase());
    // The copied values would have gone with their table.
    this.copies = this.copies.filter(({ target }) => !names.includes(target));
    for (const name of names) {
      const copy = this.copies.find(({ tables }) => tables.has(name));
      if (copy) throw loss(copy, name, place);
    }
  }

  private dropColumn(table: string, column: string, place: Place): void {
    this.copies = this.copies.filter(
      ({ target, written }) => !(target === table && written.delete(column) && written.size === 0),
    );
    const copy = this.copies.find(
      ({ tables, columns }) => tables.has(table) && (columns.has(column) || columns.has("*")),
    );
    if (copy) throw loss(copy, `${table}.${column}`, place);
  }

  private rename(from: string, to: string): void {
    for (const copy of this.copies) {
      replace(copy.tables, from, to);
      if (copy.target === from.toLowerCase()) copy.target = to.toLowerCase();
    }
  }

  private renameColumn(table: string, from: string, to: string): void {
    for (const copy of this.copies) {
      if (copy.tables.has(table)) replace(copy.columns, from, to);
      if (copy.target === table) replace(copy.written, from, to);
    }
  }
}

function replace(names: Set<string>, from: string, to: string): void {
  if (names.delete(from.toLowerCase())) names.add(to.toLowerCase());
}

function copyIn(tokens: readonly Token[], place: Place): Copy | undefined {
  const words = tokens.map(({ kind, value }) => (/^(word|name|punctuation)$/.test(kind) ? value.toLowerCase() : ""));
  const verb = words.findIndex((word) => ["update", "insert", "replace"].includes(word));
  if (verb !== 0 && (verb < 0 || words[0] !== "with")) return undefined;
  const isUpdate = words[verb] === "update";
  const select = words.findIndex((word) => word === "select" || word === "table");
  if (!isUpdate && select < 0) return undefined;

  const targetAt = words.findIndex((word, at) => at > verb && !modifiers.has(word));
  const target = words[words[targetAt + 1] === "." ? targetAt + 2 : targetAt] ?? "";
  const written = isUpdate ? assignedIn(words) : new Set<number>();
  const read = words.filter((word, at) => {
    if (word === "*") return ["select", "distinct", ".", ","].includes(words[at - 1]!);
    return isUpdate ? !written.has(at) : at >= select;
  });
  const writtenNames = new Set(words.filter((_, at) => written.has(at)));
  return { place, target, tables: new Set(read), columns: new Set(read), written: writtenNames };
}

/** The positions of the columns left of the equals signs of an UPDATE's SET. */
function assignedIn(words: readonly string[]): Set<number> {
  const positions = new Set<number>();
  let [depth, expected] = [0, false];
  for (const [at, word] of words.entries()) {
    if (word === "(" || word === ")") depth += word === "(" ? 1 : -1;
    if (depth > 0) continue;
    if (word === "set" || (word === "," && positions.size > 0)) expected = true;
    if (word === "=" && expected) positions.add(at - 1);
    if (word === "=") expected = false;
  }
  return positions;
}

function loss(copy: Copy, what: string, place: Place): InputError {
  const cause = `This destroys ${what}, and --ddl-only leaves out ${describePlace(copy.place)}, which reads it.`;
  const remedy =
    "Import the migrations up to that statement, run it with a MySQL client, and then remove it from its file.";
  return new InputError(place, `${cause} The values would be lost. ${remedy}`);
}
