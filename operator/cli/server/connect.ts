import { readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { defaultServerSettings, type ServerSettings } from "../../change/change.js";
import { openServer, type ServerDatabase, type ServerTarget } from "../../engines/index.js";
import { describeSchemes, engineOfUrl, type ServerEngine, serverEngines, serverKinds } from "../../engines/kinds.js";
import type { ServerFlags, UrlFlags } from "../flags.js";
import { unreadable } from "../input/read-text.js";

export async function withServer<Result>(
  flags: UrlFlags,
  task: (database: ServerDatabase, engine: ServerEngine) => Promise<Result>,
): Promise<Result> {
  const target = targetOf(flags);
  const database = await openServer(target);
  try {
    return await task(database, engineOf(target.url));
  } finally {
    await database.close();
  }
}

/** Here, unlike in the operator, the user's own files and environment fill in what the URL leaves out. */
export function targetOf(flags: UrlFlags, env = process.env): ServerTarget {
  const text = flags.url ?? env.SCHEMASTEP_URL?.trim();
  if (!text) throw new Error("Name the database with --url or $SCHEMASTEP_URL.");
  const engine = engineOf(text);
  // The engine says what is wrong with it.
  if (!URL.canParse(text)) return { url: text };
  const { passwordVariable, authorityVariable } = serverKinds[engine];
  if (flags.url !== undefined && holdsPassword(text)) {
    throw new Error(
      `Every process can read --url, so it may not hold a password. Use $${passwordVariable}, or $SCHEMASTEP_URL.`,
    );
  }
  const url = new URL(text);
  const { searchParams } = url;
  const libpq = engine === "postgres" ? env : {};
  if (url.username === "") url.username = encodeURIComponent(libpq.PGUSER ?? userInfo().username);
  if (libpq.PGSSLMODE && !searchParams.has("sslmode")) searchParams.set("sslmode", libpq.PGSSLMODE);
  const caParameter = engine === "postgres" ? "sslrootcert" : "ssl-ca";
  const caFile = flags.sslCa ?? searchParams.get(caParameter) ?? env[authorityVariable];
  searchParams.delete(caParameter);
  const isPlain = /^disabled?$/i.test(searchParams.get("sslmode") ?? searchParams.get("ssl-mode") ?? "");
  return {
    url: url.href,
    password: env[passwordVariable] || undefined,
    ca: caFile && !isPlain ? readAuthority(caFile) : undefined,
    replicas: replicasOf(flags, engine, env),
  };
}

function engineOf(url: string): ServerEngine {
  const engine = engineOfUrl(url);
  if (!engine) throw new Error(`The URL must start with ${describeSchemes(...serverEngines)}.`);
  return engine;
}

function replicasOf(
  { replica }: UrlFlags,
  engine: ServerEngine,
  env: NodeJS.ProcessEnv,
): readonly string[] | undefined {
  if (!replica) return engine === "mysql" ? (env.SCHEMASTEP_REPLICAS?.match(/\S+/g) ?? undefined) : undefined;
  if (engine !== "mysql")
    throw new Error("--replica is for MySQL and MariaDB. PostgreSQL knows its replicas: leave it out.");
  if (replica.some(holdsPassword)) {
    throw new Error("Every process can read --replica, so it may not hold a password. It takes that of the primary.");
  }
  return replica;
}

function holdsPassword(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { password, searchParams } = new URL(text);
  return password !== "" || searchParams.has("password");
}

function readAuthority(file: string): string {
  try {
    return readFileSync(file, "utf8");
  } catch (error) {
    throw unreadable(file, error);
  }
}

export function settingsOf({ directBelow, maxLockWait }: ServerFlags): ServerSettings {
  return {
    directBelowBytes: directBelow ?? defaultServerSettings.directBelowBytes,
    maxLockWaitMs: maxLockWait ?? defaultServerSettings.maxLockWaitMs,
  };
}
