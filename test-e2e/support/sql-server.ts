// What starting MariaDB and starting MySQL have in common.
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import mysql from "mysql2/promise";

export interface SqlServer {
  readonly port: number;
  /** User root, no password. */
  readonly url: string;
  /** Dates, decimals and 64-bit integers arrive as strings. */
  connect(options?: mysql.ConnectionOptions): Promise<mysql.Connection>;
  stop(): Promise<void>;
}

export interface Crashable {
  /** SIGKILL. The data stays, for `start`. */
  crash(): Promise<void>;
  start(): Promise<void>;
}

export function addressOf(port: number, host = "127.0.0.1"): Omit<SqlServer, "stop"> {
  const defaults = { host, port, user: "root", charset: "utf8mb4", connectTimeout: 60_000 };
  const exact = { dateStrings: true, supportBigNumbers: true, bigNumberStrings: true };
  const connect = (options = {}) => mysql.createConnection({ ...defaults, ...exact, ...options });
  return { port, url: `mysql://root@${host}:${port}`, connect };
}

export async function killServer(server: ChildProcess | undefined, signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
  if (!server?.pid || server.exitCode !== null || server.signalCode !== null) return;
  server.kill(signal);
  await once(server, "exit");
}

export async function freePort(): Promise<number> {
  const listener = createServer().listen(0, "127.0.0.1");
  await once(listener, "listening");
  const { port } = listener.address() as AddressInfo;
  await once(listener.close(), "close");
  return port;
}

export function untilReady(server: ChildProcess): Promise<void> {
  return new Promise((resolve, reject) => {
    let log = "";
    server.stderr?.on("data", (chunk) => {
      log = (log + String(chunk)).slice(-4000);
      if (log.includes("ready for connections")) resolve();
    });
    server.once("error", reject);
    server.once("exit", () => reject(new Error(`${server.spawnfile} exited:\n${log}`)));
  });
}
