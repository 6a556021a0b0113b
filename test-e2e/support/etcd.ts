import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { oldestTestedEtcd } from "../../operator/engines/builtin/store/etcd/releases.js";
import { run, tool } from "./tools.js";
import { waitFor } from "./wait.js";

/** The chart's release on one member, and the oldest that is supported on three. */
export const testedEtcds: readonly (StartEtcdOptions & { readonly title: string })[] = [
  { title: "the chart's etcd" },
  { title: `three members of etcd ${oldestTestedEtcd}`, release: oldestTestedEtcd, members: 3 },
];

export interface StartEtcdOptions {
  /** Such as 3.5.1, in the place of the chart's. */
  readonly release?: string;
  readonly members?: number;
  readonly flags?: readonly string[];
  readonly env?: NodeJS.ProcessEnv;
  /** Serves TLS and demands a client certificate. The directory holds ca.crt, tls.crt and tls.key. */
  readonly tlsDirectory?: string;
}

export interface Etcd {
  /** The first member's. */
  readonly url: string;
  readonly endpoints: readonly string[];
  readonly members: readonly EtcdMember[];
  ctl(...args: string[]): Promise<string>;
  /** Ends every member at once, and starts them with `flags`. */
  restart(flags?: readonly string[]): Promise<void>;
  /** Kills every member and deletes its data. */
  stop(): Promise<void>;
}

/** Different ports, all free at this moment. */
export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

export class EtcdMember {
  private child: ChildProcess | undefined;

  constructor(
    readonly url: string,
    private readonly args: readonly string[],
    private readonly launch: Pick<StartEtcdOptions, "release" | "env"> = {},
  ) {}

  /** Resolves once it serves clients. It keeps its data; `flags` are for this run alone. */
  async start(flags: readonly string[] = []): Promise<void> {
    const { release, env } = this.launch;
    const child = spawn(tool(release ? `etcd-${release}` : "etcd"), [...this.args, ...flags], {
      env: { ...process.env, ...env },
      stdio: ["ignore", "ignore", "pipe"],
    });
    this.child = child;
    let log = "";
    let serving = false;
    child.stderr.on("data", (chunk) => {
      if (!serving) serving = /serving client traffic/.test((log += chunk));
    });
    await waitFor("etcd to start", () => serving || !this.running, { intervalMs: 20, explain: () => log });
    if (!this.running) throw new Error(`etcd did not start:\n${log.slice(-2000)}`);
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  get running(): boolean {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }

  stop(): Promise<void> {
    return this.end("SIGTERM");
  }

  kill(): Promise<void> {
    return this.end("SIGKILL");
  }

  async restart(flags: readonly string[] = []): Promise<void> {
    await this.kill();
    await this.start(flags);
  }

  /** Its connections stay open, and silent. */
  freeze(): void {
    this.child?.kill("SIGSTOP");
  }

  thaw(): void {
    this.child?.kill("SIGCONT");
  }

  private async end(signal: NodeJS.Signals): Promise<void> {
    if (!this.child || !this.running) return;
    this.child.kill(signal);
    await once(this.child, "exit");
  }
}

function tlsFlags(directory: string | undefined, [ca, cert, key]: readonly string[]): string[] {
  if (!directory) return [];
  return [`--${ca}=${directory}/ca.crt`, `--${cert}=${directory}/tls.crt`, `--${key}=${directory}/tls.key`];
}

async function layOut({ members = 1, flags = [], tlsDirectory, ...launch }: StartEtcdOptions): Promise<Etcd> {
  const directory = mkdtempSync(join(tmpdir(), "schemastep-etcd-"));
  const ports = await freePorts(2 * members);
  const endpoints = ports.slice(0, members).map((port) => `${tlsDirectory ? "https" : "http"}://127.0.0.1:${port}`);
  const peers = ports.slice(members).map((port) => `http://127.0.0.1:${port}`);
  const argsOf = (i: number): string[] => [
    `--name=m${i}`,
    `--data-dir=${join(directory, `m${i}`)}`,
    `--listen-client-urls=${endpoints[i]}`,
    `--advertise-client-urls=${endpoints[i]}`,
    `--listen-peer-urls=${peers[i]}`,
    `--initial-advertise-peer-urls=${peers[i]}`,
    `--initial-cluster=${peers.map((peer, j) => `m${j}=${peer}`).join(",")}`,
    ...tlsFlags(tlsDirectory, ["trusted-ca-file", "cert-file", "key-file"]),
    ...flags,
  ];
  const all = endpoints.map((url, i) => new EtcdMember(url, argsOf(i), launch));
  const ctlFlags = [
    `--endpoints=${endpoints.join(",")}`,
    "--command-timeout=60s",
    "--dial-timeout=30s",
    ...tlsFlags(tlsDirectory, ["cacert", "cert", "key"]),
  ];
  return {
    url: endpoints[0],
    endpoints,
    members: all,
    ctl: (...args) => run(tool("etcdctl"), [...ctlFlags, ...args]),
    restart: async (more) => {
      await Promise.all(all.map((member) => member.kill()));
      await Promise.all(all.map((member) => member.start(more)));
    },
    stop: async () => {
      await Promise.all(all.map((member) => member.kill()));
      rmSync(directory, { recursive: true, force: true });
    },
  };
}

/** Starts a real etcd on free loopback ports, with stock limits unless `flags` change them. */
export async function startEtcd(options: StartEtcdOptions = {}): Promise<Etcd> {
  for (let attempt = 1; ; attempt++) {
    const etcd = await layOut(options);
    try {
      await Promise.all(etcd.members.map((member) => member.start()));
      return etcd;
    } catch (error) {
      await etcd.stop();
      // Another process may take a port between our look and etcd's bind.
      if (attempt === 3 || !String(error).includes("address already in use")) throw error;
    }
  }
}

/** Waits until every member has the same revision, and the same keys with the same history. */
export async function expectMembersToAgree(etcd: Etcd, ...ctlFlags: string[]): Promise<void> {
  let states: string[] = [];
  const agree = async (): Promise<boolean> => {
    const answers: { HashKV: { hash: number; header: { revision: number } } }[] = JSON.parse(
      await etcd.ctl("endpoint", "hashkv", "--write-out=json", ...ctlFlags),
    );
    states = answers.map(({ HashKV: { hash, header } }) => `revision ${header.revision}, hash ${hash}`);
    return states.length === etcd.members.length && new Set(states).size === 1;
  };
  await waitFor("etcd's members to agree", agree, { timeoutMs: 30_000, explain: () => states });
}

/** Turns authentication on, with a user who has only the prefix /test. The password of root is root. */
export async function requirePassword(etcd: Etcd, { username, password }): Promise<void> {
  const setUp = [
    "user add root:root",
    `user add ${username}:${password}`,
    "role add app",
    "role grant-permission app readwrite /test --prefix",
    `user grant-role ${username} app`,
    "auth enable",
  ];
  for (const command of setUp) await etcd.ctl(...command.split(" "));
}
