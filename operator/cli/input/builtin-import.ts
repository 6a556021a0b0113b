// The built-in engine's changes hold DDL alone.
import { isDdl } from "../../engines/builtin/sql/ast.js";
import type { ParsedStatement } from "../../engines/builtin/sql/parse.js";
import { countLineBreaks } from "../../mysql-text/syntax-error.js";
import { excerpt } from "../terminal/text.js";
import { splitMysql } from "../../mysql-text/split.js";
import { ChangeNames, nameOfRun, runsOf } from "./change-names.js";
import { blanked } from "./dialects/dialect.js";
import type { ImportOptions, ImportPart } from "./import-migrations.js";
import { LeftOutData } from "./left-out-data.js";
import { partName } from "./names.js";
import { changesOf } from "./read-script.js";
import { describePlace, InputError, interpretFile, type Place } from "./read-text.js";
import { builtinText, type FileChange, firstWithoutDatabase, placeOfStatement, splitSqlFile } from "./script.js";
import type { Migration } from "./tools/tool.js";

type Warn = (message: string) => void;

/** Known by their first word, as the parser knows only those that the engine can run. */
const dataStatement = /^(insert|update|delete|replace|select|with|call|do|load)\b/i;

/** `past` has the SQL of the changes that were imported before, by name and oldest first. */
export async function builtinParts(
  migrations: readonly Migration[],
  options: ImportOptions,
  past: ReadonlyMap<string, string>,
  warn: Warn,
): Promise<ImportPart[]> {
  const names = new ChangeNames("builtin", options.namePrefix);
  const leftOut = new LeftOutData();
  const parts: (FileChange & ImportPart)[] = [];
  for (const migration of migrations) {
    const changes = await interpretFile(migration, (text) => {
      const name = (): string => names.claim(migration);
      return ddlOf(migration.file, builtinText(migration.up(text)), name, leftOut, options, warn);
    });
    const { file, isRepeatable } = migration;
    if (changes.length === 0) warn(`${file} is left out: it holds no DDL.`);
    parts.push(...(isRepeatable ? asRun(changes, past) : changes).map((change) => ({ ...change, isRepeatable })));
  }
  warnOfMissingDatabase(parts, warn);
  return parts;
}

function ddlOf(
  file: string,
  whole: string,
  name: () => string,
  leftOut: LeftOutData,
  { database, ddlOnly }: ImportOptions,
  warn: Warn,
): FileChange[] {
  const omit = (sql: string, place: Place): void => {
    const start = excerpt(sql, 50);
    if (!ddlOnly) {
      const remedy = "For PostgreSQL or MySQL, pass --engine. Else leave such statements out with --ddl-only.";
      throw new InputError(place, `The built-in engine's changes hold DDL alone, not "${start}". ${remedy}`);
    }
    leftOut.leaveOut(sql, place);
    warn(`${describePlace(place)} is left out: ${start}`);
  };
  const { text, data } = withoutData(whole);
  let passed = 0;
  const omitDataBefore = (offset: number): void => {
    for (let next = data[passed]; next && next.before <= offset; next = data[++passed]) {
      omit(next.sql, { file, line: next.line });
    }
  };
  let position = 0;
  const keep = ({ statement, line, text: sql }: ParsedStatement): boolean => {
    omitDataBefore(position++);
    if (isDdl(statement)) leftOut.keep(statement, { file, line });
    // DDL commits by itself, so these have no meaning around it.
    else if (statement.kind !== "begin" && statement.kind !== "commit") omit(sql, { file, line });
    return isDdl(statement);
  };
  const changes = changesOf(splitSqlFile({ file, name, text, database, keep, isAbridged: data.length > 0 }));
  omitDataBefore(Infinity);
  return changes;
}

interface DataStatement {
  readonly sql: string;
  readonly line: number;
  /** How many statements other than USE stay ahead of it. */
  readonly before: number;
}

function withoutData(whole: string): { text: string; data: DataStatement[] } {
  const data: DataStatement[] = [];
  let [text, copiedTo, line, before] = ["", 0, 1, 0];
  for (const { start, end, delimiter } of splitMysql(whole)) {
    const sql = whole.slice(start, end - delimiter.length);
    if (!dataStatement.test(sql)) {
      before += Number(!/^(use\b|\/\*M?!\d{6})/i.test(sql));
      continue;
    }
    line += countLineBreaks(whole, copiedTo, start);
    data.push({ sql, line, before });
    line += countLineBreaks(whole, start, end);
    text += whole.slice(copiedTo, start) + blanked(whole.slice(start, end));
    copiedTo = end;
  }
  return { text: text + whole.slice(copiedTo), data };
}

/** A repeatable migration's first text has the bare name, under which it may have run already. */
function asRun(changes: FileChange[], past: ReadonlyMap<string, string>): FileChange[] {
  const bare = changes[0]?.name ?? "";
  const pastNames = [...past.keys()];
  const isFirstText = !past.has(bare) || changes.every(({ name, spec }) => past.get(name) === spec.sql);
  if (isFirstText && runsOf(bare, pastNames).length === 0) return changes;
  const name = nameOfRun(bare, changes.map(({ spec }) => spec.sql).join(""), pastNames);
  return changes.map((change, at) => ({ ...change, name: partName(name, at) }));
}

/** It is no error, as an overlay may yet set `spec.database`. */
function warnOfMissingDatabase(changes: readonly FileChange[], warn: Warn): void {
  for (const change of changes) {
    const position = firstWithoutDatabase(change);
    if (position === undefined) continue;
    return warn(
      `${describePlace(placeOfStatement(change, position))} names no database, and would fail. Pass --database.`,
    );
  }
}
