import { basename } from "node:path";
import { Command, Option } from "commander";
import * as flags from "./flags.js";
import { lazily, type Load, withOrWithoutUrl } from "./lazily.js";
import { packageVersion } from "./package-files.js";
import { addRoleCommands } from "./role-commands.js";
import { plainLines } from "./terminal/text.js";

export function buildProgram(): Command {
  const asPlugin = basename(process.argv[1] ?? "").startsWith("kubectl-");
  const program = new Command(asPlugin ? "kubectl schemastep" : "schemastep")
    .description("Change table schemas online, while pods keep reading and writing.")
    .version(packageVersion())

    .configureOutput({ outputError: (text, write) => write(plainLines(text)) });
  addLocalCommands(program.commandsGroup("Without a cluster:"));
  addPreparingCommands(program.commandsGroup("Before a change:"));
  addReadingCommands(program.commandsGroup("During and after a change:"));
  addSteeringCommands(program);
  addSqlCommands(program);
  addRoleCommands(program.commandsGroup("Servers:"));
  program.commandsGroup("Help:").helpCommand(true);
  return program;
}

function addLocalCommands(program: Command): void {
  flags
    .addServerFlags(flags.addFileFlags(program.command("apply")))
    .description("Apply changes to a PostgreSQL, MySQL or MariaDB database, online, from this process")
    .option("--workers <count>", "connections that copy a table at a time (default: 2)", flags.integer(1, 256))
    .option("--max-rows-per-second <count>", "one budget for all of them", flags.integer(0, Number.MAX_SAFE_INTEGER))
    .action(lazily(() => import("./commands/apply.js")));

  flags
    .addUrlFlag(program.command("demo"))
    .description("Change a table under live writes: on three in-process nodes, or in a scratch schema of --url")
    .option(
      "--rows <count>",
      "rows to load first (default: 20000, or 1000000 on a server)",
      flags.integer(1, 100_000_000),
    )
    .action(
      withOrWithoutUrl(
        () => import("./server/demo.js"),
        () => import("./commands/demo.js"),
      ),
    );

  const dev = program
    .command("dev")
    .description("Run an owner and SQL nodes in one process, on loopback")
    .option("--port <port>", "the first node's port, which the others follow; 0 picks free ones", flags.port, 3306)
    .option("--nodes <count>", "how many nodes", flags.integer(1, 64), 3)
    .option("--min-format <format>", "raise an older store to this format, for good", flags.integer(2, 2));
  flags.addEtcdFlags(dev, "keep the data in etcd, not in memory");
  flags.addFileFlags(dev).action(lazily(() => import("./commands/dev.js")));
}

function addPreparingCommands(program: Command): void {
  const plan = flags
    .addFileFlags(program.command("plan"))
    .description("Show what changes would do, and whether they would fail")
    .addOption(new Option("--offline", "replay the files on an empty store in memory").conflicts("etcd"))
    .option("--cluster <name>", "the SchemaCluster of SQL files, where the namespace has several");
  flags.addEtcdFlags(plan, "read this store, and not through Kubernetes");
  flags
    .addKubeFlags(flags.addServerFlags(plan))
    .addOption(flags.timeoutOption("10m"))
    .addOption(flags.outputOption())
    .action(
      withOrWithoutUrl(
        () => import("./server/plan.js"),
        () => import("./commands/plan.js"),
      ),
    );

  const importing = program
    .command("import")
    .description("Turn a folder of SQL migrations into ordered SchemaChanges")
    .argument("<folder>", "migrations, as their tool keeps them")
    .addOption(
      new Option("--engine <name>", "the database that they are for").choices(flags.engines).default("builtin"),
    )
    .option("--cluster <name>", "the SchemaCluster that they are for", "shop")
    .option("--database <name>", "the database of unqualified names")
    .option("-n, --namespace <name>", "written into each manifest")
    .option("--name-prefix <text>", "starts every name, to keep several folders apart")
    .option("--ddl-only", "leave out, with a warning, the statements that the built-in engine cannot run")
    .option("--output-dir <folder>", "write one file for each change, in the place of standard output");
  flags.addToolFlags(importing).action(lazily(() => import("./commands/import.js")));
}

function addReadingCommands(program: Command): void {
  const reading = (name: string, description: string): Command =>
    flags
      .addKubeFlags(program.command(name))
      .description(description)
      .argument("[change]", "a SchemaChange; all of them where left out")
      .addOption(flags.allNamespacesOption())
      .addOption(flags.outputOption());

  flags.addUrlFlag(reading("status", "Show clusters, nodes and changes, and what each waits for")).action(
    withOrWithoutUrl(
      () => import("./server/status.js"),
      () => import("./commands/status.js"),
    ),
  );
  reading("watch", "Follow changes live; with a name, until that one ends")
    .addOption(flags.timeoutOption())
    .action(lazily(() => import("./commands/watch.js")));
  flags.addUrlFlag(reading("history", "List the changes that have ended; with a name, its every step")).action(
    withOrWithoutUrl(
      () => import("./server/history.js"),
      () => import("./commands/history.js"),
    ),
  );
}

function addSteeringCommands(program: Command): void {
  const descriptions = [
    ["pause", "Stop changes where they are"],
    ["resume", "Let paused changes go on"],
    ["cancel", "Roll changes back"],
    ["retry", "Start failed or cancelled changes again"],
  ] as const;
  for (const [verb, description] of descriptions) {
    const command = flags
      .addKubeFlags(program.command(verb))
      .description(description)
      .argument("<change...>", "SchemaChanges");
    const steer: Load = async () => (await import("./commands/steer.js")).commandFor(verb);
    if (verb === "cancel")
      flags.addUrlFlag(command).action(withOrWithoutUrl(() => import("./server/cancel.js"), steer));
    else command.action(lazily(steer));
  }
  flags
    .addKubeFlags(program.command("tune"))
    .description("Change how fast backfills run, while they run")
    .argument("<change...>", "SchemaChanges")
    .option("--workers <count>", "backfill Jobs at a time", flags.integer(1, 256))
    .option("--batch-size <rows>", "rows in each transaction", flags.integer(1, 100_000))
    .option("--max-rows-per-second <rows>", "for all workers together; 0 sets no limit", flags.integer(0, 2 ** 31 - 1))
    .option("--yield-to-clients", "slow down when clients' latency rises")
    .option("--no-yield-to-clients", "do not")
    .option("--reset", "take the settings that are not given from the SchemaCluster again")
    .action(lazily(async () => ({ run: (await import("./commands/steer.js")).tune })));
}

function addSqlCommands(program: Command): void {
  const check = flags
    .addKubeFlags(program.command("check"))
    .description("Compare tables with their indexes and constraints")
    .argument("[target...]", "DATABASE or DATABASE.TABLE; every table where left out")
    .option("--cluster <name>", "the SchemaCluster, where the namespace has several")
    .addOption(flags.outputOption());
  flags
    .addSqlFlags(check, new Option("--host <host>", "a node to ask, in the place of a port-forward"))
    .action(lazily(() => import("./commands/check.js")));

  const wait = program
    .command("wait")
    .description("Wait until changes have succeeded or are Expanded, with database credentials alone")
    .argument("<change...>", "SchemaChanges")
    .addOption(flags.timeoutOption());
  flags
    .addSqlFlags(flags.addUrlFlag(wait), new Option("--host <host>", "the SchemaCluster's Service").env("MYSQL_HOST"))
    .action(
      withOrWithoutUrl(
        () => import("./server/wait.js"),
        () => import("./commands/wait.js"),
      ),
    );
}
