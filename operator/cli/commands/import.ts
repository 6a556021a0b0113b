import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { earlierImport } from "../input/earlier-import.js";
import { type ImportedChange, importMigrations, type ImportOptions } from "../input/import-migrations.js";
import { decodeText } from "../input/read-text.js";
import { toYaml } from "../terminal/data.js";
import { say, warn } from "../terminal/output.js";
import { count } from "../terminal/text.js";

export async function run(flags: ImportOptions & { readonly outputDir?: string }, folder: string): Promise<void> {
  const changes = await importMigrations(folder, flags, warn, await earlierImport(flags.outputDir));
  if (flags.outputDir === undefined) process.stdout.write(changes.map(toYaml).join("---\n"));
  else writeFiles(changes, flags.outputDir);
}

/** Writes nothing if that would overwrite an edit. */
function writeFiles(changes: readonly ImportedChange[], folder: string): void {
  const files = changes.map((change) => ({ path: join(folder, `${change.metadata.name}.yaml`), text: toYaml(change) }));
  const edited = files.find(({ path, text }) => existsSync(path) && decodeText(readFileSync(path), path) !== text);
  if (edited) throw new Error(`${edited.path} exists, with other content. Remove it, or choose another folder.`);
  mkdirSync(folder, { recursive: true });
  const added = files.filter(({ path }) => !existsSync(path));
  for (const { path, text } of added) writeFileSync(path, text);
  say(`Wrote ${count(added.length, "file")} to ${folder}; ${count(files.length - added.length)} were there already.`);
}
