// The commands that run in pods.
import type { Command } from "commander";
import { addEtcdFlags, addKubeconfigFlags, collect, integer, port } from "./flags.js";
import { lazily } from "./lazily.js";

const anyNumber = integer(0, Number.MAX_SAFE_INTEGER);

export function addRoleCommands(program: Command): void {
  addEtcdFlags(program.command("feed"), "the store to follow")
    .description("Stream row and schema changes")
    .option("--sink <target>", "a file, or mysql://user@host:port (default: standard output)")
    .option("--sink-ca <file>", "reach the database over TLS, and trust this authority")
    .option("--name <name>", "the name under which the store keeps the checkpoint", "default")
    .option("--table <pattern>", "such as shop.* or !shop.tmp_*; may be repeated (default: all)", collect)
    .option("--replace", "drop and recreate tables that the sink already has")
    .option("--restart", "forget the checkpoint and take a new snapshot; implies --replace")
    .option("--once", "exit once everything committed so far is delivered")
    .addHelpText("after", "\nThe database's password is read from $SCHEMASTEP_SINK_PASSWORD.")
    .action(lazily(() => import("./commands/feed.js")));

  addKubeconfigFlags(program.command("operator"))
    .description("Run the controllers")
    .option("--watch-namespace <name>", "act in this namespace alone")
    .option("--image <image>", "the image of node, backfill and feed pods (default: $SCHEMASTEP_IMAGE)")
    .option("--http-port <port>", "serves /healthz, /readyz and /metrics", port, 8080)
    .option("--release-finalizers", "remove the finalizer from every SchemaChange and exit, after an uninstall")
    .action(lazily(() => import("./commands/operator.js")));

  program
    .command("node")
    .description("Serve SQL as a pod of a SchemaCluster")
    .requiredOption("--cluster <name>", "the SchemaCluster")
    .option("--port <port>", "serves MySQL clients", port, 3306)
    .option("--http-port <port>", "serves /healthz, /readyz and /metrics", port, 8080)
    .option("--tls-dir <folder>", "holds tls.crt and tls.key, to offer TLS")
    .option("--require-tls", "refuse clients that do not use TLS")
    .action(lazily(() => import("./commands/node.js")));

  program
    .command("backfill")
    .description("Work through one range of a job's rows")
    .requiredOption("--job <id>", "the job", anyNumber)
    .requiredOption("--range <number>", "its range", anyNumber)
    .action(lazily(() => import("./commands/backfill.js")));
}
