import { existsSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import type { Folder } from "../folder.js";
import { InputError, readText } from "../read-text.js";
import type { Migration, Piece, Reading, Tool } from "./tool.js";

const breakpoint = "--> statement-breakpoint";
const journalSchema = z.object({ entries: z.array(z.object({ tag: z.string(), when: z.number() })) });

/** Before 1.0 a journal lists the files. Since then, each migration has a folder. */
export const drizzle: Tool = {
  name: "drizzle",
  claims: (folder) =>
    journalOf(folder) !== undefined ||
    folder.folders.some((inner) => inner.file("migration.sql") && inner.file("snapshot.json")),

  list(folder, reading) {
    const journal = journalOf(folder);
    if (journal) return listedIn(journal, folder, reading);
    return folder.folders
      .toSorted((left, right) => left.name.localeCompare(right.name, "en"))
      .flatMap((inner): Migration[] => {
        const file = inner.file("migration.sql");
        if (!file) return [];
        return [{ file, numberedFolders: inner.name, isNamedByFolder: true, up: (text) => piecesOf(text, reading) }];
      });
  },

  whyLeftOut: () => "Drizzle runs only what meta/_journal.json lists, or else each folder's migration.sql",
};

function journalOf(folder: Folder): string | undefined {
  const journal = join(folder.path, "meta", "_journal.json");
  return existsSync(journal) ? journal : undefined;
}

async function listedIn(journal: string, folder: Folder, reading: Reading): Promise<Migration[]> {
  const files = new Set(folder.files);
  return entriesOf(await readText(journal), journal).map(({ tag, when }) => {
    const file = join(folder.path, `${tag}.sql`);
    if (files.has(file)) return { file, stamp: String(when), up: (text) => piecesOf(text, reading) };
    throw new InputError({ file: journal }, `It lists ${tag}.sql, which is not in ${folder.path}. Restore the file.`);
  });
}

function entriesOf(text: string, file: string): z.output<typeof journalSchema>["entries"] {
  try {
    return journalSchema.parse(JSON.parse(text)).entries;
  } catch {
    throw new InputError({ file }, 'It must be JSON, with "entries" that each have "tag" and "when". Restore it.');
  }
}

function piecesOf(text: string, { engine }: Reading): Piece[] {
  // To a MySQL server the mark is no comment, as no space follows its dashes.
  const mark = engine === "mysql" ? "" : breakpoint;
  return text.split(breakpoint).map((piece, at) => ({ text: at === 0 ? piece : mark + piece, isOneStatement: true }));
}
