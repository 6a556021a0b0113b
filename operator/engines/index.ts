// The one place that picks an engine. It loads only the one that is asked for.
import type { Database } from "../change/database.js";
import type { EtcdOptions } from "./builtin/store/etcd-options.js";
import { engineOfUrl } from "./kinds.js";
import type { ServerDatabase } from "./server/database.js";

export type { EtcdOptions, ServerDatabase };

export interface ServerTarget {
  readonly url: string;
  /** Takes the place of one in the URL. */
  readonly password?: string | undefined;
  /** The authority that signed the server's certificate, in PEM. */
  readonly ca?: string | undefined;
  /** On MySQL: the URLs of replicas whose lag is watched. They take the same password and authority. */
  readonly replicas?: readonly string[] | undefined;
}

export type Target = { readonly etcd: EtcdOptions } | ServerTarget;

/** It connects only when it is first used. */
export async function openDatabase(target: Target): Promise<Database> {
  if ("etcd" in target) return (await import("./builtin/database.js")).openBuiltin(target.etcd);
  return openServer(target);
}

export function isServer(database: Database): database is ServerDatabase {
  return "catalog" in database;
}

export async function openServer(target: ServerTarget): Promise<ServerDatabase> {
  if (engineOfUrl(target.url) === "mysql") return new (await import("./mysql/database.js")).MysqlDatabase(target);
  return new (await import("./postgres/database.js")).PostgresDatabase(target);
}
