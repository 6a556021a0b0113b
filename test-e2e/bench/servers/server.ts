// What the benchmark asks of PostgreSQL, MySQL and MariaDB alike. The table is sysbench's, with its index on `k`.
import type { TestDatabase as MysqlDatabase } from "../../support/mysql-database.js";
import type { TestDatabase as PostgresDatabase } from "../../support/postgres.js";
import { undoing } from "../cleanup.js";
import { untilQuiet } from "../quiet.js";
import { chooseFrom, scaled } from "../settings.js";
import type { Login } from "../sysbench.js";
import { startMysqlBench } from "./mysql.js";
import { startPostgresBench } from "./postgres.js";

export type Kind = "PostgreSQL" | "MySQL" | "MariaDB";

export const kinds = chooseFrom("SERVERS", ["PostgreSQL", "MySQL", "MariaDB"]) as Kind[];

export interface BenchServer {
  readonly kind: Kind;
  /** Its user has only the documented rights. */
  readonly database: PostgresDatabase | MysqlDatabase;
  readonly login: Login;
  /** The password, for the CLI. */
  readonly env: NodeJS.ProcessEnv;
  /** Makes the key a BIGINT. */
  readonly widen: string;
  /** Makes the table anew, and writes it to disk. */
  load(rows: number): Promise<void>;
  /** How much WAL it has written so far. */
  walBytes?(): Promise<number>;
  startReplica(): Promise<Replica>;
  stop(): Promise<void>;
}

export interface Replica {
  readonly database: BenchServer["database"];
  /** For the CLI. */
  readonly flags: readonly string[];
  stop(): Promise<void>;
}

export const rowsFor = ({ kind }: BenchServer): number => scaled(kind === "PostgreSQL" ? 3_000_000 : 1_000_000);

export async function withServer<T>(
  kind: Kind,
  body: (server: BenchServer) => Promise<T>,
  cacheMiB = 2048,
): Promise<T> {
  const server = await (kind === "PostgreSQL" ? startPostgresBench(cacheMiB) : startMysqlBench(kind, cacheMiB));
  return undoing(server.stop, () => body(server));
}

export async function onEachServer<T>(body: (server: BenchServer) => Promise<T[]>, cacheMiB?: number): Promise<T[]> {
  const all: T[] = [];
  for (const kind of kinds) all.push(...(await withServer(kind, body, cacheMiB)));
  return all;
}

/** Runs a way of widening the key on a table of its own, and sees that it did. */
export async function onFreshTable<T>(server: BenchServer, rows: number, widen: () => Promise<T>): Promise<T> {
  await server.load(rows);
  await untilQuiet();
  const result = await widen();
  const type = await server.database.value(
    "SELECT data_type FROM information_schema.columns WHERE table_name = 'sbtest1' AND column_name = 'id'",
  );
  const found = Number(await server.database.value("SELECT count(*) FROM sbtest1"));
  if (`${type}` !== "bigint" || found !== rows) throw new Error(`The table has ${found} rows, with keys of ${type}.`);
  return result;
}
