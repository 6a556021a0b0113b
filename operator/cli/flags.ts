// Flags that several commands share. Nothing heavy may be imported here: every command loads this file.
import { type Command, InvalidArgumentError, Option } from "commander";
import { type Consent, consents } from "../change/change.js";
import { bytesOf } from "../change/size.js";

export interface KubeFlags {
  readonly namespace?: string | undefined;
  readonly context?: string | undefined;
  readonly kubeconfig?: string | undefined;
  readonly allNamespaces?: boolean | undefined;
}

export interface OutputFlags {
  readonly output?: "json" | "yaml" | undefined;
}

export const engines = ["builtin", "postgres", "mysql"] as const;
export type Engine = (typeof engines)[number];

const toolNames = [
  "flyway",
  "golang-migrate",
  "goose",
  "dbmate",
  "sql-migrate",
  "prisma",
  "diesel",
  "drizzle",
  "plain",
] as const;
export type ToolName = (typeof toolNames)[number];

export interface ToolFlags {
  readonly tool?: ToolName | undefined;
  readonly placeholder?: readonly (readonly [name: string, value: string])[] | undefined;
  /** False with --no-placeholders. */
  readonly placeholders?: boolean | undefined;
}

export interface FileFlags extends ToolFlags {
  readonly filename?: readonly string[] | undefined;
  readonly recursive?: boolean | undefined;
  readonly database?: string | undefined;
}

export interface EtcdFlags {
  readonly etcd?: string | undefined;
  readonly prefix?: string | undefined;
}

export interface SqlFlags {
  readonly host?: string | undefined;
  readonly port: number;
  readonly sslCa?: string | undefined;
}

export interface UrlFlags {
  readonly url?: string | undefined;
  readonly replica?: readonly string[] | undefined;
  readonly sslCa?: string | undefined;
}

export interface AdoptionFlags {
  readonly adopt?: boolean | undefined;
  readonly adoptThrough?: string | undefined;
}

export interface ServerFlags extends AdoptionFlags {
  readonly allow?: readonly Consent[] | undefined;
  readonly directBelow?: number | undefined;
  readonly maxLockWait?: number | undefined;
  readonly maxReplicaLag?: number | undefined;
  readonly workers?: number | undefined;
  readonly maxRowsPerSecond?: number | undefined;
}

/** kubectl takes its flags before the command too, as in `-n shop status`, and aliases rely on that. */
export function commandFirst(args: readonly string[]): string[] {
  let at = 0;
  for (let arg = args[at]; arg?.startsWith("-"); arg = args[at]) {
    at += ["-n", "--namespace", "--context", "--kubeconfig", "-o", "--output", "--url"].includes(arg) ? 2 : 1;
  }
  const command = args[at];
  return command === undefined ? [...args] : [command, ...args.toSpliced(at, 1)];
}

export function integer(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : NaN;
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export const port = integer(0, 65_535);

const unitMs = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
/** A timer cannot run for much longer. */
const maxTimeoutMs = 500 * unitMs.h;

export function parseTimeout(text: string): number {
  if (text === "0") return 0;
  const parts = [...text.matchAll(/(\d+(?:\.\d+)?)(ms|s|m|h)/gy)];
  const total = parts.reduce((sum, [, amount, unit]) => sum + Number(amount) * unitMs[unit as keyof typeof unitMs], 0);
  if (text !== "" && parts.map(([part]) => part).join("") === text && total <= maxTimeoutMs) return Math.ceil(total);
  throw new InvalidArgumentError("Give a duration with its unit, such as 30s or 1h30m, up to 500h; or 0 for no limit.");
}

export function timeoutOption(byDefault = "0"): Option {
  return new Option("--timeout <duration>", "give up after this long; 0 never does")
    .argParser(parseTimeout)
    .default(parseTimeout(byDefault), byDefault);
}

export function outputOption(): Option {
  return new Option("-o, --output <format>", "print data for programs").choices(["json", "yaml"]);
}

export function allNamespacesOption(): Option {
  return new Option("-A, --all-namespaces", "look in every namespace");
}

export function addKubeconfigFlags(command: Command): Command {
  return command
    .option("--kubeconfig <file>", "in the place of $KUBECONFIG or ~/.kube/config")
    .option("--context <name>", "the kubeconfig's context to use");
}

export function addKubeFlags(command: Command): Command {
  return addKubeconfigFlags(command.option("-n, --namespace <name>", "by default, that of the context"));
}

export function addFileFlags(command: Command): Command {
  command
    .option(
      "-f, --filename <path>",
      "SchemaChange YAML, SQL, a folder of them, or - for stdin; may be repeated",
      collect,
    )
    .option("-R, --recursive", "read the folders inside a folder too")
    .option("--database <name>", "the database of unqualified names in SQL files");
  return addToolFlags(command);
}

export function addToolFlags(command: Command): Command {
  const collectPair = (text: string, earlier: [string, string][] = []): [string, string][] => {
    const at = text.indexOf("=");
    if (at < 1) throw new InvalidArgumentError("Give it as NAME=VALUE.");
    return [...earlier, [text.slice(0, at), text.slice(at + 1)]];
  };
  return command
    .addOption(new Option("--tool <name>", "whose migrations they are; by default, the files tell").choices(toolNames))
    .option("--placeholder <name=value>", "a value for Flyway's or goose's ${name}; may be repeated", collectPair)
    .addOption(new Option("--no-placeholders", "leave every ${name} as it is").conflicts("placeholder"));
}

export function addEtcdFlags(command: Command, purpose: string): Command {
  return command
    .option("--etcd <url>", `${purpose}; separate several endpoints with commas`)
    .option("--prefix <prefix>", "what starts every key in etcd (default: /schemastep/dev)");
}

export function addSqlFlags(command: Command, host: Option): Command {
  return command
    .addOption(host)
    .addOption(new Option("--port <port>", "its port").env("MYSQL_TCP_PORT").argParser(port).default(3306))
    .option("--ssl-ca <file>", "use TLS, and trust this authority")
    .addHelpText("after", "\nWith a host, root's password is read from $MYSQL_PWD.");
}

export function addUrlFlag(command: Command): Command {
  return command.option(
    "--url <url>",
    "a server's database, as postgres://user@host:port/name or mysql://user@host:port/name (default: $SCHEMASTEP_URL)",
  );
}

function parseConsents(text: string, earlier: Consent[] = []): Consent[] {
  const named = text.split(",").map((word) => consents.find((one) => one.toLowerCase() === word.trim().toLowerCase()));
  if (named.every((one) => one !== undefined)) return [...earlier, ...named];
  throw new InvalidArgumentError(`Give one of ${consents.join(", ")}.`);
}

function parseSize(text: string): number {
  const bytes = bytesOf(text);
  if (Number.isNaN(bytes)) throw new InvalidArgumentError("Give a size such as 0, 500Ki, 8Mi or 1Gi.");
  return bytes;
}

function parseLockWait(text: string): number {
  const ms = parseTimeout(text);
  if (ms < 10 || ms > unitMs.h) throw new InvalidArgumentError("Give a duration from 10ms to 1h.");
  return ms;
}

export function addServerFlags(command: Command): Command {
  return addUrlFlag(command)
    .option(
      "--allow <kind>",
      "Blocking, Staged or Breaking, for a change that needs it; may be repeated",
      parseConsents,
    )
    .option("--adopt", "record as done what another tool's history table says it has applied")
    .option("--adopt-through <change>", "record as done the changes up to and with this one, or none")
    .option("--direct-below <size>", "run statements on smaller tables as written (default: 8Mi)", parseSize)
    .option("--max-lock-wait <duration>", "the longest that clients wait behind a lock (default: 1s)", parseLockWait)
    .option("--max-replica-lag <duration>", "rest while a replica is further behind than this", parseTimeout)
    .option("--replica <url>", "a MySQL or MariaDB replica whose lag counts; may be repeated", collect)
    .addHelpText(
      "after",
      "\nWith a URL, the password is read from $PGPASSWORD or $MYSQL_PWD," +
        " and an authority from $PGSSLROOTCERT or $SCHEMASTEP_SSL_CA.",
    );
}
