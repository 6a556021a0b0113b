import { basename } from "node:path";
import { type Mark, type MarkingTool, readMarked, someFileHas } from "./marks.js";
import { compareBytes, filesLike, refuseRepeatedVersions } from "./tool.js";

const migrationName = /^\d.*\.sql$/i;

export const dbmate: MarkingTool = {
  name: "dbmate",
  upMark: /^[ \t]*--[ \t]*migrate:up\b/im,
  claims: (folder) => someFileHas(filesLike(folder, migrationName), dbmate.upMark),

  list(folder, reading) {
    // By name, so 10_b.sql comes before 2_a.sql.
    const files = filesLike(folder, migrationName).sort(compareBytes);
    refuseRepeatedVersions(files, (file) => /^\d+/.exec(basename(file))![0]);
    return files.map((file) => ({ file, up: (text) => dbmate.up(text, file, reading) }));
  },

  whyLeftOut: () => "dbmate runs only the files that start with a number, in the folder itself",
  up: (text, file) => readMarked(text, file, { tool: dbmate, markOf }),
};

/** A file may have several up sections, and each is a transaction. */
function markOf(line: string): Mark | undefined {
  const [, direction, options = ""] = /^\s*--\s*migrate:(up|down)\b(.*)/.exec(line.toLowerCase()) ?? [];
  if (direction !== "up") return direction === "down" ? { kind: "down" } : undefined;
  return { kind: "up", transaction: options.split(/\s+/).includes("transaction:false") ? "none" : "new" };
}
