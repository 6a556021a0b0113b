import { basename, dirname } from "node:path";
import type { Folder } from "../folder.js";
import { InputError, readText } from "../read-text.js";
import { compareBytes, type Migration, refuseRepeatedVersions, type Tool } from "./tool.js";

const datedName = /^(\d{14}|\d{4}-\d\d-\d\d-\d{6}(-\d+)?)_/;

export const diesel: Tool = {
  name: "diesel",
  claims: (folder) => folder.folders.some((inner) => datedName.test(inner.name) && inner.file("up.sql")),

  async list(folder) {
    const migrations: Migration[] = [];
    for (const inner of folder.folders) if (inner.allFiles.length > 0) migrations.push(await migrationIn(inner));
    refuseRepeatedVersions(
      migrations.map(({ file }) => file),
      versionOf,
    );
    return migrations.sort((left, right) => compareBytes(versionOf(left.file), versionOf(right.file)));
  },

  whyLeftOut: () => "Diesel runs only each folder's up.sql",
};

function versionOf(file: string): string {
  return basename(dirname(file)).split("_")[0]!.replaceAll("-", "");
}

async function migrationIn(folder: Folder): Promise<Migration> {
  const file = folder.file("up.sql");
  if (!file) {
    const message = "It has no up.sql, which Diesel requires. Restore the file, or remove the folder.";
    throw new InputError({ file: folder.path }, message);
  }
  const metadata = folder.file("metadata.toml");
  // Diesel takes a metadata.toml that leaves the setting out to mean false.
  const isAtomic = !metadata || /^[ \t]*"?run_in_transaction"?\s*=\s*true\b/m.test(await readText(metadata));
  return {
    file,
    numberedFolders: folder.name,
    isNamedByFolder: true,
    up: (text) => [{ text, transaction: isAtomic ? undefined : "none" }],
  };
}
