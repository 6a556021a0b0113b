import { basename, dirname } from "node:path";
import { InputError } from "../read-text.js";
import { type Migration, type Tool, wholeText } from "./tool.js";

const datedName = /^\d{14}_/;

export const prisma: Tool = {
  name: "prisma",
  claims: (folder) =>
    folder.file("migration_lock.toml") !== undefined ||
    // Drizzle's folders are alike, but for their snapshots.
    (folder.folders.some((inner) => datedName.test(inner.name) && inner.file("migration.sql")) &&
      !folder.folders.some((inner) => inner.file("snapshot.json"))),

  list: (folder) =>
    folder.folders
      .toSorted((left, right) => left.name.localeCompare(right.name, "en"))
      .map((inner) => {
        const file = inner.file("migration.sql");
        if (file) return migration(file);
        const message = "It has no migration.sql, which Prisma requires. Restore the file, or remove the folder.";
        throw new InputError({ file: inner.path }, message);
      }),

  whyLeftOut: () => "Prisma runs only each folder's migration.sql",
};

function migration(file: string): Migration {
  return { file, numberedFolders: basename(dirname(file)), isNamedByFolder: true, up: wholeText };
}
