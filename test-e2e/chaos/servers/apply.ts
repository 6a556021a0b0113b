// `schemastep apply` as a real process, which reaches its server through the scene's switchboard.
import { spawn } from "node:child_process";
import { folderWith } from "../../../operator/cli/testing/scratch-files.js";
import { projectRoot } from "../../support/tools.js";
import { waitFor } from "../../support/wait.js";
import type { Scene } from "./scene.js";

/** The rate makes several batches of a small table. */
const flags = ["--direct-below", "0", "--allow", "Staged", "--max-rows-per-second", "1600"];

export function startApply(scene: Scene, sql: string) {
  const { kind, database, board } = scene;
  const [url, folder] = [kind.urlAt(database, "127.0.0.1", board.port), folderWith({ "1_change.sql": sql })];
  const child = spawn(process.execPath, ["dist/cli.js", "apply", "--url", url, "-f", folder, ...flags], {
    cwd: projectRoot,
    env: { ...process.env, [kind.passwordVariable]: database.password },
  });
  let [output, isOver] = ["", false];
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding("utf8").on("data", (text) => (output += text));
  child.on("close", () => (isOver = true));
  const options = { explain: () => output.split("\n"), intervalMs: 20, timeoutMs: 200_000 };
  const ended = async () => {
    await waitFor("apply to end", () => isOver, options);
    return { code: child.exitCode, output };
  };
  const kill = () => (child.kill("SIGKILL"), ended());
  scene.atEnd(kill);
  return {
    ended,
    kill,
    freeze: () => child.kill("SIGSTOP"),
    thaw: () => child.kill("SIGCONT"),
    says: (pattern: RegExp) => waitFor(`${pattern}`, () => pattern.test(output), options),
    explain: options.explain,
  };
}
