import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeAll, describe, expect, test } from "@jest/globals";
import { systemClock } from "../../operator/change/clock.js";
import { Committer } from "../../operator/engines/builtin/store/committer.js";
import { type EtcdOptions, etcdOptionsFromEnv } from "../../operator/engines/builtin/store/etcd-options.js";
import { connectEtcd } from "../../operator/engines/builtin/store/etcd-store.js";
import { prefixRange } from "../../operator/engines/builtin/store/key-range.js";
import { failedWith, type Guard, type Store } from "../../operator/engines/builtin/store/store.js";
import {
  countOf,
  everything,
  numbered,
  put,
  remove,
  valueOf,
  watchUntil,
  write,
} from "../../operator/engines/builtin/store/testing/shorthand.js";
import { selfSignedDirectory } from "../support/certificate.js";
import { startDev } from "../support/dev.js";
import {
  type Etcd,
  expectMembersToAgree,
  startEtcd,
  type StartEtcdOptions,
  testedEtcds,
  requirePassword,
} from "../support/etcd.js";
import { startFaultyProxy } from "../support/faulty-proxy.js";
import { waitFor } from "../support/wait.js";

const cleanUps: (() => unknown)[] = [];
let subject: StartEtcdOptions;
let started: Etcd | undefined;
let ctlFlags: string[];

afterEach(async () => {
  try {
    if (started && started.members.length > 1) await expectMembersToAgree(started, ...ctlFlags);
  } finally {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  }
});

async function etcdWith(options?: StartEtcdOptions) {
  [started, ctlFlags] = [undefined, []];
  const etcd = (started = await startEtcd({ ...subject, ...options }));
  cleanUps.push(() => etcd.stop());
  return etcd;
}

function open(endpoints: readonly string[], options: Partial<EtcdOptions> = {}) {
  const store = connectEtcd({ endpoints, prefix: "/test", ...options });
  cleanUps.push(() => store.close());
  return store;
}

async function behindProxy(options: Partial<EtcdOptions> = { timeoutMs: 3000 }) {
  const etcd = await etcdWith();
  const proxy = await startFaultyProxy(Number(new URL(etcd.url).port));
  cleanUps.push(() => proxy.close());
  return { etcd, proxy, store: open([proxy.url], options), direct: open(etcd.endpoints) };
}

/** A watch that has delivered its first event, and so is established. */
async function runningWatch(store: Store) {
  const afterRevision = (await write(store, put("first"))) - 1;
  const deliveries = store.watch(everything, { afterRevision, signal: new AbortController().signal });
  const watch = deliveries[Symbol.asyncIterator]();
  await watch.next();
  return async function nextKeys(count: number) {
    const keys: string[] = [];
    while (keys.length < count) {
      for (const { events } of (await watch.next()).value) for (const { key } of events) keys.push(key);
    }
    return keys;
  };
}

async function timesWritten(store: Store, key: string) {
  const batches = await watchUntil(store, await write(store, put("end")), { afterRevision: 0 });
  return batches.filter(({ events }) => events.some((event) => event.key === key)).length;
}

describe.each(testedEtcds)("$title", (options) => {
  beforeAll(() => void (subject = options));

  describe("a lost reply", () => {
    test("is an unknown outcome, and the commit is not sent again", async () => {
      const { proxy, store, direct } = await behindProxy();
      proxy.loseReplyTo("payload");
      await expect(write(store, put("a", "payload"))).rejects.toMatchObject({ failure: "unknownOutcome" });
      expect(await timesWritten(direct, "a")).toBe(1);
    });

    test("is resolved by the committer", async () => {
      const { proxy, store, direct } = await behindProxy();
      proxy.loseReplyTo("payload");
      const guards: Guard[] = [{ kind: "revisionIs", key: "a", revision: 0 }];
      const reply = await new Committer(store, systemClock).commit({ guards, writes: [put("a", "payload")] });
      const [entry] = (await direct.read([{ key: "a" }])).results[0].entries;
      expect(reply).toMatchObject({ committed: true, revision: entry.revision });
    });

    test("to a request that arrives late does not let it apply twice", async () => {
      const { etcd, proxy, store, direct } = await behindProxy();
      proxy.holdRequest("payload");
      await new Committer(store, systemClock).commit({ guards: [], writes: [put("a", "payload")] });
      const applied = async () =>
        JSON.parse(await etcd.ctl("endpoint", "status", "-w", "json"))[0].Status.raftAppliedIndex;
      const before = await applied();
      proxy.deliverHeld();
      await waitFor("the late request to pass through etcd", async () => (await applied()) > before);
      expect(await timesWritten(direct, "a")).toBe(1);
    });
  });

  describe("a watch", () => {
    test.each(["cut", "silence"] as const)("misses and repeats nothing across a %s", async (fault) => {
      const { proxy, store, direct } = await behindProxy();
      const nextKeys = await runningWatch(store);
      proxy[fault]();
      for (const key of numbered(20)) await write(direct, put(key));
      proxy.restore();
      expect(await nextKeys(20)).toEqual(numbered(20));
    });

    test("fails if compaction passed it while it was away", async () => {
      const { etcd, proxy, store, direct } = await behindProxy();
      const nextKeys = await runningWatch(store);
      proxy.cut();
      await etcd.ctl("compact", String(await write(direct, remove("first"))));
      proxy.restore();
      await expect(nextKeys(1)).rejects.toMatchObject({ failure: "compacted" });
    });

    test("that is not read leaves its backlog in etcd, and holds up no other call", async () => {
      const { proxy, store, direct } = await behindProxy({});
      const nextKeys = await runningWatch(store);
      for (const key of numbered(100)) await write(direct, put(key, Buffer.alloc(1_000_000)));
      expect(await countOf(store)).toBe(101);
      expect(proxy.replyBytes()).toBeLessThan(50_000_000);
      expect(await nextKeys(100)).toEqual(numbered(100));
    });
  });

  test("three members: losing any one loses nothing, and losing all is reported", async () => {
    const etcd = await etcdWith({ members: 3 });
    const store = open(etcd.endpoints, { timeoutMs: 2000 });
    const committer = new Committer(store, systemClock);
    const nextKeys = await runningWatch(store);
    const commitAndSee = async (key: string) => {
      // An election on a busy machine can outlast the store's patience, which then reports that nothing was written.
      const commit = () => committer.commit({ guards: [{ kind: "revisionIs", key, revision: 0 }], writes: [put(key)] });
      const reply = await waitFor(key, () => commit().catch((error) => !failedWith(error, "unavailable") && error));
      expect(reply).toMatchObject({ committed: true });
      while (!(await nextKeys(1)).includes(key));
    };

    const [first, second, third] = etcd.members;
    first.freeze();
    await commitAndSee("after a freeze");
    first.thaw();
    await second.kill();
    await commitAndSee("after a kill");
    await second.start();
    await third.stop();
    await commitAndSee("after a stop");
    expect(await countOf(store, prefixRange("after"))).toBe(3);

    await Promise.all([first.kill(), second.kill()]);
    const unavailable = { failure: "unavailable", message: expect.stringContaining(first.url) };
    await expect(store.read([])).rejects.toMatchObject(unavailable);
    await Promise.all(
      [write(store, put("a")), nextKeys(1)].map((call) => expect(call).rejects.toMatchObject(unavailable)),
    );

    await Promise.all(etcd.members.map((member) => member.start()));
    expect(await waitFor("etcd to be back", () => countOf(store, prefixRange("a")))).toBe(3);
  });

  test("a transaction that a compaction passes has one outcome on every member, and it outlives a fail-over", async () => {
    const etcd = await etcdWith({ members: 3 });
    const dev = await startDev({ etcd: etcd.endpoints.join(",") });
    cleanUps.push(() => dev.stop());
    const [slow, other] = [await dev.connect(), await dev.connect()];
    await other.query("CREATE DATABASE shop");
    await other.query("CREATE TABLE shop.users (id INT PRIMARY KEY, name VARCHAR(9), UNIQUE (name))");

    await slow.query("BEGIN");
    await slow.query("INSERT INTO shop.users VALUES (1, 'ann')");
    await other.query("INSERT INTO shop.users VALUES (2, 'bob')");
    await etcd.ctl("compact", String((await open(etcd.endpoints).read([])).revision));
    await slow.query("COMMIT");
    await other.query("INSERT INTO shop.users VALUES (3, 'cy')");
    await expectMembersToAgree(etcd);

    await etcd.members[0].kill();
    const sql = "SELECT name FROM shop.users ORDER BY id";
    const [names] = await waitFor("another member to answer", () => other.query({ sql, rowsAsArray: true }));
    expect(names).toEqual([["ann"], ["bob"], ["cy"]]);
    await etcd.members[0].start();
  });

  test("a changed --max-txn-ops is noticed, whether raised or lowered", async () => {
    const etcd = await etcdWith();
    const store = open(etcd.endpoints);
    const guarded = (count: number) => {
      const guards = numbered(count, "g").map((key): Guard => ({ kind: "revisionIs", key, revision: 0 }));
      return store.commit({ guards, writes: numbered(1000).map((key) => put(key)) });
    };
    await expect(guarded(3000)).rejects.toMatchObject({ failure: "tooManyOperations" });
    for (const [limit, guards] of [
      [5001, 5001],
      [2 ** 20, 20_000],
      [40, 10],
    ]) {
      await etcd.restart([`--max-txn-ops=${limit}`, "--max-request-bytes=10000000"]);
      await store.read([]);
      expect((await guarded(guards)).committed).toBe(true);
      await waitFor(`the limit ${limit}`, async () => (await store.limits()).maxGuards === limit);
      expect((await store.read(numbered(300).map((key) => ({ key })))).results).toHaveLength(300);
    }
  });

  test("a full etcd refuses nested puts too, names the remedy, still reads, and can be emptied", async () => {
    const etcd = await etcdWith({ flags: ["--quota-backend-bytes=2000000"] });
    const store = open(etcd.endpoints);
    const committer = new Committer(store, systemClock);
    let committed = 0;
    const fillUp = async () => {
      for (; committed < 200; committed++) {
        const writes = numbered(200, `k${committed}-`).map((key) => put(key, Buffer.alloc(1000)));
        await committer.commit({ guards: [], writes });
      }
    };
    await expect(fillUp()).rejects.toMatchObject({
      failure: "outOfSpace",
      message: expect.stringContaining("alarm disarm"),
    });
    expect(await countOf(store, prefixRange("k"))).toBe(200 * committed);
    await waitFor("the alarm", async () => (await store.usage()).outOfSpace);
    expect((await store.usage()).quotaBytes).toBe(2_000_000);
    const { results } = await store.read([{ key: "k0-000007" }, { range: prefixRange("k0-"), limit: 2, only: "keys" }]);
    expect(results).toMatchObject([
      { count: 1, entries: [{ key: "k0-000007", value: Buffer.alloc(1000) }] },
      { count: 200, entries: [{ key: "k0-000000" }, { key: "k0-000001" }] },
    ]);
    // Older releases take no transaction at all until they have room again.
    if (options.release) await etcd.restart(["--quota-backend-bytes=100000000"]);
    await waitFor("etcd to be emptied", () => write(store, { kind: "deleteRange", range: everything }));
    expect(await countOf(store)).toBe(0);
  });

  test("its size, quota and heap are known, and this release draws no warning", async () => {
    const etcd = await etcdWith({ members: 1 });
    const warnings: string[] = [];
    const usage = await open(etcd.endpoints, { warn: (message) => warnings.push(message) }).usage();
    expect([usage.quotaBytes, usage.heapLimitBytes, warnings]).toEqual([2 ** 31, undefined, []]);
    expect(Math.min(usage.sizeBytes, usage.heapBytes)).toBeGreaterThan(0);
  });

  test("TLS: both sides' certificates are checked", async () => {
    const parent = mkdtempSync(join(tmpdir(), "schemastep-tls-"));
    cleanUps.push(() => rmSync(parent, { recursive: true }));
    const [tlsDirectory, strangers] = [await selfSignedDirectory(parent), await selfSignedDirectory(parent)];
    const etcd = await etcdWith({ tlsDirectory });
    const tlsIn = (directory: string) =>
      etcdOptionsFromEnv({ SCHEMASTEP_ETCD_TLS_DIR: directory }, { etcd: etcd.url }).tls;
    const [tls, wrong] = [tlsIn(tlsDirectory), tlsIn(strangers)];
    const store = open(etcd.endpoints, { tls });
    await write(store, put("a", "1"));
    expect([await valueOf(store, "a"), (await store.usage()).quotaBytes]).toEqual(["1", 2 ** 31]);

    const refused = (other: EtcdOptions["tls"], message: RegExp) =>
      expect(write(open(etcd.endpoints, { tls: other }), put("a", "2"))).rejects.toMatchObject({
        failure: "unavailable",
        message: expect.stringMatching(message),
      });
    await Promise.all([
      refused({ ...tls, ca: wrong?.ca }, /self.signed certificate/),
      refused({ ca: tls?.ca }, /TLS settings/),
    ]);
    expect(() => open(etcd.endpoints, { tls: { ...tls, key: wrong?.key } })).toThrow(/matching pair/);
    expect(await valueOf(store, "a")).toBe("1");
  });

  test("password: needs only the prefix, outlives its token, and is never shown", async () => {
    const etcd = await etcdWith({ flags: ["--bcrypt-cost=4"] });
    const auth = { username: "app", password: "open-sesame" };
    const requests = new Set<string>();
    const store = open(etcd.endpoints, { auth, observe: ({ kind }) => requests.add(kind) });
    await write(store, put("a", "before"));
    await requirePassword(etcd, auth);
    ctlFlags = ["--user=root:root"];

    const nextKeys = await runningWatch(store);
    // Tokens do not survive a restart.
    await etcd.restart();
    await valueOf(store, "a");
    await write(store, put("b"));
    expect([await nextKeys(1), await store.limits()]).toEqual([["b"], { maxGuards: 128 }]);
    expect([(await store.usage()).outOfSpace, [...requests].sort()]).toEqual([false, ["commit", "read"]]);

    for (const options of [{}, { auth: { ...auth, password: "wrong-sesame" } }, { auth, prefix: "/other" }]) {
      const denied = { failure: "denied", message: expect.not.stringContaining("sesame") };
      await expect(write(open(etcd.endpoints, options), put("a"))).rejects.toMatchObject(denied);
      await expect(watchUntil(open(etcd.endpoints, options), 1, { afterRevision: 1 })).rejects.toMatchObject(denied);
    }
  });
});
