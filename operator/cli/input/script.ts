// What a set of files asks for: schema changes and, from SQL files, the other statements between them.
import { maxChangeBytes, maxStatementsPerChange } from "../../change/limits.js";
import { scopesOf } from "../../engines/builtin/ddl/scopes.js";
import type { SchemaChangeSpec } from "../../kube/resources/schema-change.js";
import { SqlError } from "../../mysql-text/sql-error.js";
import { isDdl } from "../../engines/builtin/sql/ast.js";
import { parse, type ParsedStatement } from "../../engines/builtin/sql/parse.js";
import { splitMysql } from "../../mysql-text/split.js";
import { joined, terminated } from "./dialects/dialect.js";
import { withSemicolons } from "./dialects/mysql.js";
import type { ChangeManifest } from "./manifests.js";
import { partName } from "./names.js";
import { InputError, type Place } from "./read-text.js";
import type { Piece } from "./tools/tool.js";

export interface FileChange {
  readonly kind: "change";
  readonly name: string;
  readonly namespace?: string | undefined;
  /** A change from a SQL file names no cluster. */
  readonly spec: Pick<SchemaChangeSpec, "sql"> & Partial<SchemaChangeSpec>;
  readonly place: Place;
  /** Those that are DDL, with their lines counted in the file. */
  readonly statements: readonly ParsedStatement[];
}

/** Statements that no SchemaChange can hold, such as INSERT and SET. */
export interface DataBlock {
  readonly kind: "data";
  readonly name: string;
  readonly database: string | undefined;
  readonly place: Place;
  readonly statements: readonly ParsedStatement[];
}

export type ScriptPart = FileChange | DataBlock;

const noDatabaseSelected = 1046;

export function placeOfStatement(part: ScriptPart, position: number): Place {
  return { file: part.place.file, line: part.statements[position]?.line ?? part.place.line };
}

/** The position of the first statement that needs a default database, and has none. */
export function firstWithoutDatabase({ spec }: FileChange): number | undefined {
  if (spec.database !== undefined) return undefined;
  for (const [position, { statement }] of parse(spec.sql).entries()) {
    if (!isDdl(statement)) return undefined;
    try {
      scopesOf(statement, undefined);
    } catch (error) {
      if (error instanceof SqlError && error.code === noDatabaseSelected) return position;
    }
  }
  return undefined;
}

export function changeOfManifest({ name, namespace, spec, place }: ChangeManifest): FileChange {
  const parsed = parseOrExplain(spec.sql, (error) => new InputError(place, `In spec.sql: ${error.message}`));
  const statements = parsed
    .filter(({ statement }) => statement.kind !== "use")
    .map((each) => ({ ...each, line: each.line + (place.line ?? 1) - 1 }));
  if (statements.length === 0) throw new InputError(place, "spec.sql holds no statement.");
  const stranger = statements.find(({ statement }) => !isDdl(statement));
  if (stranger) {
    const message = "A SchemaChange holds DDL alone. Send this statement through a MySQL client.";
    throw new InputError({ file: place.file, line: stranger.line }, message);
  }
  return { kind: "change", name, namespace, spec, place, statements };
}

/** The text that the built-in engine's parser is to read. */
export function builtinText(pieces: readonly Piece[]): string {
  return joined(
    terminated(
      pieces.map((piece) => ({ ...piece, text: withSemicolons(piece.text) })),
      splitMysql,
    ),
  );
}

export interface SqlFile {
  readonly file: string;
  /** Asked only for the kinds of part that the file has. */
  readonly name: (kind: ScriptPart["kind"]) => string;
  readonly text: string;
  /** Statements were taken out of the text, so its comments may speak of what is not there. */
  readonly isAbridged?: boolean | undefined;
  readonly database: string | undefined;
  /** Statements for which it answers false are dropped. */
  readonly keep?: ((statement: ParsedStatement) => boolean) | undefined;
}

interface Run {
  readonly isDdl: boolean;
  readonly database: string | undefined;
  readonly statements: ParsedStatement[];
  bytes: number;
}

/** Each run of DDL becomes a change. The first is called `name`, the second `name.2`, and so on; data blocks likewise. */
export function splitSqlFile(source: SqlFile): ScriptPart[] {
  const { file, name, text } = source;
  const parsed = parseOrExplain(text, (error) => new InputError({ file, line: lineNamedBy(error) }, error.message));
  const counts = { change: 0, data: 0 };
  const nextName = (kind: ScriptPart["kind"]): string => partName(name(kind), counts[kind]++);
  return runsOf(parsed, source).map(({ isDdl, database, statements }): ScriptPart => {
    const place = { file, line: statements[0]?.line };
    if (!isDdl) return { kind: "data", name: nextName("data"), database, place, statements };
    const keepsComments =
      !source.isAbridged && statements.length === parsed.length && Buffer.byteLength(text) < maxChangeBytes;
    const sql = keepsComments ? `${text.trim()}\n` : statements.map((each) => `${each.text};\n`).join("");
    if (Buffer.byteLength(sql) > maxChangeBytes) {
      throw new InputError(place, `A DDL statement may have ${maxChangeBytes / 1024} KiB at most. Split it.`);
    }
    return { kind: "change", name: nextName("change"), spec: { sql, database }, place, statements };
  });
}

function runsOf(parsed: readonly ParsedStatement[], { database, keep }: SqlFile): Run[] {
  const runs: Run[] = [];
  for (const each of parsed) {
    if (each.statement.kind === "use") {
      database = each.statement.database;
    } else if (keep?.(each) ?? true) {
      const run: Run = {
        isDdl: isDdl(each.statement),
        database,
        statements: [each],
        bytes: Buffer.byteLength(each.text) + 2,
      };
      const last = runs.at(-1);
      if (last && canJoin(last, run)) {
        last.statements.push(each);
        last.bytes += run.bytes;
      } else {
        runs.push(run);
      }
    }
  }
  return runs;
}

function canJoin(run: Run, next: Run): boolean {
  if (run.isDdl !== next.isDdl || run.database !== next.database) return false;
  return !run.isDdl || (run.statements.length < maxStatementsPerChange && run.bytes + next.bytes <= maxChangeBytes);
}

function parseOrExplain(sql: string, explain: (error: SqlError) => InputError): ParsedStatement[] {
  try {
    return parse(sql);
  } catch (error) {
    throw error instanceof SqlError ? explain(error) : error;
  }
}

function lineNamedBy(error: SqlError): number | undefined {
  const line = /line (\d+), column \d+/.exec(error.message)?.[1];
  return line === undefined ? undefined : Number(line);
}
