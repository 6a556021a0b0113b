import { createClient } from "./engines/builtin/node/client.js";
import type { Client } from "./engines/builtin/node/client-types.js";
import type { DdlGateway } from "./engines/builtin/node/ddl-gateway.js";
import { startNode } from "./engines/builtin/node/node.js";
import { clientError } from "./engines/builtin/node/session/client-error.js";
import { notSupported } from "./mysql-text/sql-error.js";
import { systemClock } from "./change/clock.js";
import { etcdOptionsFromEnv } from "./engines/builtin/store/etcd-options.js";
import { connectEtcd } from "./engines/builtin/store/etcd-store.js";

export type { Client, Parameter, Queryable, QueryResult, SqlValue } from "./engines/builtin/node/client-types.js";
export { SqlError } from "./mysql-text/sql-error.js";

export interface ConnectOptions {
  /** Left out, it is read from the SCHEMASTEP_ETCD_* variables. */
  readonly etcd?: {
    readonly endpoints: readonly string[];
    /** `/schemastep/<namespace>/<name>` for a SchemaCluster that sets none, `/schemastep/dev` for `schemastep dev`. */
    readonly prefix: string;
    /** In PEM. */
    readonly tls?: { readonly ca?: Buffer; readonly cert?: Buffer; readonly key?: Buffer };
    readonly auth?: { readonly username: string; readonly password: string };
  };
  /** For unqualified names. */
  readonly database?: string;
  /**
   * The SchemaCluster in this pod's namespace; by default $SCHEMASTEP_CLUSTER. With it, the node reports its version,
   * so that schema changes wait for it, and can run DDL.
   */
  readonly cluster?: string;
  /** Told of faults that no call rejects with, such as a report that must be sent again. */
  readonly onError?: (error: unknown) => void;
}

const defaultLeaseMs = 10_000;

function refuseDdl(): Promise<never> {
  const remedy = "Pass `cluster` to connect(), apply a SchemaChange, or use a MySQL client.";
  return Promise.reject(notSupported("schema changes from a library that is outside a cluster", remedy));
}

const noDdl: DdlGateway = { run: refuseDdl, steer: refuseDdl, reorgDefaults: refuseDdl, setReorgDefaults: refuseDdl };

/** Starts a node in this process. Rejects if it cannot load the schema. */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  const { database, cluster = process.env.SCHEMASTEP_CLUSTER, onError } = options;
  const store = connectEtcd(options.etcd ?? etcdOptionsFromEnv(process.env));
  // Imported late, as the Kubernetes client is slow to load.
  const linking = cluster
    ? import("./kube/node-link.js").then(({ linkNode }) => linkNode({ cluster, onError }))
    : undefined;
  const link = await linking?.catch(async (error: unknown) => {
    await store.close();
    throw error;
  });

  let failure: unknown;
  const node = await startNode({
    name: link?.name ?? "library",
    store,
    clock: systemClock,
    ddl: link?.ddl ?? noDdl,
    leaseMs: link?.leaseMs ?? (() => defaultLeaseMs),
    onReport: (report) => link?.report(report),
    observer: {
      error: (error) => {
        failure = error;
        onError?.(error);
      },
    },
  });
  const release = async (): Promise<void> => void (await Promise.all([link?.close(), store.close()]));
  const client = createClient({ node, clock: systemClock, database, release });
  if (failure === undefined) return client;
  await client.close();
  throw clientError(failure);
}
