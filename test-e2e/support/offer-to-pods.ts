// The native node has no route to this machine's loopback, but it shares its files, and so its Unix sockets.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { kubectl } from "./kubectl.js";
import { projectRoot } from "./tools.js";

export interface Offered {
  readonly host: string;
  readonly port: number;
  close(): Promise<void>;
}

export function canReachHost(): boolean {
  return readFileSync(join(projectRoot, ".local/driver"), "utf8").trim() === "native";
}

/** Leads a port of the cluster's node to the loopback port of the same number. */
export async function offerToPods(port: number): Promise<Offered> {
  const address = 'jsonpath={.items[0].status.addresses[?(@.type=="InternalIP")].address}';
  const host = (await kubectl("get", "nodes", "--output", address)).trim();
  const directory = await mkdtemp(join(tmpdir(), "schemastep-relay-"));
  const socket = join(directory, "socket");
  const onNode = join(projectRoot, "hack/cluster/exec.sh");
  const relays = [
    ["socat", `UNIX-LISTEN:${socket},fork`, `TCP:127.0.0.1:${port},nodelay`],
    [onNode, "socat", `TCP-LISTEN:${port},bind=${host},fork,reuseaddr,nodelay`, `UNIX-CONNECT:${socket}`],
  ].map(([command, ...args]) => spawn(command!, args, { detached: true, stdio: "ignore" }));
  await Promise.all(relays.map((relay) => once(relay, "spawn")));
  const close = async () => {
    // Each leads a group, which holds the processes that it forked.
    for (const { pid, exitCode } of relays) if (exitCode === null) process.kill(-pid!, "SIGTERM");
    await rm(directory, { recursive: true, force: true });
  };
  return { host, port, close };
}
