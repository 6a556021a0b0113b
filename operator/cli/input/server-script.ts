// The changes that files hold for a server engine, whose own parser reads their SQL later.
import { digest } from "../../kube/short-name.js";
import type { FileFlags } from "../flags.js";
import { parseManifests } from "./manifests.js";
import { changeNameOf, upSection } from "./migrations.js";
import { changesOf, isManifest, isPiped, readScript } from "./read-script.js";
import type { FileChange } from "./script.js";

export type ServerChange = Pick<FileChange, "name" | "namespace" | "spec" | "place">;

/** In the order in which they run. */
export async function readServerScript(flags: FileFlags, warn: (message: string) => void): Promise<ServerChange[]> {
  const partsOf = (file: string, text: string): FileChange[] => {
    const common = { kind: "change", statements: [] } as const;
    if (isManifest(file, text)) return parseManifests(text, file).map((manifest) => ({ ...common, ...manifest }));
    const name = isPiped(file) ? `stdin-${digest(text.trim(), 8)}` : changeNameOf(file);
    return [{ ...common, name, spec: { sql: upSection(text), database: flags.database }, place: { file, line: 1 } }];
  };
  return changesOf(await readScript(flags, warn, partsOf));
}
