// The source of crds/. After an edit here or in resources/, run `npm run crds`.
import { stringify } from "yaml";
import { z } from "zod";
import { group, type Kind, type KubeObject, version } from "./objects.js";
import { type Rule, rules } from "./resources/fields.js";
import { schemaChanges, schemaChangeSpec, schemaChangeStatus } from "./resources/schema-change.js";
import { schemaClusters, schemaClusterSpec, schemaClusterStatus } from "./resources/schema-cluster.js";
import { schemaFeeds, schemaFeedSpec, schemaFeedStatus } from "./resources/schema-feed.js";
import { schemaNodes, schemaNodeSpec, schemaNodeStatus } from "./resources/schema-node.js";

interface Column {
  readonly name: string;
  readonly type: "string" | "integer" | "boolean" | "date";
  readonly jsonPath: string;
  /** 1 shows it only with `-o wide`. */
  readonly priority?: 1;
}

interface Definition {
  readonly kind: Kind<KubeObject>;
  readonly description: string;
  readonly shortName: string;
  readonly spec: z.ZodType;
  readonly status: z.ZodType;
  readonly columns: readonly Column[];
  readonly rules?: readonly Rule[];
  readonly scale?: object;
}

const ready = (field: string): string => `.status.conditions[?(@.type=="Ready")].${field}`;
const clusterColumn: Column = { name: "Cluster", type: "string", jsonPath: ".spec.cluster" };
const readyColumn: Column = { name: "Ready", type: "string", jsonPath: ready("status") };
const reasonColumn: Column = { name: "Reason", type: "string", jsonPath: ready("reason") };
const ageColumn: Column = { name: "Age", type: "date", jsonPath: ".metadata.creationTimestamp" };
const messageColumn: Column = { name: "Message", type: "string", jsonPath: ready("message"), priority: 1 };

const namesPods: Rule = {
  rule: "self.metadata.name.matches('^[a-z]([-a-z0-9]{0,44}[a-z0-9])?$')",
  message:
    "the name must start with a letter and have at most 46 letters, digits and hyphens, as pods are named after it",
};

const definitions: readonly Definition[] = [
  {
    kind: schemaChanges,
    description: "Statements that run online, once, while clients keep reading and writing.",
    shortName: "sch",
    spec: schemaChangeSpec,
    status: schemaChangeStatus.prefault({ observedGeneration: -1 }),
    rules: [
      {
        rule: [
          "!self.spec.dryRun || oldSelf.spec.dryRun ||",
          "(has(oldSelf.status.phase) && oldSelf.status.phase in ['Failed', 'Cancelled'])",
        ].join(" "),
        message: "dryRun can be turned on only once a change has failed or been cancelled; set cancel to stop it",
      },
    ],
    columns: [
      { name: "State", type: "string", jsonPath: ".spec.state" },
      { name: "Phase", type: "string", jsonPath: ".status.phase" },
      { name: "Version", type: "integer", jsonPath: ".status.schemaVersion" },
      { name: "Synced", type: "string", jsonPath: ".status.nodes.ratio" },
      { name: "Progress", type: "string", jsonPath: ".status.backfill.progress" },
      { name: "ETA", type: "string", jsonPath: ".status.backfill.eta" },
      reasonColumn,
      ageColumn,
      { ...clusterColumn, priority: 1 },
      { name: "Job", type: "integer", jsonPath: ".status.jobId", priority: 1 },
      { name: "Rows/s", type: "integer", jsonPath: ".status.backfill.rowsPerSecond", priority: 1 },
      messageColumn,
    ],
  },
  {
    kind: schemaClusters,
    description:
      "One database: an existing PostgreSQL, MySQL or MariaDB, or a store in etcd with the node pods that serve it.",
    shortName: "scl",
    spec: schemaClusterSpec,
    status: schemaClusterStatus.prefault({ observedGeneration: -1 }),
    rules: [namesPods],
    scale: {
      specReplicasPath: ".spec.nodes.replicas",
      statusReplicasPath: ".status.replicas",
      labelSelectorPath: ".status.selector",
    },
    columns: [
      readyColumn,
      { name: "Nodes", type: "integer", jsonPath: ".status.readyReplicas" },
      { name: "Version", type: "integer", jsonPath: ".status.schemaVersion" },
      { name: "Owner", type: "string", jsonPath: ".status.owner" },
      reasonColumn,
      ageColumn,
      messageColumn,
    ],
  },
  {
    kind: schemaFeeds,
    description: "A change feed: a snapshot of a cluster's tables, then every row and schema change in order.",
    shortName: "sfeed",
    spec: schemaFeedSpec,
    status: schemaFeedStatus.prefault({ observedGeneration: -1 }),
    rules: [namesPods],
    columns: [
      clusterColumn,
      readyColumn,
      { name: "Checkpoint", type: "integer", jsonPath: ".status.checkpoint" },
      { name: "Lag", type: "integer", jsonPath: ".status.lagSeconds" },
      reasonColumn,
      ageColumn,
      messageColumn,
    ],
  },
  {
    kind: schemaNodes,
    description: "A node pod's report of the schema version that it has loaded.",
    shortName: "snode",
    spec: schemaNodeSpec,
    status: schemaNodeStatus.optional(),
    columns: [
      clusterColumn,
      { name: "Version", type: "integer", jsonPath: ".status.loadedVersion" },
      { name: "Stale", type: "boolean", jsonPath: ".status.stale" },
      ageColumn,
    ],
  },
];

/** Leaves out what Kubernetes refuses in a CRD, or what says nothing. */
function toStructural({ jsonSchema }: { jsonSchema: Record<string, unknown> }): void {
  if (jsonSchema.additionalProperties === false) delete jsonSchema.additionalProperties;
  delete jsonSchema.propertyNames;
  if (jsonSchema.type === "integer") jsonSchema.format = "int64";
  if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
}

function openApiSchema(definition: Definition): object {
  const root = z
    .object({
      spec: definition.spec.describe("What is wanted."),
      status: definition.status.describe("What was observed."),
    })
    .meta({ description: definition.description, ...(definition.rules ? rules(...definition.rules) : {}) });
  return z.toJSONSchema(root, { target: "openapi-3.0", io: "input", override: toStructural });
}

function crdOf(definition: Definition): object {
  const { kind, plural } = definition.kind;
  const served = {
    name: version,
    served: true,
    storage: true,
    subresources: { status: {}, scale: definition.scale },
    additionalPrinterColumns: definition.columns,
    schema: { openAPIV3Schema: openApiSchema(definition) },
  };
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${plural}.${group}` },
    spec: {
      group,
      scope: "Namespaced",
      names: {
        kind,
        plural,
        singular: kind.toLowerCase(),
        shortNames: [definition.shortName],
        categories: ["schemastep"],
      },
      versions: [served],
    },
  };
}

/** `helm show crds` in Helm 3 puts nothing between the files. */
const fileHead = "---\n# Generated by `npm run crds`. Do not edit.\n";

/** The text of each file, by its path in the repository. Helm reads CRDs only from inside the chart. */
export function crdFiles(): Map<string, string> {
  const files = new Map<string, string>();
  for (const definition of definitions) {
    // Kubernetes reads YAML 1.1, in which more words need quotes.
    const yaml = stringify(crdOf(definition), { version: "1.1", lineWidth: 120, aliasDuplicateObjects: false });
    for (const folder of ["crds", "charts/schemastep/crds"]) {
      files.set(`${folder}/${definition.kind.plural}.yaml`, fileHead + yaml);
    }
  }
  return files;
}
