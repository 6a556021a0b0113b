import { hostname } from "node:os";
import type { NodeReport } from "../change/change.js";
import type { DdlGateway } from "../engines/builtin/node/ddl-gateway.js";
import { KubeApi } from "./api.js";
import { ChangeGateway } from "./change-gateway.js";
import { NodeReporter } from "./node-reporter.js";
import { durationMs } from "./resources/fields.js";
import { schemaClusters } from "./resources/schema-cluster.js";
import { WatchCache } from "./watch-cache.js";

export interface NodeLinkOptions {
  readonly cluster: string;
  /** By default $POD_NAMESPACE, or that of the service account. */
  readonly namespace?: string | undefined;
  /** By default $POD_NAME, or the host's name. */
  readonly podName?: string | undefined;
  /** By default $POD_UID. With it, Kubernetes removes the SchemaNode of a pod that died. */
  readonly podUid?: string | undefined;
  /** Told of failures that are retried. */
  readonly onError?: ((error: unknown) => void) | undefined;
}

/** All that a node needs of Kubernetes. */
export interface NodeLink {
  readonly name: string;
  readonly ddl: DdlGateway;
  /** The SchemaCluster's, as it is now. */
  readonly leaseMs: () => number;
  readonly report: (report: NodeReport) => void;
  /** Whether a report has reached the API server. */
  readonly isRegistered: () => boolean;
  readonly close: () => Promise<void>;
}

export async function linkNode(options: NodeLinkOptions): Promise<NodeLink> {
  const api = new KubeApi({ fieldManager: "schemastep-node" });
  const namespace = options.namespace ?? process.env.POD_NAMESPACE ?? api.namespace;
  const name = options.podName ?? process.env.POD_NAME ?? hostname();
  const podUid = options.podUid ?? process.env.POD_UID;
  const onError = options.onError ?? (() => {});
  const cluster = { namespace, name: options.cluster };

  const found = await api.get(schemaClusters, cluster);
  if (!found) throw new Error(`There is no SchemaCluster "${cluster.name}" in namespace "${namespace}".`);
  let leaseMs = durationMs(found.spec.lease);
  const watching = new AbortController();
  const settings = new WatchCache(api, schemaClusters, { ...cluster, onError });
  settings.subscribe(({ spec }) => (leaseMs = durationMs(spec.lease)));
  void settings.run(watching.signal);

  const reporter = new NodeReporter(api, { cluster: cluster.name, pod: { namespace, name }, podUid, onError });
  const ddl = new ChangeGateway(api, { cluster, nodeName: name, onError });
  return {
    name,
    ddl,
    leaseMs: () => leaseMs,
    report: (report) => reporter.report(report),
    isRegistered: () => reporter.isRegistered,
    close: async () => {
      watching.abort();
      ddl.close();
      await reporter.close();
      api.close();
    },
  };
}
