import { type Dirent, readdirSync, realpathSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { count } from "../terminal/text.js";
import { compareFileNames } from "./names.js";
import { InputError, unreadable } from "./read-text.js";

const maxEntries = 100_000;

/** What all the folders of one walk have met. */
interface Walk {
  readonly folders: Set<string>;
  entries: number;
}

/** A folder's listing, in the order of the numbers in its names. The folders in it are listed when they are asked for. */
export class Folder {
  readonly name: string;
  /** Paths. */
  readonly files: readonly string[];
  private readonly innerPaths: readonly string[];
  private inner: Folder[] | undefined;

  constructor(
    readonly path: string,
    private readonly walk: Walk = { folders: new Set([realpathSync(path)]), entries: 0 },
  ) {
    this.name = basename(path);
    const entries = visibleEntries(path);
    walk.entries += entries.length;
    if (walk.entries > maxEntries) {
      throw new InputError({ file: path }, `There are over ${count(maxEntries)} files. Name the migrations' folder.`);
    }
    entries.sort((left, right) => compareFileNames(left.name, right.name));
    const paths = (kept: Dirent[]): string[] => kept.map(({ name }) => join(path, name));
    this.files = paths(entries.filter((entry) => !isFolder(path, entry)));
    this.innerPaths = paths(entries.filter((entry) => isFolder(path, entry)));
  }

  get folders(): readonly Folder[] {
    return (this.inner ??= this.innerPaths.flatMap((path) => {
      // A link may lead back.
      const identity = realpathSync(path);
      if (this.walk.folders.has(identity)) return [];
      this.walk.folders.add(identity);
      return [new Folder(path, this.walk)];
    }));
  }

  /** The same folder, as if it had no others in it. */
  get top(): Folder {
    const top = new Folder(this.path);
    top.inner = [];
    return top;
  }

  /** At any depth. */
  get allFiles(): string[] {
    return [...this.files, ...this.folders.flatMap((folder) => folder.allFiles)];
  }

  /** The path of the file that has this name, in any letter case. */
  file(name: string): string | undefined {
    return this.files.find((path) => basename(path).toLowerCase() === name.toLowerCase());
  }
}

/** Editors and macOS leave files that start with a dot. */
function visibleEntries(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).filter(
      ({ name }) => !name.startsWith(".") && name !== "node_modules",
    );
  } catch (error) {
    throw unreadable(folder, error);
  }
}

function isFolder(parent: string, entry: Dirent): boolean {
  if (!entry.isSymbolicLink()) return entry.isDirectory();
  return statSync(join(parent, entry.name), { throwIfNoEntry: false })?.isDirectory() ?? false;
}
