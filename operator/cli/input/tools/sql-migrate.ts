import { basename } from "node:path";
import { describePlace, InputError, type Place } from "../read-text.js";
import { type Mark, type MarkingTool, readMarked, someFileHas } from "./marks.js";
import { compareBytes, filesLike, leadingNumber } from "./tool.js";

const migrationName = /\.sql$/i;

export const sqlMigrate: MarkingTool = {
  name: "sql-migrate",
  upMark: /^[ \t]*--[ \t]*\+migrate[ \t]+up\b/im,
  claims: (folder) => someFileHas(filesLike(folder, migrationName), sqlMigrate.upMark),
  list: (folder, reading) =>
    filesLike(folder, migrationName)
      .sort(compare)
      .map((file) => ({ file, up: (text) => sqlMigrate.up(text, file, reading) })),
  whyLeftOut: () => "sql-migrate runs only the files in the folder itself",

  up(text, file, { warn }) {
    const onPreamble = (place: Place): void =>
      warn(`${describePlace(place)} is left out: sql-migrate runs nothing above its Up mark.`);
    return readMarked(text, file, { tool: sqlMigrate, markOf, onPreamble });
  },
};

/** By the leading number, then by name. Names without a number come last. */
function compare(left: string, right: string): number {
  const lacksNumber = (file: string): number => Number(!/^\d/.test(basename(file)));
  const byNumber = Number(leadingNumber(left) - leadingNumber(right));
  return lacksNumber(left) - lacksNumber(right) || byNumber || compareBytes(left, right);
}

function markOf(line: string, place: Place): Mark | undefined {
  const [command, ...options] = /^\s*--\s*\+migrate\s(.*)/i.exec(line)?.[1]?.trim().toLowerCase().split(/\s+/) ?? [];
  if (command === undefined) return undefined;
  if (command === "up") return { kind: "up", transaction: options.includes("notransaction") ? "none" : undefined };
  if (command === "down") return { kind: "down" };
  if (command === "statementbegin") return { kind: "begin" };
  if (command === "statementend") return { kind: "end" };
  throw new InputError(place, "sql-migrate has no such command. Correct it, or remove the line.");
}
