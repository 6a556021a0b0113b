import { readFileSync } from "node:fs";
import type { Clock } from "../../../../change/clock.js";
import type { Sink, SinkSettings } from "../events.js";
import { fileOutput, LineSink, standardOutput } from "./line-sink.js";
import type { MysqlTarget } from "./mysql-connection.js";

export interface SinkChoice {
  /** A file or a mysql:// address. Standard output if left out, or "-". */
  readonly sink?: string | undefined;
  readonly sinkCa?: string | undefined;
  readonly password?: string | undefined;
}

const form = "Give a file, or mysql://user@host:port.";

/** Checks the choice at once, and gives the way to open it. Errors never repeat an address: it may hold a password. */
export function chooseSink(
  choice: SinkChoice,
  clock: Clock,
  warn: (message: string) => void,
): (settings: SinkSettings) => Promise<Sink> {
  const { sink = "-" } = choice;
  if (/^(mysql|mariadb):/i.test(sink)) {
    const target = mysqlTarget(sink, choice);
    return async (settings) => (await import("./mysql-sink.js")).MysqlSink.open(target, settings, warn);
  }
  if (sink === "" || /^[a-z][\w+.:-]*:\/\//i.test(sink)) throw new Error(`--sink is of an unknown kind. ${form}`);
  if (choice.sinkCa !== undefined) throw new Error("--sink-ca needs a mysql:// sink.");
  return async (settings) => new LineSink(sink === "-" ? standardOutput() : await fileOutput(sink), clock, settings);
}

function mysqlTarget(address: string, { sinkCa, password }: SinkChoice): MysqlTarget {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url?.hostname || /%(?![\da-f]{2})/i.test(url.username))
    throw new Error(`--sink is not a valid address. ${form}`);
  if (url.password) {
    throw new Error("--sink holds a password, which other users could see. Put it in $SCHEMASTEP_SINK_PASSWORD.");
  }
  if (url.pathname.length > 1 || url.search || url.hash) {
    throw new Error(`--sink takes no database and no options: each table goes to a database of the same name. ${form}`);
  }
  return {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || 3306),
    user: decodeURIComponent(url.username) || "root",
    password,
    ca: sinkCa === undefined ? undefined : readFileSync(sinkCa),
  };
}
