import { type ChildProcess, execFile, spawn } from "node:child_process";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { addressOf, type Crashable, freePort, killServer, type SqlServer, untilReady } from "./sql-server.js";

export type Mariadb = SqlServer & Crashable;

// Debian keeps the server in sbin, which only root has on its path.
const searchPath = `${process.env.PATH}:/usr/sbin`;

/** On a loopback port, with data of its own, utf8mb4 and UTC. It is Debian's unless `base` is the folder of another. */
export async function startMariadb(extraFlags: readonly string[] = [], base?: string): Promise<Mariadb> {
  const env = { ...process.env, PATH: `${base ? `${base}/bin:${base}/scripts:` : ""}${searchPath}` };
  const directory = await mkdtemp(join(tmpdir(), "schemastep-mariadb-"));
  const flags = [
    "--no-defaults",
    ...(base ? [`--basedir=${base}`] : []),
    `--datadir=${join(directory, "data")}`,
    `--tmpdir=${directory}`,
    "--innodb-log-file-size=16M",
    "--innodb-buffer-pool-size=64M",
  ];
  let server: ChildProcess | undefined;
  const stop = async () => {
    await killServer(server);
    await rm(directory, { recursive: true, force: true });
  };
  try {
    const install = [...flags, "--auth-root-authentication-method=normal", "--skip-test-db"];
    await promisify(execFile)("mariadb-install-db", install, { env });
    const port = await freePort();
    const start = () => {
      const all = [...flags, ...serverFlags(directory, port), ...extraFlags];
      return untilReady((server = spawn("mariadbd", all, { env, stdio: ["ignore", "ignore", "pipe"] })));
    };
    await start();
    return { ...addressOf(port), stop, start, crash: () => killServer(server) };
  } catch (error) {
    await stop();
    throw new Error(`Cannot start MariaDB. Is mariadb-server installed? ${String(error)}`, { cause: error });
  }
}

function serverFlags(directory: string, port: number): string[] {
  return [
    `--user=${userInfo().username}`,
    `--socket=${join(directory, "socket")}`,
    "--bind-address=127.0.0.1",
    `--port=${port}`,
    "--character-set-server=utf8mb4",
    "--default-time-zone=+00:00",
    "--max-allowed-packet=64M",
    "--innodb-flush-log-at-trx-commit=0",
    "--innodb-file-per-table=0",
    "--debug-no-sync",
  ];
}
