import { existsSync } from "node:fs";
import { Folder } from "./folder.js";
import type { Earlier } from "./import-migrations.js";
import { type ChangeManifest, parseManifests } from "./manifests.js";
import { InputError, readText } from "./read-text.js";

/** The changes that an output folder holds already, each behind those that it comes after. */
export async function earlierImport(folder: string | undefined): Promise<Earlier> {
  if (folder === undefined || !existsSync(folder)) return new Map();
  const specs = new Map<string, ChangeManifest["spec"]>();
  for (const file of new Folder(folder).files.filter((each) => each.endsWith(".yaml"))) {
    for (const { name, spec } of await manifestsIn(file)) specs.set(name, spec);
  }
  const ordered = new Map<string, ChangeManifest["spec"]>();
  const entered = new Set<string>();
  for (const start of specs.keys()) {
    const path = [start];
    for (let name = path.at(-1); name !== undefined; name = path.at(-1)) {
      entered.add(name);
      const spec = specs.get(name)!;
      const next = spec.after?.find((each) => specs.has(each) && !entered.has(each));
      if (next === undefined) ordered.set(path.pop()!, spec);
      else path.push(next);
    }
  }
  return ordered;
}

async function manifestsIn(file: string): Promise<ChangeManifest[]> {
  try {
    return parseManifests(await readText(file), file);
  } catch (error) {
    // Other files may lie there. One that is in a change's way is refused when that change is written.
    if (error instanceof InputError) return [];
    throw error;
  }
}
