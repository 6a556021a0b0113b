// Reads a change with PostgreSQL's own grammar. The tree only classifies: what runs is the user's text.
import { createHash } from "node:crypto";
import { hasSqlDetails, loadModule, type Node, parseSync, type RawStmt, scanSync } from "libpg-query";
import type { ChangeRequest } from "../../../change/change.js";
import { PlacedError } from "../../../change/errors.js";
import type { ChangeStatement, Scope } from "../../../change/job.js";
import { maxChangeBytes, maxStatementsPerChange, pastLimit } from "../../../change/limits.js";
import { errorAt, type Place, placeAfter } from "../../server/place.js";
import type { Written } from "./place.js";
import { isInert, kindOf, relationsIn, whyRefused } from "./tree.js";

await loadModule();

/** Offsets count the bytes of the whole change, as do the locations in a tree. */
export interface Token {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

export interface Statement extends Written {
  readonly node: Node;
  /** Without comments. */
  readonly tokens: readonly Token[];
  /** Of the whole change. */
  readonly bytes: Buffer;
}

const top: Place = { line: 1, column: 1 };

/** A change is read when it is admitted, and again for each of its stages. */
let latest: { readonly sql: string; readonly statements: Statement[] } | undefined;

/** Throws `PlacedError` if any statement could never run. */
export function readStatements(sql: string): Statement[] {
  if (latest?.sql !== sql) latest = { sql, statements: readAnew(sql) };
  return latest.statements;
}

/** A statement that is no part of a change's text. */
export function readAlone(sql: string): Statement {
  return readAnew(sql)[0]!;
}

function readAnew(sql: string): Statement[] {
  const bytes = Buffer.from(sql);
  if (bytes.length > maxChangeBytes)
    throw new PlacedError("54000", pastLimit(`${bytes.length} bytes of SQL`, maxChangeBytes));
  const text = sql.replace(/^\ufeff/, "");
  const trees = treesOf(text);
  if (trees.length === 0) throw new PlacedError("42601", "The change holds no statement. Give it SQL to run.");
  if (trees.length > maxStatementsPerChange) {
    throw new PlacedError("54000", pastLimit(`${trees.length} statements`, maxStatementsPerChange));
  }
  return split(Buffer.from(text), trees);
}

function split(bytes: Buffer, trees: readonly RawStmt[]): Statement[] {
  const all = tokensOf(bytes);
  let [place, offset, next] = [top, 0, 0];
  return trees.map(({ stmt, stmt_location: start = 0, stmt_len: length = bytes.length }, at) => {
    const tokens: Token[] = [];
    for (; next < all.length && all[next]!.start < start + length; next++) {
      if (all[next]!.start >= start) tokens.push(all[next]!);
    }
    place = placeAfter(place, bytes.toString("utf8", offset, (offset = tokens[0]!.start)));
    const own = { ...place, statement: trees.length > 1 ? at + 1 : undefined };
    const refusal = whyRefused(stmt!);
    if (refusal) throw errorAt(own, "0A000", refusal);
    return { node: stmt!, tokens, bytes, place: own, sql: bytes.toString("utf8", offset, tokens.at(-1)!.end) };
  });
}

function treesOf(text: string): RawStmt[] {
  const zero = text.indexOf("\0");
  if (zero >= 0)
    throw errorAt(placeAfter(top, text.slice(0, zero)), "22021", "SQL cannot hold a zero byte. Remove it.");
  try {
    return text.trim() === "" ? [] : (parseSync(text).stmts ?? []);
  } catch (error) {
    if (!hasSqlDetails(error)) throw new PlacedError("54001", "The SQL is nested too deeply to be read. Simplify it.");
    const before = [...text].slice(0, error.sqlDetails?.cursorPosition).join("");
    const hint = text[before.length] === "\\" ? ". psql's backslash commands are not SQL: remove it" : "";
    throw errorAt(placeAfter(top, before), "42601", error.message + hint);
  }
}

function tokensOf(bytes: Buffer): Token[] {
  // The scanner writes control characters into its JSON as they are.
  const printable = bytes.map((byte) => (byte < 0x20 && byte !== 0x0a && byte !== 0x0d ? 0x20 : byte));
  return scanSync(Buffer.from(printable).toString())
    .tokens.filter(({ tokenName }) => !tokenName.endsWith("_COMMENT"))
    .map(({ start, end }) => ({ start, end, text: bytes.toString("utf8", start, end) }));
}

export function statementsOf({ sql, database }: Pick<ChangeRequest, "sql" | "database">): ChangeStatement[] {
  const statements = readStatements(sql);
  // They may all commit together, so the first waits for whatever any of them would.
  const scopes = scopesOf(statements);
  return statements.map((statement, at) => ({
    sql: statement.sql,
    line: statement.place.line,
    database,
    scopes: at === 0 || scopes.length <= maxScopes ? scopes : [everything],
    type: kindOf(statement.node),
    startingState: "DropStmt" in statement.node ? "Public" : "Absent",
    fingerprint: fingerprintOf(statement, database),
  }));
}

const everything: Scope = { database: "" };
const maxScopes = 16;

/** Schemas are left out, as the text does not say which one an unqualified name is in. */
function scopesOf(statements: readonly Statement[]): Scope[] {
  const tables = new Set<string>();
  for (const { node } of statements.filter(({ node }) => !isInert(node))) {
    if (!("AlterTableStmt" in node || "IndexStmt" in node || "CreateStmt" in node)) return [everything];
    for (const { relname } of relationsIn(node)) tables.add(relname!);
  }
  return [...tables].map((table) => ({ ...everything, table }));
}

/** Comments, spacing and the case of what is not quoted make no difference. */
export function fingerprintOf({ tokens }: Statement, database: string | undefined): string {
  const words = tokens.map(({ text }) =>
    /^[a-z_][\w$]*$/i.test(text) ? text.toLowerCase() : text.replaceAll("\r\n", "\n"),
  );
  return createHash("sha256")
    .update(JSON.stringify([database, words]))
    .digest("hex");
}
