import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { StoreError } from "./store.js";

/** In PEM. Without `ca`, the system's authorities are trusted; `cert` and `key` come together. */
export interface EtcdTls {
  readonly ca?: Buffer | undefined;
  readonly cert?: Buffer | undefined;
  readonly key?: Buffer | undefined;
}

export interface EtcdOptions {
  /** Such as `http://etcd:2379`. */
  readonly endpoints: readonly string[];
  readonly prefix: string;
  readonly tls?: EtcdTls | undefined;
  readonly auth?: { readonly username: string; readonly password: string } | undefined;
  /** How long one member may take to answer before the next is tried. 3 seconds by default. */
  readonly timeoutMs?: number | undefined;
  /** Told once of each thing about this etcd that its owner should mend. By default a process warning. */
  readonly warn?: ((message: string) => void) | undefined;
  /** Told of every request to etcd. */
  readonly observe?: ((request: { kind: "read" | "commit"; seconds: number; failed: boolean }) => void) | undefined;
}

export const devPrefix = "/schemastep/dev";

/** Reads the SCHEMASTEP_ETCD_* variables. `flags` take their place; endpoints are separated by commas. */
export function etcdOptionsFromEnv(
  env: NodeJS.ProcessEnv,
  flags: { readonly etcd?: string | undefined; readonly prefix?: string | undefined } = {},
): EtcdOptions {
  const listed = (flags.etcd ?? env.SCHEMASTEP_ETCD_ENDPOINTS ?? "").split(",");
  const endpoints = listed.map((endpoint) => endpoint.trim()).filter((endpoint) => endpoint !== "");
  if (endpoints.length === 0)
    throw invalid("No etcd endpoint is given. Pass --etcd, or set SCHEMASTEP_ETCD_ENDPOINTS.");
  const { SCHEMASTEP_ETCD_USERNAME: username, SCHEMASTEP_ETCD_PASSWORD: password } = env;
  if (!username !== !password)
    throw invalid("Set both SCHEMASTEP_ETCD_USERNAME and SCHEMASTEP_ETCD_PASSWORD, or neither.");
  return {
    endpoints,
    prefix: flags.prefix ?? (env.SCHEMASTEP_ETCD_PREFIX || devPrefix),
    tls: env.SCHEMASTEP_ETCD_TLS_DIR ? readTlsDirectory(env.SCHEMASTEP_ETCD_TLS_DIR) : undefined,
    auth: username && password ? { username, password } : undefined,
  };
}

function readTlsDirectory(directory: string): EtcdTls {
  const [ca, cert, key] = ["ca.crt", "tls.crt", "tls.key"]
    .map((name) => join(directory, name))
    .map((path) => (existsSync(path) ? readFileSync(path) : undefined));
  if (!ca && !cert && !key) throw invalid(`SCHEMASTEP_ETCD_TLS_DIR: ${directory} has no ca.crt, tls.crt or tls.key.`);
  return { ca, cert, key };
}

/** Checks the endpoints, and writes each as `scheme://host:port`. Errors never repeat one: it may hold a password. */
export function normalEndpoints({ endpoints, tls }: EtcdOptions): string[] {
  if (endpoints.length === 0) throw invalid("No etcd endpoint is given.");
  return endpoints.map((endpoint, i) => {
    const name = `etcd endpoint ${i + 1}`;
    if (endpoint.includes("@")) {
      throw invalid(`${name} holds credentials. Give them in SCHEMASTEP_ETCD_USERNAME and SCHEMASTEP_ETCD_PASSWORD.`);
    }
    const parts = /^(?:(https?):\/\/)?([\w.-]+|\[[\da-f:.]+\])(?::(\d{1,5}))?\/?$/.exec(endpoint.trim().toLowerCase());
    const [, scheme = tls ? "https" : "http", host, port = "2379"] = parts ?? [];
    if (!host || Number(port) > 65535) throw invalid(`${name} is not an address such as http://etcd:2379.`);
    if (tls && scheme === "http") throw invalid(`${name} starts with http://, but TLS files are given. Use https://.`);
    return `${scheme}://${host}:${port}`;
  });
}

function invalid(message: string): StoreError {
  return new StoreError("invalid", message);
}
