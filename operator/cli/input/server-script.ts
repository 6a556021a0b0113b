// The changes that files hold for a server engine, whose own parser reads their SQL later.
import { maxChangeBytes } from "../../change/limits.js";
import type { ServerEngine } from "../../engines/kinds.js";
import { digest } from "../../kube/short-name.js";
import type { FileFlags } from "../flags.js";
import { readFiles } from "./read-files.js";
import type { FileChange } from "./script.js";
import { ServerChanges } from "./server-changes.js";

export type ServerChange = Pick<FileChange, "name" | "namespace" | "spec" | "place">;

/** In the order in which they run. `past` names the changes that the database has had, oldest first. */
export function readServerScript(
  engine: ServerEngine,
  flags: FileFlags,
  warn: (message: string) => void,
  past: readonly string[] = [],
): Promise<ServerChange[]> {
  const reading = { engine, database: flags.database, past, warn };
  const changes = new ServerChanges(reading);
  return readFiles<ServerChange>(flags, {
    ...reading,
    ofManifest: (manifest) => manifest,
    ofSql: (migration, text, isPiped) =>
      changes.of(migration, text, isPiped ? `stdin-${digest(text.trim(), 8)}` : undefined).map(fromFirstLine),
  });
}

/** So that the lines in the engine's messages are those of the file, where there is room for that. */
function fromFirstLine(change: ServerChange): ServerChange {
  const { spec, place } = change;
  const lines = Math.max(0, (place.line ?? 1) - 1);
  return lines + Buffer.byteLength(spec.sql) > maxChangeBytes
    ? change
    : { ...change, spec: { ...spec, sql: "\n".repeat(lines) + spec.sql }, place: { ...place, line: 1 } };
}
