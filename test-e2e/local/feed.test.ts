// The built command, between real etcd and real MariaDB.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { StillClock } from "../../operator/engines/builtin/ddl/testing/still-clock.js";
import { readFeedStatus } from "../../operator/engines/builtin/feed/checkpoint.js";
import { parseLines } from "../../operator/engines/builtin/feed/testing/drain.js";
import { quoteName, quoteString } from "../../operator/engines/builtin/schema/quote.js";
import { devPrefix } from "../../operator/engines/builtin/store/etcd-options.js";
import { connectEtcd } from "../../operator/engines/builtin/store/etcd-store.js";
import type { Store } from "../../operator/engines/builtin/store/store.js";
import { selfSignedDirectory } from "../support/certificate.js";
import { type Dev, runCli, type RunningCli, startCli, startDev } from "../support/dev.js";
import { type Etcd, startEtcd } from "../support/etcd.js";
import { startFaultyProxy } from "../support/faulty-proxy.js";
import { type Mariadb, startMariadb } from "../support/mariadb.js";
import { bothSides, contentsOf, type Query, rawQuery } from "../support/replica.js";
import { waitFor } from "../support/wait.js";

let etcd: Etcd, mariadb: Mariadb, dev: Dev, store: Store, upstream: Query, downstream: Query, tls: string;
const directory = mkdtempSync(join(tmpdir(), "schemastep-feed-"));
const feeds: RunningCli[] = [];
const env = { SCHEMASTEP_SINK_PASSWORD: "open sesame" };

const nasty = 'it\'s "a" `b`\n\\ ? ; -- é';
const odd = `${quoteName(`odd ${nasty}`)}.${quoteName(nasty)}`;
const stepper = new StillClock(9);
const below = (limit: number) => Math.floor(stepper.random() * limit);

beforeAll(async () => {
  tls = await selfSignedDirectory(directory);
  [etcd, mariadb] = await Promise.all([
    startEtcd(),
    startMariadb([`--ssl-cert=${tls}/tls.crt`, `--ssl-key=${tls}/tls.key`]),
  ]);
  dev = await startDev({ nodes: 2, etcd: etcd.url });
  store = connectEtcd({ endpoints: etcd.endpoints, prefix: devPrefix });
  upstream = rawQuery(await dev.connect({ charset: "utf8mb4" }));
  downstream = rawQuery((await mariadb.connect()).on("error", () => {}));
  await downstream(
    "GRANT SELECT, INSERT, DELETE, CREATE, ALTER, INDEX, DROP ON *.* TO feed@localhost IDENTIFIED BY 'open sesame'",
  );
  for (const sql of schema) await upstream(sql);
  for (let batch = 0; batch < 15; batch++) {
    const rows = Array.from({ length: 100 }, (_, at) => `(${batch * 100 + at + 1}, ${at}, '0${at}')`);
    await upstream(`INSERT INTO orders (id, k, code) VALUES ${rows}`);
  }
});

afterAll(async () => {
  await Promise.all([...feeds.map((feed) => feed.stop("SIGKILL")), dev?.stop("SIGKILL"), store?.close()]);
  await Promise.all([etcd?.stop(), mariadb?.stop()]);
  rmSync(directory, { recursive: true });
});

const schema = [
  "CREATE DATABASE shop",
  "USE shop",
  `CREATE DATABASE ${quoteName(`odd ${nasty}`)}`,
  "CREATE TABLE orders (id INT AUTO_INCREMENT PRIMARY KEY, k INT, code VARCHAR(12), spare INT DEFAULT 7)",
  "CREATE TABLE heap (k INT, note VARCHAR(60))",
  "CREATE TABLE left_side (id INT PRIMARY KEY, k INT)",
  `CREATE TABLE ${odd} (id VARCHAR(60) PRIMARY KEY, ${quoteName(nasty)} TEXT COMMENT ${quoteString(nasty)}, b BLOB)`,
];

const changes = [
  "CREATE TABLE right_side LIKE left_side",
  "ALTER TABLE orders ADD created TIMESTAMP(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6) AFTER id",
  "CREATE INDEX by_k ON orders (k)",
  "ALTER TABLE orders MODIFY code INT",
  "RENAME TABLE left_side TO tmp, right_side TO left_side, tmp TO right_side",
  "ALTER TABLE orders MODIFY k BIGINT NOT NULL, ADD UNIQUE (id, k), ADD CHECK (k >= 0)",
  "TRUNCATE heap",
  "FLASHBACK TABLE heap TO old_heap",
  "ALTER TABLE orders DROP spare, RENAME INDEX by_k TO by_key",
  `ALTER TABLE ${odd} ADD ${quoteName(`new ${nasty}`)} VARCHAR(40) DEFAULT ${quoteString(nasty)}`,
  "ALTER TABLE orders MODIFY code VARCHAR(8), RENAME COLUMN created TO made",
  "DROP TABLE left_side",
  "FLASHBACK TABLE left_side",
  "CREATE DATABASE brief",
  "RENAME TABLE old_heap TO brief.heap",
  "DROP DATABASE brief",
  "ALTER TABLE orders ALTER INDEX by_key INVISIBLE, ALTER k SET DEFAULT 4, COMMENT 'done'",
  "DROP INDEX by_key ON orders",
];

const writes = [
  () => `INSERT INTO orders (k, code) VALUES (${below(99)}, '00${below(99)}'), (${below(99)}, NULL)`,
  () => `UPDATE orders SET k = k + 1, code = '0${below(99)}' WHERE id IN (${below(1500)}, ${below(1500)})`,
  () => `DELETE FROM orders WHERE id = ${below(1500)}`,
  () => `INSERT INTO heap VALUES (${below(3)}, ${quoteString(below(2) ? nasty : nasty.toUpperCase())})`,
  () => `UPDATE heap SET k = k + 1 WHERE k = ${below(4)} LIMIT 1`,
  () => `REPLACE INTO left_side VALUES (${below(30)}, ${below(99)})`,
  () =>
    `REPLACE INTO ${odd} (id, ${quoteName(nasty)}, b) ` +
    `VALUES (${quoteString(nasty + below(9))}, ${quoteString(`${nasty}\0\r😀${below(99)}`)}, x'00275cff')`,
];

/** Gives a function that stops the loops, and throws what any of them threw. */
function keepDoing(...jobs: (() => Promise<unknown>)[]) {
  let going = true;
  const loops = Promise.allSettled(
    jobs.map(async (job) => {
      while (going) await job();
    }),
  );
  return async () => {
    going = false;
    for (const result of await loops) if (result.status === "rejected") throw result.reason;
  };
}

async function writer(node: number) {
  const connection = await dev.connect({ node, database: "shop", charset: "utf8mb4" });
  return async () => {
    // A conflict, or the table is dropped just now.
    await connection
      .query(writes[below(writes.length)]())
      .catch((error) => expect([1213, 1146]).toContain(error.errno));
    await sleep(5);
  };
}

const feedArgs = (name: string, ...more: string[]) => ["feed", "--etcd", etcd.url, "--name", name, ...more];
const sinkAt = (port: number) => `--sink=mysql://feed@127.0.0.1:${port}`;

function startFeed(args: string[]) {
  feeds.push(startCli(args, { env }));
  return feeds[feeds.length - 1];
}

async function caughtUp(name: string) {
  const { revision } = await store.read([]);
  const explain = () => feeds.at(-1)?.stderr;
  await waitFor(`${name} to catch up`, async () => (await readFeedStatus(store, name, 0))!.revision >= revision, {
    explain,
  });
}

async function expectSame() {
  const [actual, expected] = await bothSides(await contentsOf(upstream), downstream);
  expect(actual).toEqual(expected);
  return actual;
}

test("killed again and again, under writes and every kind of change, the replica ends up the same", async () => {
  let kills = 0;
  const place = () => downstream("SELECT state FROM schemastep_feed.checkpoints").then(String, () => "");
  const runAndKill = async () => {
    const before = await place();
    const feed = startFeed(feedArgs("replica", sinkAt(mariadb.port)));
    await waitFor("the feed to start", async () => feed.stderr.includes("error") || (await place()) !== before, {
      intervalMs: 10,
    });
    await sleep(below(150));
    expect(await feed.stop("SIGKILL")).toMatchObject({ code: null });
    kills++;
  };
  const stop = keepDoing(await writer(0), await writer(1), runAndKill);
  try {
    for (const [at, sql] of changes.entries()) {
      await waitFor("another kill", () => kills > at, { explain: () => feeds.at(-1)?.stderr });
      await upstream(sql);
    }
  } finally {
    await stop();
  }
  expect(await runCli(feedArgs("replica", sinkAt(mariadb.port), "--once"), { env })).toMatchObject({ code: 0 });
  const contents = await expectSame();
  expect(contents.shop.orders.rows.length).toBeGreaterThan(1000);
  expect(contents[`odd ${nasty}`][nasty].rows.length).toBeGreaterThan(0);
}, 300_000);

test("it rides out the loss of its sink and of etcd, and ends cleanly on SIGTERM", async () => {
  const proxy = await startFaultyProxy(mariadb.port);
  try {
    const feed = startFeed(feedArgs("replica", sinkAt(proxy.port)));
    await caughtUp("replica");
    proxy.cut();
    await upstream("UPDATE orders SET k = 1000 WHERE id < 20");
    await waitFor("the problem to show", async () =>
      (await readFeedStatus(store, "replica", 0))?.problem?.includes("sink"),
    );
    await etcd.members[0].restart();
    proxy.restore();
    await waitFor("the nodes to be back", () => upstream("DELETE FROM orders WHERE id < 10"));
    await caughtUp("replica");
    await expectSame();
    expect(await feed.stop()).toMatchObject({ code: 0, stderr: expect.stringContaining("Trying again") });
  } finally {
    await proxy.close();
  }
});

test("a wrong password fails at once, and is not shown", async () => {
  const { code, stderr } = await runCli(feedArgs("other", sinkAt(mariadb.port)), {
    env: { SCHEMASTEP_SINK_PASSWORD: "barley" },
  });
  expect([code, /Access denied/.test(stderr), stderr.includes("barley")]).toEqual([1, true, false]);
});

test("--sink-ca checks the sink's certificate", async () => {
  const trusting = (authority: string) =>
    runCli(feedArgs("replica", sinkAt(mariadb.port), "--once", `--sink-ca=${authority}/ca.crt`), { env });
  const refused = { code: 1, stderr: expect.stringMatching(/self.signed certificate/) };
  expect(await trusting(await selfSignedDirectory(directory))).toMatchObject(refused);
  expect(await trusting(tls)).toMatchObject({ code: 0, stderr: "" });
});

test("Canal-JSON goes to standard output or a file; a compacted checkpoint is an error", async () => {
  const table = `--table=*.${quoteName(nasty)}`;
  const path = join(directory, "feed.jsonl");
  const snapshot = parseLines((await runCli(feedArgs("lines", table, "--once"))).stdout);
  const [{ id, [nasty]: text }] = snapshot.at(-1).data;
  expect([snapshot.at(-1).table, text.startsWith(`${nasty}\0\r😀`)]).toEqual([nasty, true]);

  await upstream(`DELETE FROM ${odd} WHERE id = ${quoteString(id)}`);
  await runCli(feedArgs("lines", table, "--once", `--sink=${path}`));
  expect(parseLines(readFileSync(path, "utf8"))).toMatchObject([{ type: "DELETE", data: snapshot.at(-1).data }]);

  await upstream(`DELETE FROM ${odd}`);
  await etcd.ctl("compact", String((await store.read([])).revision));
  const failure = { code: 1, stdout: "", stderr: expect.stringMatching(/has compacted.*--restart/) };
  expect(await runCli(feedArgs("lines", table))).toMatchObject(failure);
});
