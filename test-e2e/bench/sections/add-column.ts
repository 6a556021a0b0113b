import type { Fleet } from "../../../operator/change/change.js";
import { LocalDriver } from "../../../operator/engines/builtin/ddl/local-driver.js";
import { claimOwner } from "../../../operator/engines/builtin/ddl/owner.js";
import { linkNode } from "../../../operator/kube/node-link.js";
import { startNode } from "../../../operator/engines/builtin/node/node.js";
import { systemClock as clock } from "../../../operator/change/clock.js";
import { connectEtcd } from "../../../operator/engines/builtin/store/etcd-store.js";
import type { Resource } from "../../support/api.js";
import { run, tool } from "../../support/tools.js";
import { waitFor } from "../../support/wait.js";
import { type Image, makeImage, prefix } from "../etcd.js";
import { atMost, count, duration, median, type Row, say } from "../report.js";
import { empty, large, loadedImage } from "../sbtest.js";
import { scaled } from "../settings.js";
import { namespace, type Stage, withStage } from "../stage.js";
import { createTableSql } from "./create-table.js";

const rounds = scaled(11, 5);
const tablesPerChange = 20;
let columns = 0;

interface Subject {
  readonly stage: Stage;
  readonly table: string;
}

function addColumn({ stage, table }: Subject, onUpdate?: (change: Resource) => void): Promise<number> {
  return stage.apply({ sql: `ALTER TABLE ${table} ADD COLUMN added${++columns} INT DEFAULT 1` }, onUpdate);
}

/** In turns, so that whatever else the machine does meets both alike. */
async function compare(measure: string, big: Subject, little: Subject): Promise<Row> {
  const [bigMs, littleMs]: number[][] = [[], []];
  for (let round = 0; round < rounds; round++) {
    bigMs.push(await addColumn(big));
    littleMs.push(await addColumn(little));
  }
  const measured = `${duration(median(bigMs))} against ${duration(median(littleMs))}`;
  return { measure, measured, ...atMost(median(bigMs) / median(littleMs), 1.5) };
}

export async function manyTables(): Promise<Row[]> {
  const total = scaled(10_000, 100);
  say(`ADD COLUMN among ${count(total)} tables`);
  const [many, few] = [await imageWithTables(total), await imageWithTables(10)];
  const measure = `ADD COLUMN, ${count(total)} tables against 10`;
  const row = await withStage(many, (big) =>
    withStage(
      few,
      (little) => compare(measure, { stage: big, table: "shop.t0" }, { stage: little, table: "shop.t0" }),
      { name: "little" },
    ),
  );
  return [row];
}

export async function manyRows(): Promise<Row[]> {
  const measure = `ADD COLUMN, ${count(large.rows)} rows against none`;
  const row = await withStage(await loadedImage(), (stage) => {
    say(measure);
    const [big, little] = [large, empty].map(({ database }) => ({ stage, table: `${database}.sbtest1` }));
    return compare(measure, big, little);
  });
  return [row];
}

export async function manyNodes(): Promise<Row[]> {
  const total = scaled(100, 10);
  say(`ADD COLUMN with ${total} reporting nodes`);
  const image = await imageWithTables(1);
  const few = await withStage(image, (stage) => timeWithNodes(stage, 3), { nodes: 0 });
  const many = await withStage(image, (stage) => timeWithNodes(stage, total), { nodes: 0 });
  return [
    {
      measure: `ADD COLUMN, ${total} reporting nodes against 3`,
      measured:
        `${duration(many.ms)} against ${duration(few.ms)}; ` +
        `${many.writesPerStep.toFixed(1)} against ${few.writesPerStep.toFixed(1)} API writes a step`,
      ratio: many.ms / few.ms,
    },
  ];
}

async function timeWithNodes(stage: Stage, total: number): Promise<{ ms: number; writesPerStep: number }> {
  const stops = await Promise.all(Array.from({ length: total }, (_, at) => startReportingNode(stage, at)));
  try {
    const subject = { stage, table: "shop.t0" };
    let status: Resource;
    const note = (change: Resource) => (status = change.status);
    await addColumn(subject, note);
    const [versionBefore, writesBefore] = [status.schemaVersion, await apiWrites()];
    const times: number[] = [];
    for (let round = 0; round < scaled(5, 3); round++) times.push(await addColumn(subject, note));
    if (status.nodes.synced !== total) throw new Error(`${status.nodes.synced} of ${total} nodes kept up.`);
    const writes = (await apiWrites()) - writesBefore;
    return { ms: median(times), writesPerStep: writes / (status.schemaVersion - versionBefore) };
  } finally {
    await Promise.all(stops.map((stop) => stop()));
  }
}

/** A whole node with connections of its own, but in this process: a hundred pods do not fit one machine. */
async function startReportingNode({ name: cluster, etcd }: Stage, number: number): Promise<() => Promise<unknown>> {
  const link = await linkNode({ cluster, namespace, podName: `${cluster}-${number}` });
  const store = connectEtcd({ endpoints: [etcd.url], prefix });
  const node = await startNode({ ...link, store, clock, onReport: link.report });
  await waitFor(`${link.name} to report`, link.isRegistered);
  return () => node.close().then(() => Promise.all([link.close(), store.close()]));
}

/** By the API server's own count: writes to this operator's resources, and Events. */
async function apiWrites(): Promise<number> {
  const lines = (await run(tool("kubectl"), ["get", "--raw", "/metrics"])).split("\n");
  const write = /^apiserver_request_total\{.*resource="(schema\w+|events)".*verb="(POST|PUT|PATCH|APPLY|DELETE)"/;
  return lines.filter((line) => write.test(line)).reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
}

/** Through an owner in this process, which is many times faster than the API server. */
function imageWithTables(total: number): Promise<Image> {
  return makeImage(async ({ store }) => {
    const fleet: Fleet = { nodes: [], leaseMs: 10_000, gcLifetimeMs: 0, maxConcurrentBackfills: 1 };
    const owner = await claimOwner(store, { identity: "bench", clock });
    const driver = new LocalDriver({ store, clock, owner, fleet: () => fleet });
    const apply = async (name: string, sql: string) => {
      const { phase, error } = await driver.run({ name, attempt: name, sql, reorg: { mode: "Fast", workers: 1 } });
      if (phase !== "Succeeded") throw new Error(`Cannot create the tables: ${error?.message}`);
    };
    await apply("database", "CREATE DATABASE shop");
    const statements = Array.from({ length: total }, (_, at) => createTableSql(`shop.t${at}`));
    for (let at = 0; at < total; at += tablesPerChange) {
      await apply(`tables-${at}`, statements.slice(at, at + tablesPerChange).join(";"));
    }
    await driver.close();
  });
}
