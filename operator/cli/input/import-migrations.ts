import { apiVersion } from "../../kube/objects.js";
import { objectName } from "../../kube/resources/fields.js";
import { isDdl } from "../../engines/builtin/sql/ast.js";
import type { ParsedStatement } from "../../engines/builtin/sql/parse.js";
import { excerpt } from "../terminal/text.js";
import { findFiles } from "./find-files.js";
import { changeNameOf, isDownMigration, upSection } from "./migrations.js";
import { changesOf, refuseRepeatedNames } from "./read-script.js";
import { describePlace, InputError, interpretFile } from "./read-text.js";
import { type FileChange, firstWithoutDatabase, placeOfStatement, splitSqlFile } from "./script.js";

export interface ImportOptions {
  readonly cluster: string;
  readonly database?: string | undefined;
  readonly namespace?: string | undefined;
  readonly namePrefix?: string | undefined;
  readonly ddlOnly?: boolean | undefined;
}

export interface ImportedChange {
  readonly apiVersion: string;
  readonly kind: "SchemaChange";
  readonly metadata: { readonly name: string; readonly namespace?: string | undefined };
  readonly spec: {
    readonly cluster: string;
    readonly database?: string | undefined;
    readonly after?: readonly string[] | undefined;
    readonly sql: string;
  };
}

type Warn = (message: string) => void;

/** The up direction of each migration, in order, each waiting for the one before. */
export async function importMigrations(folder: string, options: ImportOptions, warn: Warn): Promise<ImportedChange[]> {
  checkName("--cluster", options.cluster);
  checkName("--namespace", options.namespace);
  const files = findFiles([folder], { wanted: /\.sql$/i, recursive: true, warn });
  const changes: FileChange[] = [];
  for (const file of files.filter((each) => !isDownMigration(each))) {
    const name = changeNameOf(file, options.namePrefix);
    const keep = (statement: ParsedStatement): boolean => belongsInChange(statement, file, options, warn);
    const found = await interpretFile(file, (text) =>
      changesOf(splitSqlFile({ file, name, text: upSection(text), database: options.database, keep })),
    );
    if (found.length === 0) warn(`${file} is left out: it holds no DDL.`);
    changes.push(...found);
  }
  if (changes.length === 0) throw new InputError({ file: folder }, "It holds no .sql migration with DDL.");
  refuseRepeatedNames(changes);
  warnOfMissingDatabase(changes, warn);
  return changes.map(({ name, spec: { database, sql } }, at) => ({
    apiVersion,
    kind: "SchemaChange",
    metadata: { name, namespace: options.namespace },
    spec: { cluster: options.cluster, database, after: at > 0 ? [changes[at - 1]!.name] : undefined, sql },
  }));
}

function belongsInChange(parsed: ParsedStatement, file: string, { ddlOnly }: ImportOptions, warn: Warn): boolean {
  const { statement, line } = parsed;
  if (isDdl(statement)) return true;
  // DDL commits by itself, so these have no meaning around it.
  if (statement.kind === "begin" || statement.kind === "commit") return false;
  const start = excerpt(parsed.text, 50);
  if (!ddlOnly) {
    const remedy = "Move it to the application, or leave such statements out with --ddl-only.";
    throw new InputError({ file, line }, `A SchemaChange holds DDL alone, not "${start}". ${remedy}`);
  }
  warn(`${describePlace({ file, line })} is left out: ${start}`);
  return false;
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

function checkName(flag: string, name: string | undefined): void {
  if (name === undefined || objectName.safeParse(name).success) return;
  throw new Error(`${flag} must be lower-case letters, digits, "-" and ".".`);
}
