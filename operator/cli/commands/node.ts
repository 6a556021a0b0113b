import { readFileSync } from "node:fs";
import { join } from "node:path";
import { collectDefaultMetrics, Registry } from "prom-client";
import { etcdObserver } from "../../kube/etcd-metrics.js";
import { serveHealth } from "../../kube/health-server.js";
import { createLogger } from "../../kube/logger.js";
import { linkNode, type NodeLink } from "../../kube/node-link.js";
import { nodeMetrics } from "../../kube/node-metrics.js";
import { type SqlNode, startNode } from "../../engines/builtin/node/node.js";
import { listen, type ServerCertificate } from "../../engines/builtin/node/protocol/server.js";
import { systemClock } from "../../change/clock.js";
import { etcdOptionsFromEnv } from "../../engines/builtin/store/etcd-options.js";
import { connectEtcd } from "../../engines/builtin/store/etcd-store.js";
import { stopSignal, whenAborted } from "../signals.js";
import { messageOf } from "../terminal/output.js";

interface NodeFlags {
  readonly cluster: string;
  readonly port: number;
  readonly httpPort: number;
  readonly tlsDir?: string;
  readonly requireTls?: boolean;
}

/** The Service still sends new clients for a moment after the pod is told to stop. */
const endpointRemovalMs = 2000;

export async function run({ cluster, port, httpPort, tlsDir, requireTls }: NodeFlags): Promise<void> {
  const stopping = stopSignal();
  const password = rootPassword();
  const log = createLogger();
  const onError = (error: unknown): void => log.warn(messageOf(error));
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const metrics = nodeMetrics(registry);

  const store = connectEtcd({ ...etcdOptionsFromEnv(process.env), observe: etcdObserver(registry) });
  const link = await linkNode({ cluster, onError });
  const node = await startNode({
    name: link.name,
    store,
    clock: systemClock,
    ddl: link.ddl,
    leaseMs: link.leaseMs,
    onReport: (report) => {
      link.report(report);
      metrics.loaded(report.loadedVersion);
    },
    observer: { ...metrics, error: onError },
  });
  const tls = tlsDir === undefined ? undefined : readCertificate(tlsDir);
  const server = await listen(node, { port, password: () => password, tls, requireTls, onError });
  const closeHealth = await serveHealth({
    port: httpPort,
    metrics: registry,
    whyUnready: () => whyUnready(node, link),
  });
  log.info({ cluster, port }, "Serving");

  await whenAborted(stopping);
  log.info({ sessions: node.sessionCount }, "Draining");
  await systemClock.sleep(endpointRemovalMs);
  await node.drain();
  await server.close();
  await node.close();
  await Promise.all([link.close(), store.close()]);
  closeHealth();
}

function rootPassword(): string {
  // A Secret made with `echo` ends in a line break, which nobody could type.
  const password = process.env.SCHEMASTEP_PASSWORD?.replace(/\r?\n$/, "");
  if (!password) throw new Error("Set SCHEMASTEP_PASSWORD to root's password. A node does not serve without one.");
  return password;
}

function readCertificate(folder: string): ServerCertificate {
  return { cert: readFileSync(join(folder, "tls.crt")), key: readFileSync(join(folder, "tls.key")) };
}

function whyUnready(node: SqlNode, link: NodeLink): string | undefined {
  if (!node.ready) return "The node is draining, or has not confirmed its schema within the lease.";
  return link.isRegistered() ? undefined : "The node has not yet reported to the API server.";
}
