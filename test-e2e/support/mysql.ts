import { type ChildProcess, spawn } from "node:child_process";
import { cp, mkdtemp, rm } from "node:fs/promises";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { addressOf, type Crashable, freePort, killServer, type SqlServer, untilReady } from "./sql-server.js";
import { run } from "./tools.js";

export interface Mysql extends SqlServer, Crashable {
  /** Holds the files that the server generated: `ca.pem`, `server-cert.pem` and `public_key.pem`. */
  readonly dataDirectory: string;
  /** Shuts down cleanly and starts on the same port, with an empty cache of passwords. */
  restart(): Promise<void>;
}

/** Its `bin` has the server and the clients. The first call on a machine installs them. */
export async function mysqlFolder(): Promise<string> {
  return (await run("hack/mysql.sh", [])).trim();
}

/** MySQL 8 on a loopback port, with data of its own and UTC. */
export async function startMysql(extraFlags: readonly string[] = []): Promise<Mysql> {
  const base = await mysqlFolder();
  const directory = await mkdtemp(join(tmpdir(), "schemastep-mysql-"));
  const dataDirectory = join(directory, "data");
  const port = await freePort();
  let server: ChildProcess | undefined;
  const start = () => {
    const flags = [...serverFlags(directory, port), `--datadir=${dataDirectory}`, ...extraFlags];
    server = spawn(join(base, "bin/mysqld"), flags, { stdio: ["ignore", "ignore", "pipe"] });
    return untilReady(server);
  };
  const stop = async () => {
    await killServer(server);
    await rm(directory, { recursive: true, force: true });
  };
  try {
    await cp(join(base, "data"), dataDirectory, { recursive: true });
    // Without it the server draws a UUID of its own, which a replica needs.
    await rm(join(dataDirectory, "auto.cnf"));
    await start();
  } catch (error) {
    await stop();
    throw error;
  }
  const restart = () => killServer(server, "SIGTERM").then(start);
  return { ...addressOf(port), dataDirectory, stop, restart, start, crash: () => killServer(server) };
}

function serverFlags(directory: string, port: number): string[] {
  return [
    "--no-defaults",
    `--user=${userInfo().username}`,
    `--tmpdir=${directory}`,
    `--socket=${join(directory, "socket")}`,
    "--bind-address=127.0.0.1",
    `--port=${port}`,
    "--mysqlx=OFF",
    "--secure-file-priv=NULL",
    // MySQL's own defaults. conda-forge compiles utf8mb3 in.
    "--character-set-server=utf8mb4",
    "--collation-server=utf8mb4_0900_ai_ci",
    "--default-time-zone=+00:00",
    "--performance-schema=OFF",
    "--skip-log-bin",
    "--innodb-buffer-pool-size=64M",
    "--innodb-redo-log-capacity=16M",
    "--innodb-doublewrite=OFF",
    "--innodb-flush-log-at-trx-commit=0",
    "--innodb-flush-method=nosync",
    "--innodb-stats-persistent=0",
    // Its threads hand each commit on after a wait, which makes DDL several times slower.
    "--innodb-log-writer-threads=OFF",
  ];
}
