import { importMigrations } from "../input/import-migrations.js";
import { folderWith } from "./scratch-files.js";

/** Imports a folder of these files. Warnings name them without the folder. */
export async function imported(files: Record<string, string | Buffer>, options = {}) {
  const folder = folderWith(files);
  const warnings: string[] = [];
  const warn = (warning: string) => warnings.push(warning.replaceAll(`${folder}/`, ""));
  const changes = await importMigrations(folder, { cluster: "shop", database: "app", ...options }, warn);
  const names = changes.map(({ metadata }) => metadata.name);
  return { changes, names, sql: changes.map(({ spec }) => spec.sql), warnings };
}

/** Files of these names, each with a statement that every engine knows. */
export function each(...names: string[]): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, "TRUNCATE t;"]));
}
