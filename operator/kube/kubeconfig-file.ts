// One kubeconfig file. An entry is looked at only when it is asked for, so a broken one harms no other.
import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Cluster, Context, User } from "@kubernetes/client-node";
import { parseDocument } from "yaml";
import { z } from "zod";

export interface KubeconfigFile {
  readonly currentContext: string | undefined;
  context(name: string): Context | undefined;
  cluster(name: string): Cluster | undefined;
  user(name: string): User | undefined;
}

const text = z.preprocess((value) => value || undefined, z.string().optional());
const entries = z.array(z.record(z.string(), z.unknown())).nullish();
const fileFields = z.object({ "current-context": text, contexts: entries, clusters: entries, users: entries });
const contextFields = z.object({ cluster: text, user: text, namespace: text });
const clusterFields = z.object({
  server: text,
  "certificate-authority": text,
  "certificate-authority-data": text,
  "insecure-skip-tls-verify": z.boolean().nullish(),
  "tls-server-name": text,
  "proxy-url": text,
});
const userFields = z.object({
  "client-certificate": text,
  "client-certificate-data": text,
  "client-key": text,
  "client-key-data": text,
  token: text,
  tokenFile: text,
  "token-file": text,
  username: text,
  password: text,
  as: text,
  "auth-provider": z.unknown().optional(),
  exec: z.looseObject({ command: z.string() }).nullish(),
});

export function readKubeconfig(path: string): KubeconfigFile {
  const checked = <Fields>(schema: z.ZodType<Fields>, value: unknown, place: string[]): Fields => {
    const { data, error } = schema.safeParse(value ?? {});
    if (!error) return data;
    const { path: field, message } = error.issues[0]!;
    throw new Error(
      `The kubeconfig ${path} is not valid at ${[...place, ...field].join(".") || "its top"}: ${message}.`,
    );
  };
  const file = checked(fileFields, parse(path), []);
  const find = <Fields>(
    kind: "context" | "cluster" | "user",
    name: string,
    schema: z.ZodType<Fields>,
  ): Fields | undefined => {
    const entry = file[`${kind}s`]?.find((candidate) => candidate.name === name);
    return entry && checked(schema, entry[kind], [`${kind}s`, name]);
  };
  const beside = (file: string | undefined): string | undefined => file && resolve(dirname(path), file);

  return {
    currentContext: file["current-context"],
    context(name) {
      const fields = find("context", name, contextFields);
      return fields && { name, cluster: fields.cluster ?? "", user: fields.user ?? "", namespace: fields.namespace };
    },
    cluster(name) {
      const fields = find("cluster", name, clusterFields);
      return fields && clusterOf(name, fields, beside);
    },
    user(name) {
      const fields = find("user", name, userFields);
      return fields && userOf(name, fields, beside);
    },
  };
}

function parse(path: string): unknown {
  let source: string;
  try {
    source = readFileSync(path, "utf8");
  } catch (error) {
    throw new Error(`Cannot read the kubeconfig ${path}: ${(error as Error).message}`, { cause: error });
  }
  const document = parseDocument(source, { merge: true, uniqueKeys: false });
  const [error] = document.errors;
  // The parser's own message quotes the line, which may hold a token.
  if (error) throw new Error(`The kubeconfig ${path} is not valid YAML at line ${error.linePos?.[0].line}.`);
  return document.toJS();
}

/** Gives a path as seen from the kubeconfig's folder. */
type Beside = (file: string | undefined) => string | undefined;

function clusterOf(name: string, fields: z.output<typeof clusterFields>, beside: Beside): Cluster {
  const { server = "", "certificate-authority": caFile, "certificate-authority-data": caData } = fields;
  const skipTLSVerify = fields["insecure-skip-tls-verify"] ?? false;
  const scheme =
    server === "" || server.includes("://") ? "" : caFile || caData || skipTLSVerify ? "https://" : "http://";
  return {
    name,
    server: scheme + server.replace(/\/+$/, ""),
    caFile: beside(caFile),
    caData,
    skipTLSVerify,
    tlsServerName: fields["tls-server-name"],
    proxyUrl: fields["proxy-url"],
  };
}

function userOf(name: string, fields: z.output<typeof userFields>, beside: Beside): User {
  const { exec, username, password } = fields;
  const tokenFile = beside(fields.tokenFile ?? fields["token-file"]);
  return {
    name,
    certFile: beside(fields["client-certificate"]),
    certData: fields["client-certificate-data"],
    keyFile: beside(fields["client-key"]),
    keyData: fields["client-key-data"],
    token: tokenFile ? readFileSync(tokenFile, "utf8").trim() : fields.token,
    authProvider: fields["auth-provider"],
    // A bare name is looked up on PATH.
    exec: exec && /[/\\]/.test(exec.command) ? { ...exec, command: beside(exec.command) } : exec,
    username,
    password,
    impersonateUser: fields.as,
  };
}
