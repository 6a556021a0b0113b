// Files that belong to no tool's folder.
import { basename, dirname, resolve } from "node:path";
import { versionOf } from "../names.js";
import { dbmate } from "./dbmate.js";
import { flywayScript } from "./flyway-script.js";
import { flywayName } from "./flyway.js";
import { goose } from "./goose.js";
import { sqlMigrate } from "./sql-migrate.js";
import type { Migration, Piece, Reading } from "./tool.js";
import type { ToolName } from "../../flags.js";

const markingTools = [goose, sqlMigrate, dbmate];
const directionMark = /^\s*--\s*(?:\+goose\s+|\+migrate\s+|migrate:)(up|down)\b/i;

/** A file on its own is read as the tool would whose name or marks it bears, and is named as in that tool's folder. */
export async function loneFile(file: string, reading: Reading, tool: ToolName | undefined): Promise<Migration[]> {
  if (tool === "flyway" || (!tool && flywayName.test(basename(file)))) return flywayScript(file, reading);
  const up = (text: string): Piece[] => {
    const marking = markingTools.find(({ name, upMark }) => (tool ? name === tool : upMark.test(text)));
    return marking?.up(text, file, reading) ?? [{ text: withoutDown(text) }];
  };
  const folder = basename(dirname(resolve(file)));
  const isNamedByFolder = /^(migration|up)\.sql$/i.test(basename(file)) && versionOf(folder).length > 0;
  const named = isNamedByFolder && { isNamedByFolder, numberedFolders: folder };
  return [{ file, tool: tool ?? toolByName(basename(file), isNamedByFolder), up, ...named }];
}

function toolByName(name: string, isNamedByFolder: boolean): ToolName | undefined {
  if (isNamedByFolder) return /^up/i.test(name) ? "diesel" : "prisma";
  return /^\d+_.*\.up\.sql$/i.test(name) ? "golang-migrate" : undefined;
}

export function toolByMarks(text: string): ToolName | undefined {
  return markingTools.find(({ upMark }) => upMark.test(text))?.name;
}

/** Whatever else is wrong with a file's marks, what they call the down direction never runs. */
function withoutDown(text: string): string {
  let isUp = true;
  const lines = text.split("\n").map((line) => {
    const direction = directionMark.exec(line)?.[1];
    if (direction) isUp = direction.toLowerCase() === "up";
    return isUp && !direction && !/^\s*--\s*\+(goose|migrate)\s/i.test(line) ? line : "";
  });
  return lines.join("\n");
}
