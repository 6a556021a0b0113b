import { statementFingerprint } from "../../engines/builtin/sql/parse.js";
import type { FileFlags } from "../flags.js";
import { ChangeNames } from "./change-names.js";
import { readFiles } from "./read-files.js";
import { builtinText, changeOfManifest, type FileChange, type ScriptPart, splitSqlFile } from "./script.js";

/** What the files of `-f` hold for the built-in engine, in the order in which it can run. */
export function readScript(flags: FileFlags, warn: (message: string) => void): Promise<ScriptPart[]> {
  const names = { change: new ChangeNames("builtin"), data: new ChangeNames("builtin") };
  return readFiles<ScriptPart>(flags, {
    engine: "builtin",
    warn,
    ofManifest: changeOfManifest,
    ofSql(migration, text, isPiped) {
      const pipedName = isPiped ? nameByContent(text) : undefined;
      const name = (kind: ScriptPart["kind"]): string => pipedName ?? names[kind].claim(migration);
      return splitSqlFile({
        file: migration.file,
        name,
        text: builtinText(migration.up(text)),
        database: flags.database,
      });
    },
  });
}

export function changesOf(script: readonly ScriptPart[]): FileChange[] {
  return script.filter((part) => part.kind === "change");
}

function nameByContent(sql: string): string {
  try {
    return `stdin-${statementFingerprint(sql).slice(0, 8)}`;
  } catch {
    // The parser is about to say what is wrong, and where.
    return "stdin";
  }
}
