// Divides a change into statements as the mysql client does. What runs is the user's own text.
import { createHash } from "node:crypto";
import type { ChangeRequest } from "../../../change/change.js";
import { PlacedError } from "../../../change/errors.js";
import type { ChangeStatement, Scope } from "../../../change/job.js";
import { maxChangeBytes, maxStatementsPerChange, pastLimit } from "../../../change/limits.js";
import { splitMysql } from "../../../mysql-text/split.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { errorAt, type Place, placeAfter } from "../../server/place.js";
import type { Dialect } from "../connection/session.js";
import { type Meaning, meaningOf } from "./meaning.js";
import { unitsOf } from "./units.js";
import { Words } from "./words.js";

export interface Statement {
  readonly sql: string;
  readonly place: Place;
  readonly words: Words;
  readonly meaning: Meaning;
}

const top: Place = { line: 1, column: 1 };

/** A change is read again for each of its statements. */
let latest: { readonly key: string; readonly statements: Statement[] } | undefined;

/** Throws `PlacedError` if any statement could never run. */
export function readStatements(sql: string, dialect?: Dialect): Statement[] {
  const key = JSON.stringify(dialect) + sql;
  if (latest?.key !== key) latest = { key, statements: readAnew(sql, dialect) };
  return latest.statements;
}

function readAnew(sql: string, dialect: Dialect | undefined): Statement[] {
  const bytes = Buffer.byteLength(sql);
  if (bytes > maxChangeBytes) throw new PlacedError("54000", pastLimit(`${bytes} bytes of SQL`, maxChangeBytes));
  // The client does the same, inside strings and routines too.
  const text = sql.replace(/^\ufeff/, "").replaceAll("\r\n", "\n");
  const spans = splitMysql(text).filter(({ delimiter }) => delimiter !== "\n");
  if (spans.length === 0) throw new PlacedError("42000", "The change holds no statement. Give it SQL to run.");
  if (spans.length > maxStatementsPerChange)
    throw new PlacedError("54000", pastLimit(`${spans.length} statements`, maxStatementsPerChange));
  let [place, offset] = [top, 0];
  return spans.map(({ start, end, delimiter }, at) => {
    place = placeAfter(place, text.slice(offset, (offset = start)));
    const own = { ...place, statement: spans.length > 1 ? at + 1 : undefined };
    return statementAt(own, text.slice(start, end - delimiter.length).trimEnd(), dialect);
  });
}

export function statementAt(place: Place, sql: string, dialect: Dialect | undefined): Statement {
  let words;
  try {
    words = Words.of(sql, dialect);
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    throw errorAt(place, error.sqlState, error.message.replace(/ at line \d+, column \d+/, ""), undefined, error.code);
  }
  if (hasReturnInComment(words))
    throw errorAt(place, "42000", "To the server, a carriage return does not end a comment. Put a line feed after it.");
  const meaning = meaningOf(words.part(0));
  if (meaning.kind === "refused") throw errorAt(place, "42000", meaning.why, undefined, 1235);
  return { sql, place, words, meaning };
}

/** The lexer would take what follows it for SQL. */
function hasReturnInComment({ source, tokens }: Words): boolean {
  const gapBefore = (at: number): string[] => source.slice(tokens[at - 1]?.end ?? 0, tokens[at]!.start).split("\n");
  const isCut = (line: string): boolean => /#|--/.test(line.slice(0, Math.max(0, line.lastIndexOf("\r"))));
  return source.includes("\r") && tokens.some((_, at) => isCut(gapBefore(at).at(-1)!));
}

export function statementsOf({ sql, database }: Pick<ChangeRequest, "sql" | "database">): ChangeStatement[] {
  const statements = readStatements(sql);
  unitsOf(statements);
  return statements.map((statement) => ({
    sql: statement.sql,
    line: statement.place.line,
    database,
    scopes: scopesOf(statement),
    type: `${statement.words.wordAt(0)} ${statement.words.wordAt(1)}`.trim(),
    startingState: statement.words.wordAt(0) === "DROP" ? "Public" : "Absent",
    fingerprint: fingerprintOf(statement, database),
  }));
}

const everything: Scope = { database: "" };

/** Databases are left out, as the text does not say which one an unqualified name is in. */
function scopesOf({ meaning }: Statement): Scope[] {
  if (meaning.kind !== "alter" || meaning.alteration.newName || meaning.alteration.isOpaque) return [everything];
  const { table, parents } = meaning.alteration;
  return [table, ...parents].map(({ name }) => ({ ...everything, table: name }));
}

/** Comments, spacing and the case of what is not quoted make no difference. */
export function fingerprintOf({ words }: Statement, database: string | undefined): string {
  const tokens = words.tokens.map(({ kind, value }) => (kind === "word" ? value.toLowerCase() : [kind, value]));
  return createHash("sha256")
    .update(JSON.stringify([database, tokens]))
    .digest("hex");
}
