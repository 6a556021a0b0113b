// Fills an etcd that has the chart's settings until it refuses writes, and measures its memory. ETCD_MEMORY_MIB is the
// limit that the chart is given. Nothing enforces it here, so the test compares instead.
import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { etcdBounds, render } from "../support/chart.js";
import { startDev } from "../support/dev.js";
import { type EtcdMember, startEtcd } from "../support/etcd.js";
import { chartEtcdFlags } from "../support/mysql-tools.js";

const mebibyte = 2 ** 20;
const limitMib = Number(process.env.ETCD_MEMORY_MIB ?? 640);
const rowsPerInsert = 2000;
const outOfSpace = 1114;

const shapes = [
  {
    name: "190 bytes and one index",
    columns: "id INT PRIMARY KEY, k INT, c CHAR(120), pad CHAR(60), KEY (k)",
    rest: `, '${"c".repeat(120)}', '${"p".repeat(60)}'`,
  },
  { name: "two integers and two indexes", columns: "id INT PRIMARY KEY, k INT, KEY (k), UNIQUE (k, id)", rest: "" },
];

/** The peak of what the kernel cannot take back: the pages of etcd's file do not count. */
function watchMemory(member: EtcdMember): () => number {
  let peak = 0;
  const timer = setInterval(() => {
    if (!member.running) return;
    const kibibytes = /RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${member.pid}/status`, "latin1"))?.[1];
    peak = Math.max(peak, Math.ceil(Number(kibibytes ?? 0) / 1024));
  }, 20);
  return () => (clearInterval(timer), peak);
}

async function fill(url: string, { columns, rest }): Promise<number> {
  const dev = await startDev({ etcd: url, prefix: "/schemastep/default/shop" });
  let rows = 0;
  try {
    const client = await dev.connect({ multipleStatements: true });
    await client.query(`CREATE DATABASE d; CREATE TABLE d.t (${columns})`);
    for (; ; rows += rowsPerInsert) {
      const ids = Array.from({ length: rowsPerInsert }, (_, at) => rows + at);
      await client.query(
        `INSERT INTO d.t VALUES ${ids.map((id) => `(${id}, ${(id * 7919) % 1_000_003}${rest})`).join()}`,
      );
    }
  } catch (error) {
    if (error.errno !== outOfSpace) throw error;
    return rows;
  } finally {
    await dev.stop("SIGKILL");
  }
}

test.each(shapes)(
  "rows of $name reach the quota within the memory limit, and etcd starts again within it",
  async (shape) => {
    const resources = { limits: { memory: `${limitMib}Mi` } };
    const { podOf } = await render({ cluster: { enabled: true }, etcd: { resources } });
    const { quota, heapLimit } = etcdBounds(podOf("StatefulSet").spec.containers[0]);
    const flags = [...chartEtcdFlags(), `--quota-backend-bytes=${quota}`];
    const etcd = await startEtcd({ flags, env: { GOMEMLIMIT: `${heapLimit}` } });
    const endWatch = watchMemory(etcd.members[0]);
    try {
      const rows = await fill(etcd.url, shape);
      await etcd.restart();
      const peakMib = endWatch();
      const figures = `${rows} rows in ${quota / mebibyte} MiB, and at most ${peakMib} of ${limitMib} MiB of memory`;
      process.stderr.write(`Rows of ${shape.name}: ${figures}\n`);
      expect(peakMib).toBeGreaterThan(quota / mebibyte);
      expect(peakMib).toBeLessThan(limitMib);
    } finally {
      endWatch();
      await etcd.stop();
    }
  },
  limitMib * 1500,
);
