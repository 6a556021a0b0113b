import { statementFingerprint } from "../../engines/builtin/sql/parse.js";
import type { FileFlags } from "../flags.js";
import { findFiles } from "./find-files.js";
import { parseManifests } from "./manifests.js";
import { changeNameOf, isDownMigration, isSqlFile, upSection } from "./migrations.js";
import { describePlace, InputError, interpretFile } from "./read-text.js";
import { changeOfManifest, type FileChange, type ScriptPart, splitSqlFile } from "./script.js";

const manifestName = /\.(ya?ml|json)$/i;
const wanted = /\.(ya?ml|json|sql)$/i;
const manifestStart = /^(\{|%YAML|["']?(apiVersion|kind|metadata|spec|items)["']?\s*:)/;

/** What the files of `-f` hold, in the order in which it can run. */
export async function readScript(
  flags: FileFlags,
  warn: (message: string) => void,
  interpret = partsOf,
): Promise<ScriptPart[]> {
  const paths = flags.filename ?? [];
  const parts: ScriptPart[][] = [];
  const files = findFiles(paths, { wanted, recursive: flags.recursive ?? false, warn });
  for (const file of files) {
    parts.push(await interpretFile(file, (text) => interpret(file, text, flags.database)));
  }
  const script = parts.flat();
  if (paths.length > 0 && script.length === 0) {
    const hint =
      flags.recursive || paths.every((path) => files.includes(path))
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

export function isManifest(file: string, text: string): boolean {
  return manifestName.test(file) || (!isSqlFile(file) && looksLikeManifest(text));
}

export function isPiped(file: string): boolean {
  return file === "-" || /^\/(dev\/(stdin|fd\/)|proc\/)/.test(file);
}

function partsOf(file: string, text: string, database: string | undefined): ScriptPart[] {
  if (isManifest(file, text)) {
    return parseManifests(text, file).map(changeOfManifest);
  }
  if (isDownMigration(file)) throw new InputError({ file }, "It undoes a migration. To run it, give it another name.");
  const name = isPiped(file) ? nameByContent(text) : changeNameOf(file);
  return splitSqlFile({ file, name, text: upSection(text), database });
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

export function refuseRepeatedNames(script: readonly ScriptPart[]): void {
  const seen = new Map<string, ScriptPart>();
  for (const part of script) {
    const rival = seen.get(`${part.kind} ${part.name}`);
    if (rival) {
      const message = `The name ${part.name} is taken by ${describePlace(rival.place)}, and a name runs once. Rename one.`;
      throw new InputError(part.place, message);
    }
    seen.set(`${part.kind} ${part.name}`, part);
  }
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
