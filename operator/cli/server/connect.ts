import { readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { defaultServerSettings, type ServerSettings } from "../../change/change.js";
import { openServer, type ServerDatabase, type ServerTarget } from "../../engines/index.js";
import type { ServerFlags, UrlFlags } from "../flags.js";
import { unreadable } from "../input/read-text.js";

export async function withServer<Result>(
  flags: UrlFlags,
  task: (database: ServerDatabase) => Promise<Result>,
): Promise<Result> {
  const database = await openServer(targetOf(flags));
  try {
    return await task(database);
  } finally {
    await database.close();
  }
}

/** Here, unlike in the operator, the user's own files and environment fill in what the URL leaves out. */
export function targetOf({ url: given, sslCa }: UrlFlags, env = process.env): ServerTarget {
  const text = given ?? env.SCHEMASTEP_URL?.trim();
  if (!text) throw new Error("Name the database with --url or $SCHEMASTEP_URL.");
  if (!URL.canParse(text)) return { url: text };
  const url = new URL(text);
  if (given !== undefined && (url.password !== "" || url.searchParams.has("password"))) {
    throw new Error(
      "Every process can read --url, so it may not hold a password. Use $PGPASSWORD, or $SCHEMASTEP_URL.",
    );
  }
  if (url.username === "") url.username = encodeURIComponent(env.PGUSER ?? userInfo().username);
  if (env.PGSSLMODE && !url.searchParams.has("sslmode")) url.searchParams.set("sslmode", env.PGSSLMODE);
  const caFile = sslCa ?? url.searchParams.get("sslrootcert") ?? env.PGSSLROOTCERT;
  url.searchParams.delete("sslrootcert");
  const ca = caFile && url.searchParams.get("sslmode") !== "disable" ? readAuthority(caFile) : undefined;
  return { url: url.href, password: env.PGPASSWORD || undefined, ca };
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
