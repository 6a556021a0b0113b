// What the files of `-f` hold, for any engine.
import type { SchemaChangeSpec } from "../../kube/resources/schema-change.js";
import type { FileFlags } from "../flags.js";
import { findFiles, isManifestFile, type Search } from "./find-files.js";
import { type ChangeManifest, parseManifests } from "./manifests.js";
import { isDownMigration, isSqlFile, refuseRepeatedNames } from "./names.js";
import { describePlace, InputError, interpretFile, type Place } from "./read-text.js";
import type { Migration } from "./tools/tool.js";

interface Part {
  readonly name: string;
  readonly place: Place;
  /** Left out where it is no change. */
  readonly spec?: Partial<SchemaChangeSpec>;
}

export interface Interpreter<Each> extends Pick<Search, "engine" | "past" | "warn"> {
  ofManifest(manifest: ChangeManifest): Each;
  /** Text from a pipe has no name of its own to run once under. */
  ofSql(migration: Migration, text: string, isPiped: boolean): Each[];
}

const manifestStart = /^(\{|%YAML|["']?(apiVersion|kind|metadata|spec|items)["']?\s*:)/;

/** In the order in which they can run. */
export async function readFiles<Each extends Part>(flags: FileFlags, interpreter: Interpreter<Each>): Promise<Each[]> {
  const { filename: paths = [], recursive = false } = flags;
  const { engine, past, warn } = interpreter;
  const files = await findFiles(paths, { ...flags, engine, withManifests: true, recursive, past, warn });
  const parts: Each[][] = [];
  for (const found of files) parts.push(await interpretFile(found, (text) => partsOf(found, text, interpreter)));
  const script = parts.flat();
  if (paths.length > 0 && script.length === 0) {
    const sawAll = recursive || paths.every((path) => files.some(({ file }) => file === path));
    const hint = sawAll ? "" : " Folders inside a folder are read only with -R.";
    const places = paths.map((file) => describePlace({ file })).join(", ");
    throw new Error(`There is no SchemaChange and no SQL in ${places}.${hint}`);
  }
  refuseRepeatedNames(script);
  refuseSeveralClusters(script);
  return inOrder(script);
}

/** The SchemaChanges alone, for a caller that has yet to learn the engine. Warnings are left to `readFiles`. */
export async function readManifests(flags: FileFlags): Promise<ChangeManifest[]> {
  const { filename: paths = [], recursive = false } = flags;
  const files = await findFiles(paths, { ...flags, engine: "builtin", withManifests: true, recursive, warn: () => {} });
  const manifests: ChangeManifest[] = [];
  for (const found of files.filter(({ file }) => !isSqlFile(file))) {
    const { file } = found;
    manifests.push(
      ...(await interpretFile(found, (text) => (isManifest(file, text) ? parseManifests(text, file) : []))),
    );
  }
  refuseSeveralClusters(manifests);
  return manifests;
}

function isManifest(file: string, text: string): boolean {
  return isManifestFile(file) || (!isSqlFile(file) && looksLikeManifest(text));
}

function partsOf<Each>(found: Migration, text: string, interpreter: Interpreter<Each>): Each[] {
  const { file } = found;
  if (isManifest(file, text)) {
    return parseManifests(text, file).map((manifest) => interpreter.ofManifest(manifest));
  }
  if (isDownMigration(file)) throw new InputError({ file }, "It undoes a migration. To run it, give it another name.");
  return interpreter.ofSql(found, text, file === "-" || /^\/(dev\/(stdin|fd\/)|proc\/)/.test(file));
}

function looksLikeManifest(text: string): boolean {
  const lines = text.split("\n").map((line) => line.trim());
  // Three dashes start a YAML document, but also rule off a SQL comment.
  const first = lines.find((line) => line !== "" && !/^(#|--)/.test(line));
  return manifestStart.test(first ?? "");
}

function refuseSeveralClusters(changes: readonly Part[]): void {
  const [first, ...others] = changes.filter(({ spec }) => spec?.cluster !== undefined);
  const stranger = others.find(({ spec }) => spec?.cluster !== first?.spec?.cluster);
  if (!first || !stranger) return;
  const rival = `${describePlace(first.place)} is for ${first.spec?.cluster}`;
  throw new InputError(
    stranger.place,
    `This is for cluster ${stranger.spec?.cluster}, but ${rival}. Give one at a time.`,
  );
}

/** The order of the files, but with each change's `after` moved before it. */
function inOrder<Each extends Part>(script: readonly Each[]): Each[] {
  const byName = new Map(script.filter(({ spec }) => spec).map((change) => [change.name, change]));
  const ordered = new Set<Each>();
  const prerequisitesOf = ({ spec }: Each): Each[] => (spec?.after ?? []).flatMap((name) => byName.get(name) ?? []);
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

function circle(parts: readonly Part[]): InputError {
  return new InputError(parts[0]!.place, `spec.after goes in a circle: ${parts.map(({ name }) => name).join(", ")}.`);
}
