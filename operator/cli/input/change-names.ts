// A change runs once under its name, so a migration must keep its name as its folder grows.
import { digest, shortName } from "../../kube/short-name.js";
import type { Engine } from "../flags.js";
import { changeNameOf } from "./names.js";
import type { Migration } from "./tools/tool.js";

/** Gives names to migrations, in the order in which they run. */
export class ChangeNames {
  private readonly holders = new Map<string, Migration>();

  constructor(
    private readonly engine: Engine,
    private readonly prefix = "",
  ) {}

  /** The first file of a name keeps it bare. Those in later numbered folders take their folder's name too. */
  claim(migration: Migration): string {
    const { file, numberedFolders, isNamedByFolder } = migration;
    // On the built-in engine, a folder's first migration.sql may have run as "migration" already.
    const bareFile = isNamedByFolder && this.engine !== "builtin" ? numberedFolders! : file;
    const bare = changeNameOf(bareFile, this.prefix);
    const holder = this.holders.get(bare) ?? migration;
    this.holders.set(bare, holder);
    if (numberedFolders === undefined || holder.numberedFolders === numberedFolders) return bare;
    if (isNamedByFolder) return changeNameOf(numberedFolders, this.prefix);
    return changeNameOf(file, `${this.prefix} ${numberedFolders}`);
  }
}

/**
 * Each text of a repeatable migration is a change of its own. `past` has the names of the changes so far, oldest
 * first: a text that comes back after another one must run again, and so needs a new name.
 */
export function nameOfRun(name: string, text: string, past: readonly string[]): string {
  const wanted = `${stemOf(name)}-${digest(text, 8)}`;
  const isWanted = (run: string): boolean => run === wanted || run.startsWith(`${wanted}-`);
  const runs = runsOf(name, past);
  const latest = runs.at(-1);
  if (latest !== undefined && isWanted(latest)) return latest;
  const times = runs.filter(isWanted).length;
  return times === 0 ? wanted : `${wanted}-${times + 1}`;
}

export function runsOf(name: string, past: readonly string[]): string[] {
  const run = new RegExp(`^${stemOf(name)}-[0-9a-f]{8}(-\\d+)?$`);
  return past.filter((each) => run.test(each));
}

function stemOf(name: string): string {
  return shortName(name, 50);
}
