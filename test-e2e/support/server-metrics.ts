// The operator's own session and gauges on a real server, with no Kubernetes around them.
import { Registry } from "prom-client";
import { registerLeaderGauges } from "../../operator/controller/leader-gauges.js";
import { StoreSession } from "../../operator/controller/sessions/store-session.js";
import { aCluster } from "../../operator/controller/testing/resources.js";
import { waitFor } from "./wait.js";

const fleet = { nodes: [], maxConcurrentBackfills: 4, server: { directBelowBytes: 0, maxLockWaitMs: 100 } };

export async function operate(engine: "postgres" | "mysql", { url, password }, replicas?: string[]) {
  const server = { url: url.replace("@", `:${password}@`), replicas };
  const cluster = { ...aCluster(), spec: { ...aCluster().spec, etcd: undefined, [engine]: server } };
  const none = { group: () => [], of: () => undefined };
  const caches = { clusters: { get: () => cluster }, changes: none, nodes: none, feeds: none, applications: none };
  const ignore = () => {};
  const session = new StoreSession(
    { caches, identity: "test", log: { debug: ignore, warn: ignore } },
    cluster.metadata,
    { availabilityChanged: ignore, housekeepingChanged: ignore, unfinishedListed: ignore },
  );
  const registry = new Registry();
  registerLeaderGauges(registry, { caches, sessions: () => [session], queues: {} });
  await waitFor("the claim", () => session.owner, { explain: () => session.problem });

  const workers = new Map();
  /** Steps, with workers, until the metrics have a line like each of these. */
  const stepUntil = async (request, ...lines: RegExp[]) => {
    let text = "";
    const look = async () => {
      const reorg = { workers: 1, yieldToClients: false, ...request.reorg };
      const { jobId, ranges = [] } = (await session.owner.step({ attempt: "1", ...request, reorg }, fleet)).outcome;
      for (const range of ranges) {
        const key = `${jobId} ${range}`;
        if (workers.has(key)) continue;
        workers.set(
          key,
          session.server.runRange({ jobId, range }, { signal: end.signal }).finally(() => workers.delete(key)),
        );
      }
      session.refresh({ survey: true });
      text = (await registry.metrics()).replace(/^schemastep_|cluster_namespace="default",cluster="shop",?/gm, "");
      return lines.every((line) =>
        text
          .replaceAll("{}", "")
          .split("\n")
          .some((one) => line.test(one)),
      );
    };
    await waitFor(lines.join(" and "), look, { intervalMs: 20, explain: () => text.replace(/^#.*\n+/gm, "") });
    return session.vitals;
  };
  const end = new AbortController();
  const stop = async () => {
    end.abort();
    await Promise.allSettled([...workers.values(), session.stop()]);
  };
  return { registry, stepUntil, stop };
}
