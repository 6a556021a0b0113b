import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { projectRoot } from "../../support/tools.js";
import { dataDirectory } from "../etcd.js";
import type { BenchServer } from "./server.js";

export interface Applied {
  /** From the start of the process to its end. */
  readonly ms: number;
  readonly peakBytes: number;
  readonly output: string;
}

let changes = 0;

/** Starts `schemastep apply` on a change of its own. */
export function startApply(server: BenchServer, sql: string, flags: readonly string[] = []) {
  const name = `change-${++changes}`;
  const file = join(dataDirectory, `${name}.sql`);
  writeFileSync(file, sql);
  const began = performance.now();
  const child = spawn(process.execPath, ["dist/cli.js", "apply", "--url", server.database.url, "-f", file, ...flags], {
    cwd: projectRoot,
    env: { ...process.env, ...server.env },
  });
  let [output, peakBytes] = ["", 0];
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  const watching = setInterval(() => {
    const status = child.exitCode === null ? readFileSync(`/proc/${child.pid}/status`, "latin1") : "";
    peakBytes = Math.max(peakBytes, 1024 * Number(/VmHWM:\s+(\d+)/.exec(status)?.[1] ?? 0));
  }, 100);
  child.on("exit", () => clearInterval(watching));
  const ended = once(child, "close").then(([code]) => ({ code, ms: performance.now() - began, peakBytes, output }));
  return { name, child, ended, output: () => output };
}

export async function apply(server: BenchServer, sql: string, flags: readonly string[] = []): Promise<Applied> {
  const { code, ...applied } = await startApply(server, sql, flags).ended;
  if (code !== 0) throw new Error(`schemastep apply exited with ${code}:\n${applied.output}`);
  return applied;
}
