import { statementFingerprint } from "../../engines/builtin/sql/parse.js";
import type { FileFlags } from "../flags.js";
import { ChangeNames } from "./change-names.js";
import { findFiles, isManifestFile } from "./find-files.js";
import { parseManifests } from "./manifests.js";
import { isDownMigration, isSqlFile, refuseRepeatedNames } from "./names.js";
import { describePlace, InputError, interpretFile } from "./read-text.js";
import { builtinText, changeOfManifest, type FileChange, type ScriptPart, splitSqlFile } from "./script.js";
import type { Migration } from "./tools/tool.js";

const manifestStart = /^(\{|%YAML|["']?(apiVersion|kind|metadata|spec|items)["']?\s*:)/;

/** What the files of `-f` hold, in the order in which it can run. */
export async function readScript(flags: FileFlags, warn: (message: string) => void): Promise<ScriptPart[]> {
  const paths = flags.filename ?? [];
  const parts: ScriptPart[][] = [];
  const recursive = flags.recursive ?? false;
  const files = await findFiles(paths, { ...flags, engine: "builtin", withManifests: true, recursive, warn });
  const names = { change: new ChangeNames("builtin"), data: new ChangeNames("builtin") };
  for (const found of files) {
    parts.push(await interpretFile(found, (text) => partsOf(found, text, names, flags.database)));
  }
  const script = parts.flat();
  if (paths.length > 0 && script.length === 0) {
    const hint =
      flags.recursive || paths.every((path) => files.some(({ file }) => file === path))
        ? ""
        : " Folders inside a folder are read only with -R.";
    throw new Error(
      `There is no SchemaChange and no SQL in ${paths.map((file) => describePlace({ file })).join(", ")}.${hint}`,
    );
  }
  refuseRepeatedNames(script);
  refuseSeveralClusters(changesOf(script));
  return inOrder(script);
}

export function changesOf(script: readonly ScriptPart[]): FileChange[] {
  return script.filter((part) => part.kind === "change");
}

function partsOf(
  found: Migration,
  text: string,
  names: Record<ScriptPart["kind"], ChangeNames>,
  database: string | undefined,
): ScriptPart[] {
  const { file } = found;
  if (isManifestFile(file) || (!isSqlFile(file) && looksLikeManifest(text))) {
    return parseManifests(text, file).map(changeOfManifest);
  }
  if (isDownMigration(file)) throw new InputError({ file }, "It undoes a migration. To run it, give it another name.");
  const isPiped = file === "-" || /^\/(dev\/(stdin|fd\/)|proc\/)/.test(file);
  const pipedName = isPiped ? nameByContent(text) : undefined;
  const name = (kind: ScriptPart["kind"]): string => pipedName ?? names[kind].claim(found);
  return splitSqlFile({ file, name, text: builtinText(found.up(text)), database });
}

/** Text from a pipe has no name of its own to run once under. */
function nameByContent(sql: string): string {
  try {
    return `stdin-${statementFingerprint(sql).slice(0, 8)}`;
  } catch {
    // The parser is about to say what is wrong, and where.
    return "stdin";
  }
}

function looksLikeManifest(text: string): boolean {
  const lines = text.split("\n").map((line) => line.trim());
  // Three dashes start a YAML document, but also rule off a SQL comment.
  const first = lines.find((line) => line !== "" && !/^(#|--)/.test(line));
  return manifestStart.test(first ?? "");
}

function refuseSeveralClusters(changes: readonly FileChange[]): void {
  const [first, ...others] = changes.filter(({ spec }) => spec.cluster !== undefined);
  const stranger = others.find(({ spec }) => spec.cluster !== first?.spec.cluster);
  if (!first || !stranger) return;
  const rival = `${describePlace(first.place)} is for ${first.spec.cluster}`;
  throw new InputError(
    stranger.place,
    `This is for cluster ${stranger.spec.cluster}, but ${rival}. Give one at a time.`,
  );
}

/** The order of the files, but with each change's `after` moved before it. */
function inOrder(script: readonly ScriptPart[]): ScriptPart[] {
  const byName = new Map(changesOf(script).map((change) => [change.name, change]));
  const ordered = new Set<ScriptPart>();
  const prerequisitesOf = (part: ScriptPart): FileChange[] =>
    part.kind === "change" ? (part.spec.after ?? []).flatMap((name) => byName.get(name) ?? []) : [];
  for (const start of script) {
    const path = [start];
    for (let part = path.at(-1); part; part = path.at(-1)) {
      const next = prerequisitesOf(part).find((prerequisite) => !ordered.has(prerequisite));
      if (!next) ordered.add(path.pop()!);
      else if (path.includes(next)) throw circle([...path.slice(path.indexOf(next)), next]);
      else path.push(next);
    }
  }
  return [...ordered];
}

function circle(parts: readonly ScriptPart[]): InputError {
  return new InputError(parts[0]!.place, `spec.after goes in a circle: ${parts.map(({ name }) => name).join(", ")}.`);
}
