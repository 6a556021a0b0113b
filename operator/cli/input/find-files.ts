// The one reader of paths: which files are to run, and in what order.
import { realpathSync, statSync } from "node:fs";
import { basename } from "node:path";
import type { Engine, ToolFlags } from "../flags.js";
import { Folder } from "./folder.js";
import { compareFileNames, isDownMigration, isSqlFile, versionOf } from "./names.js";
import { InputError, readText, unreadable } from "./read-text.js";
import { flywayCallback } from "./tools/flyway.js";
import { toolOf } from "./tools/index.js";
import { loneFile } from "./tools/plain.js";
import type { Migration, Reading, Tool } from "./tools/tool.js";

export interface Search extends ToolFlags {
  readonly engine: Engine;
  /** Whether a folder's manifests are wanted, beside its SQL. A file that is named outright is always taken. */
  readonly withManifests: boolean;
  /** Whether to enter every folder inside one that belongs to no tool. */
  readonly recursive: boolean;
  readonly past?: Reading["past"] | undefined;
  readonly warn: Reading["warn"];
}

const maxFiles = 10_000;
const program = /^(v?\d|r__).*(?<!_test)\.(go|java|kt|groovy|scala|rs|py|rb|js|ts)$/i;

export function isManifestFile(file: string): boolean {
  return /\.(ya?ml|json)$/i.test(file);
}

/** The files that the paths stand for, each once: in the order given, and within a folder in that of its tool. */
export async function findFiles(paths: readonly string[], search: Search): Promise<Migration[]> {
  const finder = new Finder(search);
  const found = new Map<string, Migration>();
  for (const path of paths) {
    const files = inspect(path).isFolder ? await finder.inFolder(new Folder(path)) : await finder.lone(path);
    for (const each of files) {
      const { identity } = inspect(each.file);
      if (!found.has(identity)) found.set(identity, each);
      if (found.size > maxFiles) throw new InputError({ file: each.file }, `There are over ${maxFiles} files.`);
    }
  }
  return [...found.values()];
}

function inspect(path: string): { identity: string; isFolder: boolean } {
  if (path === "-") return { identity: path, isFolder: false };
  try {
    const stats = statSync(path);
    // A pipe, as from <(command), has no real path.
    return { identity: stats.isFIFO() ? path : realpathSync(path), isFolder: stats.isDirectory() };
  } catch (error) {
    throw unreadable(path, error);
  }
}

class Finder {
  private readonly reading: Reading;

  constructor(private readonly search: Search) {
    const { engine, placeholder, placeholders, past = [], warn } = search;
    this.reading = { engine, placeholders: placeholders === false ? undefined : new Map(placeholder), past, warn };
  }

  lone(file: string): Promise<Migration[]> {
    return loneFile(file, this.reading, this.search.tool);
  }

  async inFolder(folder: Folder, numbered: readonly string[] = []): Promise<Migration[]> {
    const { withManifests, recursive, engine, tool: chosen } = this.search;
    const manifests = withManifests ? await this.changeManifests(folder.files) : [];
    // Without -R, a folder's own files are all that is meant. For a server, SQL is always found as `import` finds it.
    const holdsOwn = manifests.length > 0 || (engine === "builtin" && folder.files.some(isSqlFile));
    const staysOnTop = !recursive && holdsOwn;
    const tool = await toolOf(staysOnTop ? folder.top : folder, chosen);
    if (tool) return this.ofTool(tool, folder);
    const inner = staysOnTop ? [] : folder.folders;
    const entersAll = recursive || engine !== "builtin";
    return this.ofNoTool(
      folder,
      numbered,
      entersAll ? inner : inner.filter(({ name }) => versionOf(name).length > 0),
      recursive || holdsOwn || inner.length === 0,
    );
  }

  private async ofTool(tool: Tool, folder: Folder): Promise<Migration[]> {
    const migrations = (await tool.list(folder, this.reading)).map((each): Migration => ({ ...each, tool: tool.name }));
    const taken = new Set(migrations.map(({ file }) => file));
    for (const file of folder.allFiles) {
      if (isSqlFile(file) && !taken.has(file) && !isDownMigration(file)) this.leaveOut(file, tool.whyLeftOut(file));
      else this.nameProgram(file);
    }
    if (!this.search.withManifests) return migrations;
    for (const file of await this.changeManifests(this.search.recursive ? folder.allFiles : folder.files)) {
      const next = migrations.findIndex((each) => compareFileNames(basename(each.file), basename(file)) > 0);
      migrations.splice(next < 0 ? migrations.length : next, 0, ...(await this.lone(file)));
    }
    return migrations;
  }

  /** Files and folders take turns by the numbers in their names. */
  private async ofNoTool(
    folder: Folder,
    numbered: readonly string[],
    inner: readonly Folder[],
    mayHoldManifests: boolean,
  ): Promise<Migration[]> {
    const { withManifests, recursive } = this.search;
    const takesManifests = withManifests && mayHoldManifests;
    const files = folder.files.filter((file) => isSqlFile(file) || (takesManifests && isManifestFile(file)));
    const entries = [...files, ...inner];
    const nameOf = (entry: string | Folder): string => (typeof entry === "string" ? basename(entry) : entry.name);
    const hasFlywayNames = files.some((file) => /^v\d+([._]\d+)*(__|\.sql$)/i.test(basename(file)));
    const found: Migration[] = [];
    folder.files.forEach((file) => this.nameProgram(file));
    for (const entry of entries.sort((left, right) => compareFileNames(nameOf(left), nameOf(right)))) {
      if (typeof entry !== "string") {
        // Entered unasked, a folder gives only its SQL.
        const finder = recursive ? this : new Finder({ ...this.search, withManifests: false, recursive: true });
        const isNumbered = versionOf(entry.name).length > 0;
        found.push(...(await finder.inFolder(entry, isNumbered ? [...numbered, entry.name] : numbered)));
      } else if (hasFlywayNames && isSqlFile(entry) && isFlywayExtra(basename(entry))) {
        this.leaveOut(entry, "it is a Flyway baseline or callback");
      } else if (!isDownMigration(entry)) {
        const numberedFolders = numbered.join(" ") || undefined;
        found.push(
          ...(await this.lone(entry)).map((each) => ({
            numberedFolders,
            ...each,
            tool: each.tool ?? ("plain" as const),
          })),
        );
      }
    }
    return found;
  }

  /** Tools keep YAML and JSON of their own beside their migrations. */
  private async changeManifests(files: readonly string[]): Promise<string[]> {
    const manifests: string[] = [];
    for (const file of files.filter(isManifestFile)) {
      if (/schemachange|schemastep\.io/i.test(await readText(file))) manifests.push(file);
    }
    return manifests;
  }

  private nameProgram(file: string): void {
    if (program.test(basename(file)) && !/\.down\.\w+$/i.test(file)) this.leaveOut(file, "it is a program, not SQL");
  }

  private leaveOut(file: string, why: string): void {
    this.search.warn(`${file} is left out: ${why}.`);
  }
}

function isFlywayExtra(name: string): boolean {
  return flywayCallback.test(name) || /^b\d+([._]\d+)*__/i.test(name);
}
