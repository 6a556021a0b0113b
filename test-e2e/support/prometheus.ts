// A real Prometheus with the chart's alerts, and the queries of the chart's dashboard.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parse } from "yaml";
import { freePorts } from "./etcd.js";
import { projectRoot } from "./tools.js";
import { waitFor } from "./wait.js";

const alertsFile = join(projectRoot, "charts/schemastep/files/alerts.yaml");
const dashboard = JSON.parse(readFileSync(join(projectRoot, "charts/schemastep/files/dashboard.json"), "utf8"));

export const rules = parse(readFileSync(alertsFile, "utf8")).groups[0].rules;

/** What an alert compares with its threshold. */
export const measureOf = ({ expr }) => expr.trim().replace(/ (>|==) [\d.]+$/, "");

/** The built-in engine has no answer to such a query. */
export const needsServer = (query: string) =>
  /schemastep_(triggers|copy_log|lock_retries|changes_waiting|replica_lag)/.test(query);

export function dashboardQueries(cluster: string): string[] {
  const variables = { $namespace: "default", $cluster: cluster, $__rate_interval: "5m" };
  return [
    ...dashboard.panels.flatMap(({ targets }) => targets.map(({ expr }) => expr)),
    ...dashboard.templating.list.flatMap(({ query }) => /^label_values\((.*), \w+\)$/.exec(query)?.[1] ?? []),
  ].map((query) => query.replace(/\$\w+/g, (name) => variables[name]));
}

/** Scrapes these loopback ports, with the labels that the ServiceMonitor and the PodMonitor would add. */
export async function startPrometheus(targets: readonly { port: number; labels?: object }[]) {
  const folder = mkdtempSync(join(tmpdir(), "schemastep-prometheus-"));
  const scraped = targets.map(({ port, labels }) => ({ targets: [`127.0.0.1:${port}`], labels: { namespace: "default", ...labels } }));
  const config = {
    global: { scrape_interval: "1s", evaluation_interval: "1s" },
    rule_files: [alertsFile],
    scrape_configs: [{ job_name: "schemastep", static_configs: scraped }],
  };
  writeFileSync(join(folder, "prometheus.yml"), JSON.stringify(config));
  const address = `127.0.0.1:${(await freePorts(1))[0]}`;
  const args = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", `--web.listen-address=${address}`];
  const child = spawn("prometheus", args, { cwd: folder, stdio: "ignore" });
  await once(child, "spawn");

  const ask = async (path: string, query?: string) => {
    const reply = await (await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(query && { query })}`)).json();
    if (reply.status !== "success") throw new Error(reply.error);
    return reply.data;
  };
  const samplesOf = async (query: string) => (await ask("query", query)).result;
  const unanswered = async (queries: readonly string[]) => {
    const answers = await Promise.all(queries.map(samplesOf));
    return queries.filter((_, at) => !answers[at].some(({ value }) => Number.isFinite(Number(value[1]))));
  };
  const stop = async () => {
    if (child.kill()) await once(child, "exit");
    rmSync(folder, { recursive: true });
  };
  await waitFor("every target to be scraped", async () => (await samplesOf("up == 1")).length === targets.length).catch((error) => stop().then(() => Promise.reject(error)));
  return { ask, samplesOf, unanswered, stop };
}
