import { z } from "zod";
import { defaultServerSettings, type ReorgSettings, type ServerSettings } from "../../change/change.js";
import { bytesOf, sizePattern } from "../../change/size.js";
import { type ServerEngine, serverEngines, serverKinds } from "../../engines/kinds.js";
import { apiVersion, type Kind, type KubeObject } from "../objects.js";
import { applications } from "./applications.js";
import {
  duration,
  durationMs,
  objectName,
  reorgFields,
  reorgSettingsOf,
  type Rule,
  rules,
  statusFields,
} from "./fields.js";
import { podSettings, resources } from "./pod-settings.js";
import { mysql, postgres, type ServerFields } from "./server.js";

const endpoint = z
  .string()
  .max(300)
  .regex(/^https?:\/\/[^\s,@/]+\/?$/, "must be http://host:port or https://host:port, without a user");

const etcd = z
  .strictObject({
    endpoints: z.array(endpoint).min(1).max(16).describe("Client URLs that the operator and the pods can both reach."),
    prefix: z.string().min(1).max(200).optional().describe("Starts every key. /schemastep/NAMESPACE/NAME by default."),
    tlsSecret: objectName
      .optional()
      .describe("A Secret with ca.crt and, for a client certificate, tls.crt and tls.key."),
    authSecret: objectName.optional().describe("A Secret with the keys username and password."),
    minFormat: z
      .int()
      .min(2)
      .max(2)
      .optional()
      .describe("Raises an older store to this format, for good, once every node can read it. Fast builds need 2."),
  })
  .meta(
    rules({
      rule: "has(self.prefix) ? has(oldSelf.prefix) && self.prefix == oldSelf.prefix : !has(oldSelf.prefix)",
      message: "prefix cannot be changed, as the data lies under it",
    }),
  );

const nodes = z
  .strictObject({
    replicas: z.int().min(0).max(1000).default(3).describe("Node pods."),
    tlsSecret: objectName.optional().describe("A Secret with tls.crt and tls.key, to offer TLS to MySQL clients."),
    requireTls: z.boolean().default(false).describe("Refuses MySQL clients that do not use TLS."),
    resources: resources.optional().describe("Takes the place of pods.resources for node pods."),
  })
  .meta(
    rules({
      rule: "has(self.tlsSecret) || !has(self.requireTls) || !self.requireTls",
      message: "requireTls needs a tlsSecret",
    }),
  );

const reorg = z.strictObject({
  mode: reorgFields.mode.default("Fast"),
  workers: reorgFields.workers.default(4),
  batchSize: reorgFields.batchSize.optional(),
  maxRowsPerSecond: reorgFields.maxRowsPerSecond.optional(),
  yieldToClients: reorgFields.yieldToClients.default(true),
  maxReplicaLag: reorgFields.maxReplicaLag.optional(),
  maxConcurrent: z.int().min(1).max(256).default(4).describe("Changes that may backfill at the same time."),
});

/** The API server fills in defaults before it validates, so for a field that has one it is any other value that counts. */
const builtinOnly = {
  nodes:
    "self.nodes.replicas == 3 && !self.nodes.requireTls && !has(self.nodes.tlsSecret) && !has(self.nodes.resources)",
  passwordSecret: "!has(self.passwordSecret)",
  lease: "self.lease == '10s'",
  gcLifetime: "self.gcLifetime == '10m'",
  historyLimit: "self.historyLimit == 100",
  "reorg.mode": "self.reorg.mode == 'Fast'",
};
const serverOnly = ["adopt", "directBelow", "maxLockWait", "reorg.maxReplicaLag"];

const engineRules: Rule[] = [
  {
    rule: "[has(self.etcd), has(self.postgres), has(self.mysql)].exists_one(given, given)",
    message: "give exactly one of etcd, postgres and mysql",
  },
  {
    rule: "has(self.etcd) == has(oldSelf.etcd) && has(self.mysql) == has(oldSelf.mysql)",
    message: "the engine cannot be changed; create another SchemaCluster",
  },
  ...serverEngines.flatMap((engine) =>
    Object.entries(builtinOnly).map(([field, isUnset]) => ({
      rule: `!has(self.${engine}) || (${isUnset})`,
      message: `${field} has no meaning with ${engine}; ${field === "passwordSecret" ? `use ${engine}.${field}` : "remove it"}`,
    })),
  ),
  ...serverOnly.map((field) => ({
    rule: `!has(self.etcd) || !has(self.${field})`,
    message: `${field} has no meaning with etcd; remove it`,
  })),
];

export const schemaClusterSpec = z
  .strictObject({
    postgres: postgres.optional().describe("An existing PostgreSQL database, whose schema is changed in place."),
    mysql: mysql.optional().describe("An existing MySQL or MariaDB database, whose schema is changed in place."),
    directBelow: z
      .unknown()
      .meta({
        "x-kubernetes-int-or-string": true,
        pattern: sizePattern.source.replace("?:", ""),
        minimum: 0,
      })
      .optional()
      .describe(
        "On a server: statements on smaller tables run as written. 8Mi by default; 0 always takes the online way.",
      ),
    maxLockWait: duration
      .meta(
        rules({
          rule: "duration(self) >= duration('10ms') && duration(self) <= duration('1h')",
          message: "maxLockWait must be from 10ms to 1h",
        }),
      )
      .optional()
      .describe("On a server: about the longest that a client waits behind a lock of ours. 1s by default."),
    adopt: z.boolean().optional().describe("On a server: records as done what another migration tool has applied."),
    etcd: etcd.optional().describe("For the built-in engine: where the data lives."),
    nodes: nodes.prefault({}).describe("The pods that serve SQL."),
    passwordSecret: objectName
      .optional()
      .describe("A Secret with root's password under the key password. By default NAME-root is generated."),
    lease: duration
      .meta(rules({ rule: "duration(self) >= duration('1s')", message: "lease must be at least 1s" }))
      .default("10s")
      .describe("How long a node serves without confirming its schema. A step waits twice as long for a silent node."),
    gcLifetime: duration.default("10m").describe("How long dropped data is kept for FLASHBACK TABLE."),
    historyLimit: z.int().min(0).default(100).describe("Finished SchemaChanges to keep, of those that nodes created."),
    reorg: reorg.prefault({}).describe("How backfills run, unless a change overrides it."),
    applications: applications.optional().describe("The pods that use the database. Drops and renames wait for them."),
    pods: podSettings.optional().describe("Settings for node, backfill and feed pods."),
  })
  .meta(rules(...engineRules));

export const schemaClusterStatus = z.object({
  ...statusFields,
  schemaVersion: z.int().optional().describe("The newest version in the store."),
  storeFormat: z.int().optional().describe("The format of the built-in engine's store."),
  owner: z.string().optional().describe("The operator pod that runs the changes."),
  replicas: z.int().optional().describe("Node pods that exist."),
  readyReplicas: z.int().optional().describe("Node pods that serve."),
  selector: z.string().optional().describe("Selects the node pods."),
  queuedJobs: z.int().optional().describe("Statements that are queued or running."),
  pendingDeletes: z.int().optional().describe("Dropped tables and indexes whose keys are still stored."),
});

export type SchemaClusterSpec = z.output<typeof schemaClusterSpec>;
export type SchemaClusterStatus = z.output<typeof schemaClusterStatus>;

export interface SchemaCluster extends KubeObject {
  readonly spec: SchemaClusterSpec;
  readonly status?: SchemaClusterStatus;
}

export type BuiltinCluster = SchemaCluster & { readonly spec: { readonly etcd: z.output<typeof etcd> } };

export function isBuiltin(cluster: SchemaCluster): cluster is BuiltinCluster {
  return cluster.spec.etcd !== undefined;
}

export interface ClusterServer extends ServerFields {
  /** Also the name of the field that the rest comes from. */
  readonly engine: ServerEngine;
}

/** Undefined on the built-in engine. */
export function serverOf({ spec }: SchemaCluster): ClusterServer | undefined {
  const engine = serverEngines.find((one) => spec[one]);
  return engine && { engine, ...spec[engine] };
}

export function engineTitleOf(cluster: SchemaCluster): string {
  const server = serverOf(cluster);
  return server ? serverKinds[server.engine].title : "the built-in engine";
}

export const schemaClusters: Kind<SchemaCluster> = { apiVersion, kind: "SchemaCluster", plural: "schemaclusters" };

export function prefixOf({ metadata, spec }: BuiltinCluster): string {
  return spec.etcd.prefix ?? `/schemastep/${metadata.namespace}/${metadata.name}`;
}

export function passwordSecretOf({ metadata, spec }: SchemaCluster): string {
  return spec.passwordSecret ?? `${metadata.name}-root`;
}

export function serverSettingsOf({ spec: { directBelow, maxLockWait, adopt } }: SchemaCluster): ServerSettings {
  const { directBelowBytes, maxLockWaitMs } = defaultServerSettings;
  return {
    directBelowBytes: directBelow === undefined ? directBelowBytes : bytesOf(directBelow as string | number),
    maxLockWaitMs: maxLockWait === undefined ? maxLockWaitMs : durationMs(maxLockWait),
    adopt,
  };
}

export function reorgOf(cluster: SchemaCluster, overrides?: Partial<z.output<typeof reorg>>): ReorgSettings {
  const { maxConcurrent, ...settings } = { ...cluster.spec.reorg, ...overrides };
  return reorgSettingsOf(settings);
}
