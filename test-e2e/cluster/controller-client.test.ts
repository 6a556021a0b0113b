// The watch cache, the election and a node's link, against the real API server behind a faulty network.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { parse, stringify } from "yaml";
import { KubeApi } from "../../operator/kube/api.js";
import { ChangeGateway } from "../../operator/kube/change-gateway.js";
import { Election } from "../../operator/kube/election.js";
import { NodeReporter } from "../../operator/kube/node-reporter.js";
import { leases } from "../../operator/kube/resources/built-in.js";
import { schemaChanges } from "../../operator/kube/resources/schema-change.js";
import { schemaNodes } from "../../operator/kube/resources/schema-node.js";
import { WatchCache } from "../../operator/kube/watch-cache.js";
import { get, waitForResource } from "../support/api.js";
import { TestCluster, uniqueName } from "../support/cluster.js";
import { startFaultyProxy } from "../support/faulty-proxy.js";
import { kubeconfig } from "../support/kubectl.js";
import { api, ManualNode, podless } from "../support/manual-node.js";
import { waitFor } from "../support/wait.js";

const namespace = "default";
const folder = mkdtempSync(join(tmpdir(), "schemastep-"));
const cleanUps = [];
const ignore = () => {};

afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
  rmSync(folder, { recursive: true });
});

function untilTheEnd() {
  const controller = new AbortController();
  cleanUps.push(() => controller.abort());
  return controller;
}

async function faultyApi() {
  const config = parse(readFileSync(kubeconfig, "utf8"));
  const proxy = await startFaultyProxy(Number(new URL(config.clusters[0].cluster.server).port));
  config.clusters[0].cluster.server = `https://127.0.0.1:${proxy.port}`;
  const path = join(folder, `${proxy.port}`);
  writeFileSync(path, stringify(config), { mode: 0o600 });
  const client = new KubeApi({ kubeconfig: path, fieldManager: "test" });
  cleanUps.push(proxy.close, () => client.close());
  return { proxy, client };
}

describe("a watch cache", () => {
  async function watched() {
    const { proxy, client } = await faultyApi();
    const tag = uniqueName("watched");
    const address = (name) => ({ namespace, name: `${tag}-${name}` });
    const manifest = (name) => ({ metadata: { ...address(name), labels: { tag } }, spec: { cluster: tag } });
    const add = (name) => {
      cleanUps.push(() => api.delete(schemaNodes, address(name)));
      return api.create(schemaNodes, manifest(name));
    };
    const options = { namespace, labelSelector: `tag=${tag}`, onError: ignore, watchSeconds: 2 };
    const cache = new WatchCache(client, schemaNodes, options);
    const heard = [];
    cache.subscribe(({ metadata }, { deleted }) =>
      heard.push((deleted ? "-" : "+") + metadata.name.slice(tag.length + 1)),
    );
    await add("old");
    void cache.run(untilTheEnd().signal);
    await cache.synced;
    const hears = (entry) => waitFor(entry, () => heard.includes(entry));
    return { proxy, client, cache, heard, hears, add, address };
  }

  test.concurrent("tells what was added and deleted while its connections were reset", async () => {
    const { proxy, cache, heard, hears, add, address } = await watched();
    proxy.cut();
    await add("new");
    await api.delete(schemaNodes, address("old"));
    proxy.restore();
    // A watch that resumes tells them in one order, and a new list in the other.
    await Promise.all([hears("+new"), hears("-old")]);
    expect(heard.toSorted()).toEqual(["+new", "+old", "-old"]);
    expect(cache.all().map(({ metadata }) => metadata.name)).toEqual([address("new").name]);
  });

  test.concurrent("leaves a connection that has gone silent", async () => {
    const { proxy, heard, hears, add } = await watched();
    await add("before");
    await hears("+before");
    proxy.silence();
    await add("after");
    await hears("+after");
    expect(heard).toEqual(["+old", "+before", "+after"]);
  });

  test.concurrent("lists again when its version has expired", async () => {
    const { client, heard, hears, add } = await watched();
    const watch = client.watch.bind(client);
    let refusal;
    client.watch = async function* (kind, selection, options) {
      client.watch = watch;
      await add("missed");
      try {
        yield* watch(kind, selection, { ...options, afterVersion: "1" });
      } catch (error) {
        refusal = error;
        throw error;
      }
    };
    await hears("+missed");
    expect(refusal.status).toBe(410);
    expect(heard).toEqual(["+old", "+missed"]);
  });

  test.concurrent("shows its own write at once, and does not echo it", async () => {
    const { client, cache, heard, hears, add, address } = await watched();
    const status = { loadedVersion: 7 };
    await cache.write(address("old"), () => client.patch(schemaNodes, address("old"), { status }, "status"));
    expect(cache.get(address("old")).status).toEqual(status);
    await add("last");
    await hears("+last");
    expect(heard).toEqual(["+old", "+last"]);
  });

  test.concurrent("cannot write a status into a new object of the same name", async () => {
    const { cache, add, address } = await watched();
    const old = cache.get(address("old"));
    await api.delete(schemaNodes, old.metadata);
    await add("old");
    await expect(api.replaceStatus(schemaNodes, old, { loadedVersion: 1 })).rejects.toMatchObject({ status: 422 });
  });
});

describe("an election", () => {
  function newLease() {
    const lease = { namespace, name: uniqueName("election") };
    cleanUps.push(() => api.delete(leases, lease));
    return lease;
  }

  function candidate(client, lease, identity, durationSeconds) {
    const election = new Election(client, { lease, identity, durationSeconds, onError: ignore });
    const stop = untilTheEnd();
    const state = { election, stop, elected: false, ended: undefined };
    state.ended = election.run(() => (state.elected = true), stop.signal);
    return state;
  }

  test.concurrent("has one winner, whose release lets the next in long before the Lease expires", async () => {
    const lease = newLease();
    const all = ["a", "b", "c"].map((identity) => candidate(api, lease, identity, 3600));
    const leader = await waitFor("a leader", () => all.find(({ elected }) => elected));
    expect(await Promise.all(all.map(({ election }) => election.confirm()))).toEqual(all.map((one) => one === leader));

    leader.stop.abort();
    expect(await leader.ended).toBe("stopped");
    await leader.election.release();
    await waitFor("a successor", () => all.filter(({ elected }) => elected).length === 2);
    expect((await api.get(leases, lease)).spec.leaseTransitions).toBe(1);
  });

  test.concurrent("deposes a leader that was cut off, which then cannot release its successor's Lease", async () => {
    const lease = newLease();
    const { proxy, client } = await faultyApi();
    const first = candidate(client, lease, "first", 2);
    await waitFor("a leader", () => first.elected);
    proxy.cut();
    const second = candidate(api, lease, "second", 3600);
    await waitFor("a successor", () => second.elected);
    proxy.restore();
    expect(await first.ended).toBe("deposed");
    await first.election.release();
    expect(await second.election.confirm()).toBe(true);
  });
});

describe("a node's link", () => {
  let cluster, gate;

  beforeAll(async () => {
    cluster = await TestCluster.create("link", podless);
    gate = await ManualNode.join(cluster);
    cleanUps.push(() => cluster.remove());
  });

  test.concurrent("reports until the stored version is the loaded one, whoever interferes", async () => {
    const { proxy, client } = await faultyApi();
    const pod = { namespace, name: uniqueName("reporter") };
    let failures = 0;
    const reporter = new NodeReporter(client, { cluster: "none", pod, podUid: undefined, onError: () => failures++ });
    const stored = (version) =>
      waitForResource("schemanodes", pod.name, ({ status }) => status?.loadedVersion === version);
    reporter.report({ name: pod.name, loadedVersion: 1, openTransactions: [{ tableId: 4, version: 0 }] });
    await stored(1);

    proxy.cut();
    reporter.report({ name: pod.name, loadedVersion: 2, openTransactions: [] });
    await waitFor("failures", () => failures > 3);
    proxy.restore();
    expect((await stored(2)).status).toEqual({ loadedVersion: 2 });

    await api.patch(schemaNodes, pod, { status: { loadedVersion: 99 } }, "status");
    await stored(2);
    await api.delete(schemaNodes, pod);
    await stored(2);
    await reporter.close();
    expect(await get("schemanodes", pod.name)).toBeUndefined();
  });

  test.concurrent("runs DDL once and returns its result, though the API server goes away twice", async () => {
    const { proxy, client } = await faultyApi();
    let failures = 0;
    const options = {
      cluster: { namespace, name: cluster.name },
      nodeName: uniqueName("node"),
      onError: () => failures++,
    };
    const gateway = new ChangeGateway(client, options);
    cleanUps.push(() => gateway.close());
    const run = (sql) => gateway.run({ sql, database: undefined, timeZone: "+00:00" }, untilTheEnd().signal);

    proxy.cut();
    const result = run("CREATE DATABASE shop");
    await waitFor("a failure", () => failures > 0);
    proxy.restore();
    const { name } = (await waitFor("the change", async () => (await cluster.changes())[0])).metadata;
    await gate.holds(name);
    proxy.cut();
    await gate.advance(name);
    proxy.restore();
    expect(await result).toEqual({ notes: [] });
    expect(await cluster.changes()).toHaveLength(1);

    expect((await run("CREATE DATABASE shop")).error).toMatchObject({ code: 1007, sqlState: "HY000" });
    await expect(gateway.steer(name, { reorg: { workers: 0 } })).rejects.toThrow("spec.reorg.workers");
    await api.delete(schemaChanges, { namespace, name });
    await expect(gateway.steer(name, { paused: true })).rejects.toThrow("not found");
  });
});
