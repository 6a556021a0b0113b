import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { join } from "node:path";
import { readFeedStatus } from "../../../operator/engines/builtin/feed/checkpoint.js";
import { dataKeys } from "../../../operator/engines/builtin/schema/keys.js";
import { Wire } from "../../../operator/engines/builtin/store/etcd/wire.js";
import { prefixRange } from "../../../operator/engines/builtin/store/key-range.js";
import { projectRoot, run } from "../../support/tools.js";
import { waitFor } from "../../support/wait.js";
import { undoing } from "../cleanup.js";
import { type BenchEtcd, dataDirectory, prefix } from "../etcd.js";
import { atLeast, count, duration, perSecond, type Row, say, timed } from "../report.js";
import { scaled } from "../settings.js";
import { type Stage, withStage } from "../stage.js";
import { prepare, runFor } from "../sysbench.js";

const cli = process.env.SCHEMASTEP_CLI ?? join(projectRoot, "dist/cli.js");
/** Taking turns at an AUTO_INCREMENT counter would keep the nodes from their full rate. */
const single = { database: "single", rows: 0, randomIds: true };
const bulk = { database: "bulk", rows: scaled(200_000, 10_000) };
/** The last rows cannot be delivered before they are written, so the ratio never quite reaches 1. */
const keepingUp = 0.95;

class Feed {
  private readonly file: string;
  private lines = 0;
  private bytesCounted = 0;

  constructor(
    private readonly etcd: BenchEtcd,
    private readonly name: string,
  ) {
    this.file = join(dataDirectory, `${name}.jsonl`);
  }

  catchUp(): Promise<unknown> {
    return run(process.execPath, [...this.args(), "--once"]);
  }

  follow<T>(body: () => Promise<T>): Promise<T> {
    const child = spawn(process.execPath, this.args(), { stdio: ["ignore", "ignore", "inherit"] });
    const ended = once(child, "exit");
    const isFollowing = async () => (await readFeedStatus(this.etcd.store, this.name, 0))?.phase === "Following";
    return undoing(
      () => child.kill() && ended,
      () => waitFor("the feed to follow", isFollowing).then(body),
    );
  }

  /** Events delivered so far. */
  countLines(): number {
    const buffer = Buffer.allocUnsafe(2 ** 20);
    const descriptor = openSync(this.file, "r");
    for (let length; (length = readSync(descriptor, buffer, 0, buffer.length, this.bytesCounted));) {
      const read = buffer.subarray(0, length);
      for (let at = 0; (at = read.indexOf(10, at) + 1);) this.lines++;
      this.bytesCounted += length;
    }
    closeSync(descriptor);
    return this.lines;
  }

  /** Gives the time at which the last of them was written. */
  async untilLines(lines: number): Promise<number> {
    await waitFor(`${lines} events`, () => this.countLines() >= lines, { explain: () => this.lines });
    if (this.lines > lines) throw new Error(`The feed delivered ${this.lines} events in place of ${lines}.`);
    return statSync(this.file).mtimeMs;
  }

  private args(): string[] {
    return [cli, "feed", "--etcd", this.etcd.url, "--prefix", prefix, "--name", this.name, "--sink", this.file];
  }
}

export function feed(): Promise<Row[]> {
  return withStage(undefined, measure);
}

async function measure(stage: Stage): Promise<Row[]> {
  say("Change feed");
  for (const { database } of [single, bulk]) await stage.query(`CREATE DATABASE ${database}`);
  await prepare(stage, single);
  const [live, late] = [new Feed(stage.etcd, "live"), new Feed(stage.etcd, "late")];
  await late.catchUp();
  const linesBefore = late.countLines();
  const { revision } = await stage.etcd.store.read([{ key: "any" }]);

  let rows = bulk.rows;
  const keeping = await live.follow(async () => [
    await keepUp("Feed against the nodes, one row a commit", live, async () => {
      const workload = { script: "oltp_insert", table: single, threads: 32 };
      const { transactions } = await runFor(stage, workload, scaled(10, 3));
      rows += transactions;
      return transactions;
    }),
    // Its CREATE TABLE is an event too.
    await keepUp("Feed against the nodes, bulk INSERTs", live, () => prepare(stage, bulk).then(() => bulk.rows + 1)),
  ]);

  const feedMs = await timed(() => late.catchUp());
  await late.untilLines(linesBefore + rows + 1);
  const bareMs = await timed(() => bareWatch(stage.etcd, revision, rows));
  const measured = `${count(perSecond(rows, feedMs))} against ${count(perSecond(rows, bareMs))} rows/s`;
  return [...keeping, { measure: "Feed catching up against a bare watch", measured, ratio: bareMs / feedMs }];
}

/** `write` gives the number of events that it caused. */
async function keepUp(measure: string, feed: Feed, write: () => Promise<number>): Promise<Row> {
  const linesBefore = feed.countLines();
  const began = Date.now();
  const events = await write();
  const writtenMs = Date.now() - began;
  const deliveredMs = Math.max(writtenMs, (await feed.untilLines(linesBefore + events)) - began);
  const measured = `${count(perSecond(events, writtenMs))} rows/s, done ${duration(deliveredMs - writtenMs)} after them`;
  return { measure, measured, ...atLeast(writtenMs / deliveredMs, keepingUp) };
}

async function bareWatch({ client }: BenchEtcd, afterRevision: number, events: number): Promise<void> {
  const { key, range_end } = new Wire(prefix).encodeRange(prefixRange(dataKeys.allRows));
  const watch = client.watch().inRange({ start: key, end: range_end }).withPreviousKV();
  const watcher = watch.startRevision(String(afterRevision + 1)).watcher();
  let seen = 0;
  await new Promise<void>((resolve, reject) => {
    watcher.on("error", reject).on("data", (response) => {
      seen += response.events.length;
      if (seen >= events) resolve();
    });
  });
  await watcher.cancel();
}
