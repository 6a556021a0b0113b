import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { projectRoot, run } from "../support/tools.js";
import { dataDirectory } from "./etcd.js";

export interface Login {
  readonly driver?: "mysql" | "pgsql";
  readonly hosts: readonly string[];
  readonly port: number;
  readonly user?: string;
  readonly password: string;
}

/** Sysbench's table `sbtest1`. */
export interface Sbtest {
  readonly database: string;
  readonly rows: number;
  /** Otherwise `id` is AUTO_INCREMENT. */
  readonly randomIds?: boolean;
}

export interface Workload {
  readonly script: string;
  /** The script's own. */
  readonly flags?: readonly string[];
  readonly table: Sbtest;
  readonly threads: number;
  /** Transactions a second. As many as possible without it. */
  readonly rate?: number;
}

export interface Summary {
  readonly transactions: number;
  readonly perSecond: number;
  /** With a rate, it counts from when the transaction was due. */
  readonly longestMs: number;
  /** After a deadlock or a duplicate key. Any other error ends the run. */
  readonly retried: number;
  /** How many transactions took each time. */
  readonly histogram: readonly { readonly ms: number; readonly transactions: number }[];
  /** Transactions in each second. */
  readonly timeline: readonly number[];
}

const longestRunSeconds = 1800;

async function sysbench(server: Login, table: Sbtest, args: string[], env?: NodeJS.ProcessEnv): Promise<string> {
  const { driver = "mysql", hosts, port, user = "root", password } = server;
  // Arguments can be read by any process.
  const config = join(dataDirectory, randomUUID());
  writeFileSync(config, password && `${driver}-password=${password}\n`, { mode: 0o600 });
  const address = Object.entries({ host: hosts.join(), port, user, db: table.database }).map(
    ([name, value]) => `--${driver}-${name}=${value}`,
  );
  const subject = [`--db-driver=${driver}`, `--table-size=${table.rows}`, "--rand-type=uniform"];
  if (table.randomIds) subject.push("--auto_inc=off");
  return run("sysbench", [`--config-file=${config}`, ...address, ...subject, ...args], { env });
}

/** Creates the table without its index on `k`. The seed gives every server the same rows. */
export async function prepare(server: Login, table: Sbtest): Promise<void> {
  await sysbench(server, table, ["--create_secondary=off", "--rand-seed=1", "oltp_common", "prepare"]);
}

/** Runs the workload for as long as `action` takes. */
export async function during<T>(server: Login, workload: Workload, action: () => Promise<T>): Promise<[Summary, T]> {
  const env = { WORKLOAD: workload.script, STOP_FILE: join(dataDirectory, randomUUID()) };
  const pace = [`--threads=${workload.threads}`, `--rate=${workload.rate ?? 0}`, `--time=${longestRunSeconds}`];
  const script = join(projectRoot, "test-e2e/bench/until-stopped.lua");
  const [output, result] = await Promise.all([
    sysbench(
      server,
      workload.table,
      [...pace, "--histogram=on", "--report-interval=1", ...(workload.flags ?? []), script, "run"],
      env,
    ),
    action().finally(() => writeFileSync(env.STOP_FILE, "")),
  ]);
  return [summarise(output), result];
}

export async function runFor(server: Login, workload: Workload, seconds: number): Promise<Summary> {
  return (await during(server, workload, () => sleep(1000 * seconds)))[0];
}

/** Several runs taken as one. */
export function combine(runs: readonly Summary[]): { perSecond: number; p99Ms: number } {
  const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
  const transactions = sum(runs.map((one) => one.transactions));
  const seconds = sum(runs.map((one) => one.transactions / one.perSecond));
  const buckets = runs.flatMap(({ histogram }) => histogram).sort((a, b) => a.ms - b.ms);
  let faster = 0;
  const p99 = buckets.find((bucket) => (faster += bucket.transactions) >= 0.99 * transactions);
  if (!p99) throw new Error(`sysbench's histograms hold ${faster} of its ${transactions} transactions.`);
  return { perSecond: transactions / seconds, p99Ms: p99.ms };
}

function summarise(output: string): Summary {
  const figure = (pattern: RegExp): number => {
    const found = pattern.exec(output);
    if (!found) throw new Error(`sysbench printed nothing like ${pattern}:\n${output}`);
    return Number(found[1]);
  };
  return {
    transactions: figure(/transactions:\s+(\d+)/),
    perSecond: figure(/transactions:\s+\d+\s+\(([\d.]+) per sec/),
    longestMs: figure(/max:\s+([\d.]+)/),
    retried: figure(/ignored errors:\s+(\d+)/),
    histogram: [...output.matchAll(/^ +([\d.]+) \|[* ]+(\d+)$/gm)].map((found) => ({
      ms: Number(found[1]),
      transactions: Number(found[2]),
    })),
    timeline: [...output.matchAll(/ tps: ([\d.]+)/g)].map((found) => Number(found[1])),
  };
}
