import { basename, dirname } from "node:path";
import { changeNameOf, compareVersions, versionOf } from "../names.js";
import { flywayScript } from "./flyway-script.js";
import { compareBytes, filesLike, type Migration, type Reading, refuseRepeatedVersions, type Tool } from "./tool.js";

const versioned = /^v\d+([._]\d+)*(__.*)?\.sql$/i;
const baseline = /^b\d+([._]\d+)*(__.*)?\.sql$/i;
const repeatable = /^r__.*\.sql$/i;
const migrateCallback =
  /^((before|after)(each)?migrate(statement|applied)?|beforeRepeatables|afterVersioned|(before|after)(Connect|Validate))(__.*)?\.sql$/i;
export const flywayCallback =
  /^((before|after)(each)?(migrate|undo|clean|info|validate|baseline|repair|connect|repeatables|versioned|createSchema)|createSchema)/i;
/** A name that only Flyway gives. */
export const flywayName = /^([vb]\d+([._]\d+)*|r)__.*\.sql$/i;

export const flyway: Tool = {
  name: "flyway",
  claims(folder) {
    const isOwn = (file: string): boolean => flywayName.test(basename(file));
    if (folder.files.some((file) => isOwn(file) && !repeatable.test(basename(file)))) return true;
    return (
      filesLike(folder, /^v?\d.*\.sql$/i).every((file) => /^V/.test(basename(file))) && folder.allFiles.some(isOwn)
    );
  },

  async list(folder, reading) {
    const all = folder.allFiles;
    // The prefixes are upper-case, unless a project has set others.
    const isUpper = all.some((file) => /^V\d/.test(basename(file)) && versioned.test(basename(file)));
    const like = (pattern: RegExp): string[] =>
      all.filter((file) => pattern.test(basename(file)) && (!isUpper || /^[VBR]/.test(basename(file))));
    const versions = byVersion(like(versioned));
    const start = baselineOf(byVersion(like(baseline)), versions, reading);
    const ordered = start ? [start, ...versions.filter((file) => compare(file, start) > 0)] : versions;
    const repeatables = like(repeatable).sort((left, right) => compareBytes(describe(left), describe(right)));
    const migrations: Migration[] = [];
    for (const file of [...ordered, ...repeatables]) migrations.push(...(await flywayScript(file, reading)));
    return migrations;
  },

  whyLeftOut(file) {
    const name = basename(file);
    if (migrateCallback.test(name)) {
      return "it is a callback. Flyway runs it with every migrate, so move what you need of it into a migration";
    }
    if (flywayCallback.test(name)) return "it is a Flyway callback, and no migration";
    if (/^B/.test(name) && baseline.test(name)) return "it is a baseline, and other migrations stand in its place";
    if (/^[VR]/.test(name) && (versioned.test(name) || repeatable.test(name))) {
      return "a baseline stands in its place, or its shouldExecute is false";
    }
    return "Flyway runs only the files like V1__name.sql and R__name.sql";
  },
};

function flywayVersion(file: string): bigint[] {
  return versionOf(basename(file).slice(1).split("__")[0]!);
}

function compare(left: string, right: string): number {
  return compareVersions(flywayVersion(left), flywayVersion(right));
}

function byVersion(files: readonly string[]): string[] {
  refuseRepeatedVersions(files, (file) => flywayVersion(file).join("."));
  return files.toSorted(compare);
}

function describe(file: string): string {
  return basename(file).slice(3, -4).replaceAll("_", " ");
}

/** The newest baseline starts an empty database. Any other goes on as it began. */
function baselineOf(baselines: string[], versions: string[], { engine, past }: Reading): string | undefined {
  const begunWith = baselines.findLast((file) => past.includes(changeNameOf(file)));
  if (begunWith || past.some((name) => /^[vb]\d+(-|$)/.test(name))) return begunWith;
  const newest = baselines.at(-1);
  // The built-in engine's users have had such a folder imported version by version, and nothing here can tell.
  const isBeside = (file: string): boolean => dirname(file) === dirname(newest!) && compare(file, newest!) <= 0;
  return newest && engine === "builtin" && versions.some(isBeside) ? undefined : newest;
}
