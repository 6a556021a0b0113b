// What the reader needs to know of a migration tool.
import { basename } from "node:path";
import type { Engine, ToolName } from "../../flags.js";
import type { Folder } from "../folder.js";
import { InputError } from "../read-text.js";

export interface Tool {
  readonly name: ToolName;
  /** Whether the folder bears marks that no other tool leaves. */
  claims(folder: Folder): boolean | Promise<boolean>;
  /** What the tool would run, in its order. */
  list(folder: Folder, reading: Reading): Migration[] | Promise<Migration[]>;
  /** For a SQL file that `list` did not give. */
  whyLeftOut(file: string): string;
}

export interface Reading {
  readonly engine: Engine;
  /** Undefined where the user wants none replaced. */
  readonly placeholders: ReadonlyMap<string, string> | undefined;
  /** The names of the changes that the database is known to have had, without a prefix. */
  readonly past: readonly string[];
  readonly warn: (message: string) => void;
}

export interface Migration {
  readonly file: string;
  /** Left out for a file that stands alone and bears no tool's marks. */
  readonly tool?: ToolName | undefined;
  /** The numbered folders that it lies in, which tell it from files of its name in others. */
  readonly numberedFolders?: string | undefined;
  /** The tool gives each migration a folder, and every file the same name. */
  readonly isNamedByFolder?: boolean | undefined;
  /** It runs again whenever its text has changed. */
  readonly isRepeatable?: boolean | undefined;
  /** What the tool's history table knows it by, where its name does not say. */
  readonly stamp?: string | undefined;
  readonly encoding?: string | undefined;
  /** What of the file's text is to run. Joined, the pieces have each line where the file has it. */
  up(text: string): Piece[];
}

/** A statement ends where its piece does, with or without a semicolon. */
export interface Piece {
  readonly text: string;
  /** `new` commits what came before the piece. With `none`, each of its statements commits by itself. */
  readonly transaction?: "new" | "none" | undefined;
  /** The tool sends it whole, whatever semicolons it holds. */
  readonly isOneStatement?: boolean | undefined;
}

export function wholeText(text: string): Piece[] {
  return [{ text }];
}

export function compareBytes(left: string, right: string): number {
  return Buffer.compare(Buffer.from(left), Buffer.from(right));
}

export function filesLike(folder: Folder, pattern: RegExp): string[] {
  return folder.files.filter((file) => pattern.test(basename(file)));
}

export function leadingNumber(file: string): bigint {
  return BigInt(/^\d*/.exec(basename(file))![0]);
}

/** Sorts files by the number that starts their names, which no two may share. */
export function byLeadingNumber(files: readonly string[]): string[] {
  refuseRepeatedVersions(files, (file) => String(leadingNumber(file)));
  return files.toSorted((left, right) => (leadingNumber(left) < leadingNumber(right) ? -1 : 1));
}

export function refuseRepeatedVersions(files: readonly string[], versionOf: (file: string) => string): void {
  const seen = new Map<string, string>();
  for (const file of files) {
    const version = versionOf(file);
    const rival = seen.get(version);
    if (rival) {
      const remedy = "Renumber one, or give each database's files a folder. With --tool plain, both run.";
      throw new InputError({ file }, `${rival} has version ${version} too. ${remedy}`);
    }
    seen.set(version, file);
  }
}
