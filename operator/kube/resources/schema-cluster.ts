import { z } from "zod";
import type { ReorgSettings } from "../../change/change.js";
import { apiVersion, type Kind, type KubeObject } from "../objects.js";
import { duration, objectName, reorgFields, rules, statusFields } from "./fields.js";
import { podSettings, resources } from "./pod-settings.js";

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
  maxConcurrent: z.int().min(1).max(256).default(4).describe("Changes that may backfill at the same time."),
});

export const schemaClusterSpec = z.strictObject({
  etcd: etcd.describe("Where the data lives."),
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
  pods: podSettings.optional().describe("Settings for node, backfill and feed pods."),
});

export const schemaClusterStatus = z.object({
  ...statusFields,
  schemaVersion: z.int().optional().describe("The newest version in the store."),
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

export const schemaClusters: Kind<SchemaCluster> = { apiVersion, kind: "SchemaCluster", plural: "schemaclusters" };

export function prefixOf({ metadata, spec }: SchemaCluster): string {
  return spec.etcd.prefix ?? `/schemastep/${metadata.namespace}/${metadata.name}`;
}

export function passwordSecretOf({ metadata, spec }: SchemaCluster): string {
  return spec.passwordSecret ?? `${metadata.name}-root`;
}

export function reorgOf(cluster: SchemaCluster): ReorgSettings {
  const { maxConcurrent, ...settings } = cluster.spec.reorg;
  return settings;
}
