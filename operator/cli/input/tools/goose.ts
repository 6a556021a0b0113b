import { InputError, type Place } from "../read-text.js";
import { type Mark, type MarkingTool, readMarked, someFileHas } from "./marks.js";
import { missingPlaceholder } from "./placeholders.js";
import { byLeadingNumber, filesLike } from "./tool.js";

const migrationName = /^0*[1-9]\d*_.*\.sql$/i;
const kinds = new Map<string, Mark["kind"]>([
  ["up", "up"],
  ["down", "down"],
  ["statementbegin", "begin"],
  ["statementend", "end"],
  ["no transaction", "setting"],
  ["envsub on", "setting"],
  ["envsub off", "setting"],
]);

export const goose: MarkingTool = {
  name: "goose",
  upMark: /^[ \t]*--[ \t]*\+goose[ \t]+up\b/im,
  claims: (folder) => someFileHas(filesLike(folder, migrationName), goose.upMark),
  list: (folder, reading) =>
    byLeadingNumber(filesLike(folder, migrationName)).map((file) => ({
      file,
      up: (text) => goose.up(text, file, reading),
    })),
  whyLeftOut: () => "goose runs only the files like 1_name.sql in the folder itself",

  up(text, file, { placeholders }) {
    const seen = new Set<string>();
    let substitutes = false;
    const markOf = (line: string, place: Place): Mark | undefined => {
      const words = /^\s*--\s*\+goose\s(.*)/i.exec(line)?.[1]?.trim().toLowerCase();
      if (words === undefined) return undefined;
      const kind = kinds.get(words);
      if (!kind) throw new InputError(place, "goose has no such annotation. Correct it, or remove the line.");
      if (words.startsWith("envsub")) substitutes = words === "envsub on";
      seen.add(words);
      return { kind };
    };
    const rewrite = (line: string, place: Place): string =>
      substitutes && placeholders && !/^\s*--/.test(line) ? substitute(line, place, placeholders) : line;
    const pieces = readMarked(text, file, { tool: goose, markOf, rewrite });
    return seen.has("no transaction") ? pieces.map((piece) => ({ ...piece, transaction: "none" })) : pieces;
  },
};

/** The values come from flags and not from the environment, so that a folder means the same wherever it is read. */
function substitute(line: string, place: Place, values: ReadonlyMap<string, string>): string {
  const expansion = /\\\\|[\\$]\$|\$([a-z_]\w*)|\$\{(?:(\w+)(?:(:?[-?])([^${}\\]*))?\})?/gi;
  return line.replace(expansion, (whole, bare?: string, braced?: string, operator?: string, word?: string) => {
    if (whole === "${") throw new InputError(place, "Only $A, ${A}, ${A:-default} and ${A?message} can be replaced.");
    const name = bare ?? braced;
    if (name === undefined) return whole.endsWith("$") ? "$" : whole;
    const value = values.get(name);
    if (value !== undefined && (value !== "" || !operator?.startsWith(":"))) return value;
    if (operator?.endsWith("-")) return word ?? "";
    throw missingPlaceholder(name, place);
  });
}
