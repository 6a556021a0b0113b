// A backfill beside a real etcd's quota.
import { afterEach, expect, jest, test } from "@jest/globals";
import { LocalDriver } from "../../operator/engines/builtin/ddl/local-driver.js";
import { claimOwner } from "../../operator/engines/builtin/ddl/owner.js";
import { PinnedNode } from "../../operator/engines/builtin/ddl/testing/pinned-node.js";
import { systemClock as clock } from "../../operator/change/clock.js";
import { connectEtcd } from "../../operator/engines/builtin/store/etcd-store.js";
import { prefixRange } from "../../operator/engines/builtin/store/key-range.js";
import { startEtcd } from "../support/etcd.js";
import { waitFor } from "../support/wait.js";

jest.setTimeout(300_000);

const quotaBytes = 128 * 2 ** 20;
const rows = 4000;
/** Two of them, at 4,000 bytes and a little each, take three of etcd's pages. */
const convertedRowBytes = 6144;
const fleet = { nodes: [], leaseMs: 10_000, gcLifetimeMs: 0, maxConcurrentBackfills: 1 };
const reorg = { mode: "Fast", workers: 1, maxRowsPerSecond: 2000 };
const cleanups = [];

afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

async function withTable(emptyRows) {
  const etcd = await startEtcd({ flags: [`--quota-backend-bytes=${quotaBytes}`] });
  const store = connectEtcd({ endpoints: [etcd.url], prefix: "/space" });
  cleanups.push(etcd.stop, () => store.close());
  const steps = [];
  const owner = await claimOwner(store, { identity: "owner", clock });
  const driver = new LocalDriver({ store, clock, owner, fleet: () => fleet, onStep: (_, step) => steps.push(step) });
  cleanups.push(() => driver.close());
  const apply = (name, sql) => driver.run({ name, attempt: "1", sql, reorg }).catch((error) => error);
  const sql = async (text) => (await PinnedNode.load(store)).run(text);

  await apply("create", "CREATE DATABASE shop; CREATE TABLE shop.t (id INT PRIMARY KEY, body MEDIUMTEXT)");
  for (let first = 0; first < rows; first += 100) {
    const body = first < emptyRows ? "''" : "REPEAT('x', 2000)";
    await sql(`INSERT INTO t VALUES ${Array.from({ length: 100 }, (_, at) => `(${first + at}, ${body})`).join()}`);
  }
  const fileBytes = async () => JSON.parse(await etcd.ctl("endpoint", "status", "--write-out=json"))[0].Status.dbSize;
  const fillTo = async (part) => {
    const value = Buffer.alloc(1000);
    for (let at = 0, missing; (missing = part * quotaBytes - (await fileBytes())) > 0;) {
      // Each commit takes up less than this, so the file approaches the mark from below.
      for (; missing > 0; missing -= 250_000, at++) {
        const writes = Array.from({ length: 128 }, (_, one) => ({ kind: "put", key: `~${at}.${one}`, value }));
        await store.commit({ guards: [], writes });
      }
    }
  };
  const emptyAgain = async () => {
    const { revision } = await store.commit({ guards: [], writes: [{ kind: "deleteRange", range: prefixRange("~") }] });
    await etcd.ctl("compact", "--physical", `${revision}`);
  };
  const convert = async () => {
    const ended = apply("convert", "ALTER TABLE shop.t MODIFY body VARCHAR(2000)");
    const isWaiting = (step) => step.outcome.kind === "waitingForSpace";
    const waiting = await waitFor("the change to wait", () => steps.find(isWaiting), { explain: () => steps.at(-1) });
    await sql(`INSERT INTO t VALUES (${rows}, 'written meanwhile')`);
    expect((await etcd.ctl("alarm", "list")).trim()).toBe("");
    return { message: waiting.outcome.message, rowsDone: waiting.progress.statements[0].backfill.rowsDone, ended };
  };
  return { etcd, sql, fileBytes, fillTo, emptyAgain, convert };
}

test.each([
  ["before it writes anything", 0],
  ["part of the way, if its first rows misled it", 100],
])("a backfill that does not fit waits %s, and goes on when there is room", async (_, emptyRows) => {
  const { etcd, sql, fillTo, emptyAgain, convert } = await withTable(emptyRows);
  await fillTo(0.87);
  const { message, rowsDone, ended } = await convert();
  const neededMib = Number(/needs about (\d+) MiB .* of its 128 MiB quota/.exec(message)[1]);
  expect(neededMib).toBe(Math.ceil(((rows - rowsDone) * convertedRowBytes) / 2 ** 20));
  expect(rowsDone > 0).toBe(emptyRows > 0);

  await emptyAgain();
  await etcd.ctl("defrag");
  expect(await ended).toMatchObject({ phase: "Succeeded" });
  expect(await sql("SELECT COUNT(*) FROM t WHERE LENGTH(body) = 2000")).toEqual([[`${rows - emptyRows}`]]);
});

test("a backfill waits for a defrag while etcd's file is nearly at the quota, however empty", async () => {
  const { etcd, fileBytes, fillTo, emptyAgain, convert } = await withTable(0);
  await fillTo(0.5);
  await emptyAgain();
  await etcd.members[0].restart([`--quota-backend-bytes=${Math.round((await fileBytes()) / 0.98)}`]);
  const { message, ended } = await convert();
  expect(message).toContain("etcdctl defrag");

  await etcd.ctl("defrag");
  expect(await ended).toMatchObject({ phase: "Succeeded" });
});
