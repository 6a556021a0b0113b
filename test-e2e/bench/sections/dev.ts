// The two modes in `schemastep dev --etcd`, where the owner, the workers and the nodes share one process.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createConnection } from "mysql2/promise";
import { termKey } from "../../../operator/engines/builtin/ddl/owner/term.js";
import { projectRoot } from "../../support/tools.js";
import { waitFor } from "../../support/wait.js";
import { undoing } from "../cleanup.js";
import { type BenchEtcd, prefix, withEtcd } from "../etcd.js";
import { untilQuiet } from "../quiet.js";
import { atLeast, duration, type Row, say, timed } from "../report.js";
import { addIndex, large, loadedImage } from "../sbtest.js";

export async function inDev(): Promise<Row[]> {
  say("Builds in `schemastep dev`");
  const image = await loadedImage();
  const fast = await withEtcd(image, (etcd) => timeBuild(etcd, "ON"));
  const slow = await withEtcd(image, (etcd) => timeBuild(etcd, "OFF"));
  const measured = `${duration(fast)} against ${duration(slow)}`;
  return [{ measure: "Fast against classic, idle, in `schemastep dev`", measured, ...atLeast(slow / fast, 3) }];
}

async function timeBuild({ url, store }: BenchEtcd, isFast: string): Promise<number> {
  // The image belongs to a SchemaCluster.
  await store.commit({ guards: [], writes: [{ kind: "delete", key: termKey }] });
  const args = ["dist/cli.js", "dev", "--etcd", url, "--prefix", prefix, "--port", "0"];
  const dev = spawn(process.execPath, args, { cwd: projectRoot, stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(dev, "close");
  let output = "";
  dev.stdout.on("data", (text) => (output += text));
  const build = async () => {
    const [, port] = await waitFor("dev", () => /Ready: .*?:(\d+)/.exec(output), { explain: () => output });
    const connection = await createConnection({ host: "127.0.0.1", port: Number(port), user: "root" });
    await connection.query(`SET GLOBAL tidb_ddl_enable_fast_reorg = ${isFast}`);
    await untilQuiet();
    const ms = await timed(() => connection.query(`ALTER TABLE ${large.database}.sbtest1 ${addIndex}`));
    await connection.query(`ADMIN CHECK TABLE ${large.database}.sbtest1`);
    await connection.end();
    return ms;
  };
  return undoing(() => (dev.kill(), ended), build);
}
