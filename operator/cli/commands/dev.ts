import { once } from "node:events";
import { createServer } from "node:net";
import { listen, type SqlServer } from "../../engines/builtin/node/protocol/server.js";
import { etcdOptionsFromEnv } from "../../engines/builtin/store/etcd-options.js";
import type { Store } from "../../engines/builtin/store/store.js";
import type { EtcdFlags, FileFlags } from "../flags.js";
import { changesOf, readScript } from "../input/read-script.js";
import { describePlace } from "../input/read-text.js";
import type { ScriptPart } from "../input/script.js";
import { ScriptRunner, wantedChange } from "../local/script-runner.js";
import { LocalFleet, roomyMemoryStore } from "../local/fleet.js";
import { stopSignal, unlessAborted, whenAborted } from "../signals.js";
import { messageOf, say, warn } from "../terminal/output.js";
import { count } from "../terminal/text.js";

type Flags = FileFlags & EtcdFlags & { readonly port: number; readonly nodes: number; readonly minFormat?: number };

const host = "127.0.0.1";
const drainMs = 2000;

export async function run(flags: Flags): Promise<void> {
  if (flags.port + flags.nodes > 65_536) throw new Error(`${flags.nodes} ports from ${flags.port} on do not fit.`);
  const script = await readScript(flags, warn);
  // Before the store is claimed, which would stop another `dev` that has the same ports.
  for (let at = 0; flags.port > 0 && at < flags.nodes; at++) await requireFree(flags.port + at);
  const store = await openStore(flags);
  const onError = (error: unknown): void => warn(messageOf(error));
  const fleet = await LocalFleet.start({
    store,
    nodes: flags.nodes,
    minFormat: flags.minFormat,
    onError,
    wanted: changesOf(script).map(wantedChange),
  });
  const stop = stopSignal();
  const servers: SqlServer[] = [];
  try {
    await unlessAborted(Promise.race([applyScript(fleet, script, flags), fleet.failed]), stop);
    // Ports open last, so that a client which gets through finds the files applied.
    for (const node of fleet.nodes) {
      const port = flags.port === 0 ? 0 : flags.port + servers.length;
      servers.push(await listen(node, { host, port, password: () => "", onError }));
    }
    say(readyLine(servers, flags));
    await Promise.race([whenAborted(stop), fleet.failed]);
  } catch (error) {
    if (!stop.aborted) throw error;
  } finally {
    await Promise.all(fleet.nodes.map((node) => node.drain(drainMs)));
    await Promise.all(servers.map((server) => server.close()));
    await fleet.close();
    await store.close();
  }
}

async function openStore(flags: EtcdFlags): Promise<Store> {
  if (flags.etcd === undefined) {
    if (flags.prefix !== undefined) throw new Error("--prefix needs --etcd.");
    return roomyMemoryStore();
  }
  const { connectEtcd } = await import("../../engines/builtin/store/etcd-store.js");
  return connectEtcd(etcdOptionsFromEnv(process.env, flags));
}

async function applyScript(fleet: LocalFleet, script: readonly ScriptPart[], { database }: Flags): Promise<void> {
  const runner = new ScriptRunner(fleet);
  try {
    if (database !== undefined) await runner.createDatabase(database);
    for (const part of script) {
      const subject = part.kind === "change" ? part.name : describePlace(part.place);
      say(`${subject}: ${await runner.apply(part)}`);
    }
  } finally {
    runner.close();
  }
}

async function requireFree(port: number): Promise<void> {
  const probe = createServer((socket) => socket.destroy());
  try {
    await once(probe.listen(port, host), "listening");
    await once(probe.close(), "close");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== "EADDRINUSE" && code !== "EACCES") throw error;
    const problem = code === "EADDRINUSE" ? "is in use" : "needs privileges";
    throw new Error(`Port ${port} ${problem}. Choose others with --port, or free ones with --port 0.`, {
      cause: error,
    });
  }
}

function readyLine(servers: readonly SqlServer[], { etcd }: Flags): string {
  const addresses = servers.map(({ port }) => `${host}:${port}`).join(", ");
  const data = etcd === undefined ? "memory" : "etcd";
  return `Ready: ${count(servers.length, "node")} on ${addresses}; user root, no password; data in ${data}.`;
}
