import { apiVersion } from "../../kube/objects.js";
import { objectName } from "../../kube/resources/fields.js";
import type { Engine, ToolFlags } from "../flags.js";
import { builtinParts } from "./builtin-import.js";
import { checkPostgresSyntax } from "./dialects/postgres.js";
import { findFiles } from "./find-files.js";
import { changeNameOf, isDownMigration, refuseRepeatedNames } from "./names.js";
import { InputError, interpretFile, type Place } from "./read-text.js";
import { ServerChanges, type ServerReading } from "./server-changes.js";
import type { Migration } from "./tools/tool.js";

export interface ImportOptions extends ToolFlags {
  readonly cluster: string;
  readonly engine?: Engine | undefined;
  readonly database?: string | undefined;
  readonly namespace?: string | undefined;
  readonly namePrefix?: string | undefined;
  readonly ddlOnly?: boolean | undefined;
}

export interface ImportPart {
  readonly name: string;
  readonly place: Place;
  readonly spec: { readonly sql: string; readonly database?: string | undefined; readonly source?: string | undefined };
  readonly isRepeatable: boolean | undefined;
}

export interface ImportedChange {
  readonly apiVersion: string;
  readonly kind: "SchemaChange";
  readonly metadata: { readonly name: string; readonly namespace?: string | undefined };
  readonly spec: {
    readonly cluster: string;
    readonly database?: string | undefined;
    readonly after?: readonly string[] | undefined;
    readonly source?: string | undefined;
    readonly sql: string;
  };
}

/** The changes of earlier imports, by name and oldest first. */
export type Earlier = ReadonlyMap<string, Pick<ImportedChange["spec"], "sql" | "after">>;

type Warn = (message: string) => void;

/** The up direction of each migration, in order, each waiting for the one before. */
export async function importMigrations(
  folder: string,
  options: ImportOptions,
  warn: Warn,
  earlier: Earlier = new Map(),
): Promise<ImportedChange[]> {
  const { engine = "builtin", cluster, namespace, namePrefix } = options;
  checkName("--cluster", cluster);
  checkName("--namespace", namespace);
  if (options.ddlOnly && engine !== "builtin") {
    throw new Error(`--ddl-only is for the built-in engine. With --engine ${engine}, a change holds every statement.`);
  }
  const prefix = changeNameOf("x", namePrefix).slice(0, -1);
  const past = [...earlier.keys()].filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length));
  const found = await findFiles([folder], { ...options, engine, withManifests: false, recursive: true, past, warn });
  const migrations = found.filter(({ file }) => !isDownMigration(file));
  const parts =
    engine === "builtin"
      ? await builtinParts(migrations, options, new Map([...earlier].map(([name, { sql }]) => [name, sql])), warn)
      : await serverPartsOf(migrations, { ...options, engine, past: [...earlier.keys()], warn });
  if (parts.length === 0) {
    throw new InputError({ file: folder }, `It holds no .sql migration${engine === "builtin" ? " with DDL" : ""}.`);
  }
  refuseRepeatedNames(parts);
  const afters = aftersOf(parts, earlier);
  return parts.map(({ name, spec: { database, source, sql } }, at) => ({
    apiVersion,
    kind: "SchemaChange",
    metadata: { name, namespace },
    spec: { cluster, database, after: afters[at], source, sql },
  }));
}

async function serverPartsOf(migrations: readonly Migration[], reading: ServerReading): Promise<ImportPart[]> {
  const changes = new ServerChanges(reading);
  const parts: ImportPart[] = [];
  for (const migration of migrations) {
    await interpretFile(migration, async (text) => {
      for (const part of changes.of(migration, text)) {
        if (reading.engine === "postgres") await checkPostgresSyntax(part.spec.sql, part.place);
        parts.push(part);
      }
    });
  }
  return parts;
}

/**
 * Each change comes after the one before it. A repeatable migration keeps the place that it was first given, and
 * what is new follows it, so that the files replay on an empty database in the order in which they first ran.
 */
function aftersOf(parts: readonly ImportPart[], earlier: Earlier): (readonly string[] | undefined)[] {
  const followed = new Set([...earlier.values()].flatMap(({ after }) => after ?? []));
  const own = new Set(parts.map(({ name }) => name));
  const isRun = (name: string): boolean => /(^|-)r-/.test(name);
  // The folder may also hold other histories. This one's changes are those that follow one of its migrations.
  for (const [name, { after }] of earlier) if (isRun(name) && after?.some((each) => own.has(each))) own.add(name);
  let ends = [...earlier.keys()].filter((name) => own.has(name) && !followed.has(name));
  let previous: string | undefined;
  return parts.map(({ name, isRepeatable }) => {
    const stored = earlier.get(name);
    if (stored && isRepeatable) return stored.after;
    const extra = stored ? (stored.after?.slice(1) ?? []) : ends;
    const after = [...new Set([...(previous === undefined ? [] : [previous]), ...extra])];
    if (!stored) ends = [];
    previous = name;
    return after.length > 0 ? after : undefined;
  });
}

function checkName(flag: string, name: string | undefined): void {
  if (name === undefined || objectName.safeParse(name).success) return;
  throw new Error(`${flag} must be lower-case letters, digits, "-" and ".".`);
}
